"""`compare`: many runs of each policy on each population."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gen2 import InputError, Link, Timing
from scenarios.links import DEFAULT_LINK, parse_timing
from scenarios.options import check_range
from scenarios.policy_spec import PolicyClass, PolicySpec, parse_policy
from scenarios.protocol_engine import MAX_TAGS, numbered_tags, run_inventory
from scenarios.results import Row
from scenarios.samples import Samples, summarise
from scenarios.seeds import DEFAULT_SEED, check_seed, run_seed
from scenarios.workers import MAX_JOBS, all_cores, run_locally

DEFAULT_POLICIES = ("schoute", "ae2", "ae2-tuned", "q")
DEFAULT_TAGS = (10, 100, 1000)
MAX_RUNS = 10_000_000
_TAGS_PER_BATCH = 4000


@dataclass(frozen=True)
class _Batch:
    """Some runs of one row: what a worker is sent."""

    row: int
    policy: PolicySpec
    tags: int
    timing: Timing
    seed: int
    runs: range

    def __call__(self) -> Samples:
        return np.array([self._sample(run) for run in self.runs], dtype=float)

    def _sample(self, run: int) -> tuple[float, ...]:
        seed = run_seed(self.seed, self.tags, run)
        c, _, finished = run_inventory(
            numbered_tags(self.tags), self.policy.make(), self.timing, seed
        )
        return finished, c.single, c.slots, c.commands_us, c.empty_us, c.collided_us, c.single_us


def default_runs(tags: int) -> int:
    """Enough to read about 10,000 tags in all, which gives intervals of about 1 %."""
    return min(max(10_000 // max(tags, 1), 10), 500)


def compare(
    *,
    policies: Sequence[str | PolicyClass] = DEFAULT_POLICIES,
    tags: Sequence[int] = DEFAULT_TAGS,
    runs: int | None = None,
    link: str | Link | Timing = DEFAULT_LINK,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """One row for each population and policy. The seed fixes them, whatever `jobs` is.

    `jobs` is the number of processes, by default one for each core. `progress` is told how many
    batches of runs are done, and of how many.
    """
    if isinstance(policies, str) or isinstance(tags, int) or not policies or not tags:
        raise InputError("policies and tags must each be a list of one or more")
    for count in tags:
        check_range("tags", count, 0, MAX_TAGS)
    if runs is not None:
        check_range("runs", runs, 1, MAX_RUNS)
    jobs = all_cores() if jobs is None else jobs
    check_range("jobs", jobs, 1, MAX_JOBS)
    check_seed(seed)
    specs, timing = [parse_policy(policy) for policy in policies], parse_timing(link)

    cases = [(spec, count) for count in tags for spec in specs]
    batches = []
    for row, (spec, count) in enumerate(cases):
        all_runs = range(runs or default_runs(count))
        step = max(_TAGS_PER_BATCH // (count + 10), len(all_runs) // 1000, 1)
        for first in all_runs[::step]:
            batches.append(_Batch(row, spec, count, timing, seed, all_runs[first : first + step]))

    parts: defaultdict[int, dict[int, Samples]] = defaultdict(dict)
    with closing(run_locally(batches, jobs)) as results:
        for done, (index, samples) in enumerate(results, 1):
            parts[batches[index].row][index] = samples
            if progress:
                progress(done, len(batches))
    return [
        summarise(spec.label, count, np.concatenate([parts[row][i] for i in sorted(parts[row])]))
        for row, (spec, count) in enumerate(cases)
    ]
