"""One inventory with real bits: firmware, channel and tags, wired together."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import simpy
from numpy.random import SeedSequence

from channel import IdealChannel
from gen2 import AirFrame, Timing
from reader import Counts, Firmware, Read
from reader.policies import Policy
from tags import Population, Tag

MAX_TAGS = 2_000_000

# An SGTIN-96 of GS1's example company: urn:epc:id:sgtin:0614141.812345.<serial>
_SGTIN_WITHOUT_SERIAL = 0x3034257BF7194E4000000000


class Inventory(NamedTuple):
    counts: Counts
    reads: list[Read]
    finished: bool


def numbered_tags(count: int) -> list[Tag]:
    """Tags with the serial numbers 1 to `count`."""
    return [Tag((_SGTIN_WITHOUT_SERIAL + n).to_bytes(12)) for n in range(1, count + 1)]


def run_inventory(
    tags: Iterable[Tag],
    policy: Policy,
    timing: Timing,
    seed: SeedSequence,
    *,
    listeners: Iterable[Callable[[AirFrame], None]] = (),
    progress: Callable[[int], None] | None = None,
) -> Inventory:
    env = simpy.Environment()
    population = Population(tags, seed=int(seed.generate_state(1, "uint64")[0]))
    channel = IdealChannel(env, population, timing)
    channel.listeners += listeners
    firmware = Firmware(channel)
    reads: list[Read] = []

    def on_read(read: Read) -> None:
        reads.append(read)
        if progress and len(reads) % 256 == 0:
            progress(len(reads))

    finished = env.run(env.process(firmware.inventory(policy, on_read)))
    return Inventory(firmware.counts, reads, bool(finished))
