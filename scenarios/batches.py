"""A row's runs, cut into batches that can be sent to any worker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import default_rng

from gen2 import Timing
from scenarios.policy_spec import PolicySpec
from scenarios.protocol_engine import numbered_tags, run_inventory
from scenarios.samples import Samples
from scenarios.seeds import run_seed
from scenarios.slot_engine import Prices
from scenarios.slot_runs import run_compiled, run_plain

Batch = Callable[[], Samples]

_MAX_BATCHES = 500  # for one row
_PROTOCOL_BATCH_TAGS = 4000
# Seeding a generator takes longer than a compiled run, so a block of runs shares one.
# Changing this changes what every seed gives.
_BLOCK_TAGS = 50_000
_BLOCKS_IN_COMPILED_BATCH = 20


@dataclass(frozen=True)
class Case:
    """What one row of a comparison is to measure."""

    policy: PolicySpec
    tags: int
    runs: int
    timing: Timing
    seed: int


def protocol_batches(case: Case) -> list[Batch]:
    parts = _cut(range(case.runs), _PROTOCOL_BATCH_TAGS // (case.tags + 10))
    return [partial(_protocol_runs, case, runs) for runs in parts]


def slot_batches(case: Case, prices: Prices, compiled: bool) -> list[Batch]:
    blocks = range(0, case.runs, max(_BLOCK_TAGS // (case.tags + 10), 1))
    size = _BLOCKS_IN_COMPILED_BATCH if compiled and case.tags < _BLOCK_TAGS else 1
    return [partial(_slot_runs, case, part, prices, compiled) for part in _cut(blocks, size)]


def _cut(items: range, size: int) -> list[range]:
    size = max(size, len(items) // _MAX_BATCHES, 1)
    return [items[first : first + size] for first in range(0, len(items), size)]


def _protocol_runs(case: Case, runs: range) -> Samples:
    rows = []
    for run in runs:
        seed = run_seed(case.seed, case.tags, run)
        c, _, done = run_inventory(numbered_tags(case.tags), case.policy.make(), case.timing, seed)
        rows.append(
            (done, c.single, c.slots, c.commands_us, c.empty_us, c.collided_us, c.single_us)
        )
    return np.array(rows, dtype=float)


def _slot_runs(case: Case, blocks: range, prices: Prices, compiled: bool) -> Samples:
    run = run_compiled if compiled else run_plain
    parts = []
    for first in blocks:
        rng = default_rng(run_seed(case.seed, case.tags, first))
        parts.append(run(case.policy, case.tags, min(blocks.step, case.runs - first), prices, rng))
    return np.concatenate(parts)
