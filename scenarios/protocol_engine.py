"""One inventory with real bits: firmware, channel and tags, wired together."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import simpy
from numpy.random import SeedSequence

from channel import IdealChannel
from gen2 import AirFrame, Timing
from reader import Counts, Filter, Firmware, TagRead, selects_for
from reader.decisions import ask
from reader.policies import Decision, Policy, SlotCosts
from reader.reads import Operations
from tags import PlainPopulation, Population, Tag

MAX_TAGS = 2_000_000

# An SGTIN-96 of GS1's example company: urn:epc:id:sgtin:0614141.812345.<serial>
_SGTIN_WITHOUT_SERIAL = 0x3034257BF7194E4000000000


class Inventory(NamedTuple):
    counts: Counts
    reads: list[TagRead]
    finished: bool


class _Informed:
    """A yardstick policy, told from behind the firmware's back how many tags it has to read."""

    def __init__(self, policy: Any, count_tags: Callable[[], int]) -> None:
        self._policy, self._count_tags = policy, count_tags
        self.observe = policy.observe

    def start(self, costs: SlotCosts) -> Decision:
        self._policy.tell(self._count_tags())
        return ask(self._policy.start, costs)


def informed(policy: Policy, firmware: Firmware, population: PlainPopulation) -> Policy:
    """The policy itself, unless it has a method `tell` and so asks to know the truth."""
    if not hasattr(policy, "tell"):
        return policy
    return _Informed(policy, lambda: population.count(firmware.openers.query))


def numbered_tags(count: int, **settings: Any) -> list[Tag]:
    """Tags with the serial numbers 1 to `count`."""
    return [Tag((_SGTIN_WITHOUT_SERIAL + n).to_bytes(12), **settings) for n in range(1, count + 1)]


def run_inventory(
    tags: Iterable[Tag],
    policy: Policy,
    timing: Timing,
    seed: SeedSequence,
    *,
    filters: Sequence[Filter] = (),
    operations: Operations = (),
    listeners: Iterable[Callable[[AirFrame], None]] = (),
    progress: Callable[[int], None] | None = None,
) -> Inventory:
    env = simpy.Environment()
    population = Population(tags, seed=int(seed.generate_state(1, "uint64")[0]))
    channel = IdealChannel(env, population, timing)
    channel.listeners += listeners
    firmware = Firmware(channel)
    reads: list[TagRead] = []

    def on_read(read: TagRead) -> None:
        reads.append(read)
        if progress and len(reads) % 256 == 0:
            progress(len(reads))

    process = firmware.inventory(
        informed(policy, firmware, population),
        on_read,
        sel=0b11 if filters else 0,
        selects=selects_for(filters),
        operations=operations,
    )
    finished = env.run(env.process(process))
    return Inventory(firmware.counts, reads, bool(finished))
