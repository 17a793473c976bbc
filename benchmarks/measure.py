"""The baseline, and what every benchmark reports."""

import time
from collections.abc import Callable, Generator
from typing import NamedTuple

import simpy


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def timeout_s(count: int = 50_000) -> float:
    """The baseline: seconds for one bare `yield env.timeout(1)` in SimPy."""

    def ticks() -> Generator[simpy.Event, None, None]:
        for _ in range(count):
            yield env.timeout(1)

    env = simpy.Environment()
    env.process(ticks())
    start_s = time.perf_counter()
    env.run()
    return (time.perf_counter() - start_s) / count


def in_timeouts(seconds: Callable[[], float], repeats: int = 7) -> float:
    """What `seconds` measures over the baseline, timed in turns.

    Each is the least of its repeats, since other work on the machine only ever adds time.
    """
    pairs = [(min(timeout_s(), timeout_s()), seconds()) for _ in range(repeats)]
    return min(measured for _, measured in pairs) / min(baseline for baseline, _ in pairs)
