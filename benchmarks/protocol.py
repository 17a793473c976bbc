"""The protocol engine: the cost of a slot, how it scales, and memory."""

import time
import tracemalloc
from collections.abc import Iterator

from numpy.random import SeedSequence

import scenarios
from benchmarks.measure import Figure, in_timeouts
from scenarios.protocol_engine import Survey
from scenarios.scenario import Scenario
from scenarios.world import World


def slot_s(tags: int) -> float:
    """Seconds a slot with the Q-algorithm, over 30,000 tags in all. Making the tags is left out."""
    scenario = Scenario().with_tags(tags)
    seconds, slots = 0.0, 0
    for _ in range(30_000 // tags):
        survey = Survey(World(scenario, SeedSequence()))
        start_s = time.perf_counter()
        survey.run()
        seconds += time.perf_counter() - start_s
        slots += survey.firmware.counts.slots
    return seconds / slots


def peak_bytes(tags: int) -> int:
    tracemalloc.start()
    scenarios.run(tags=tags)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def figures() -> Iterator[Figure]:
    small, large = in_timeouts(lambda: slot_s(1000)), in_timeouts(lambda: slot_s(30_000))
    yield Figure("slot, q, 1,000 tags", small, "timeouts", at_most=20)
    yield Figure("slot, 30,000 tags against 1,000", large / small, "times", at_most=1.5)
    yield Figure("peak memory, 30,000 tags", peak_bytes(30_000) / 30_000, "B a tag", at_most=2000)
