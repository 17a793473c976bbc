"""The radio channel: the bundled dock door, with moving tags and four antennas."""

import time
import tracemalloc
from collections.abc import Iterator

import scenarios
from benchmarks.measure import Figure


def seconds(tags: int) -> tuple[float, float]:
    """Of work, and simulated."""
    start_s = time.perf_counter()
    result = scenarios.run("dock-door", tags=tags)
    return time.perf_counter() - start_s, result.air_time_s


def peak_bytes(tags: int) -> int:
    tracemalloc.start()
    scenarios.run("dock-door", tags=tags)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def figures() -> Iterator[Figure]:
    turns = [(seconds(1000), seconds(10_000)) for _ in range(4)]
    (small_s, simulated_s), (large_s, _) = (min(column) for column in zip(*turns, strict=True))
    yield Figure("1,000 tags, against real time", simulated_s / small_s, "times", at_least=3)
    yield Figure("time, 10,000 tags against 1,000", large_s / small_s, "times", at_most=10)
    growth = peak_bytes(10_000) / peak_bytes(1000)
    yield Figure("memory, 10,000 tags against 1,000", growth, "times", at_most=10)
