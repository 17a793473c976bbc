"""`compare`: many runs of each policy on each population."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Literal

import numpy as np

from gen2 import InputError, Link, Timing
from scenarios import protocol_engine, slot_engine
from scenarios.batches import Batch, Case, protocol_batches, slot_batches
from scenarios.files import StrPath, whole_file
from scenarios.links import DEFAULT_LINK, parse_timing
from scenarios.options import check_range, unknown
from scenarios.policy_spec import PolicyClass, parse_policy
from scenarios.results import Row
from scenarios.samples import Samples, summarise
from scenarios.seeds import DEFAULT_SEED, check_seed
from scenarios.slot_runs import why_not_compiled
from scenarios.tables import write_rows
from scenarios.workers import MAX_JOBS, all_cores, run_locally

DEFAULT_POLICIES = ("schoute", "ae2", "ae2-tuned", "q")
DEFAULT_TAGS = (10, 100, 1000)
MAX_RUNS = 10_000_000
_MAX_TAGS = {"protocol": protocol_engine.MAX_TAGS, "slot": slot_engine.MAX_TAGS}
_TAGS_PER_ROW = {"protocol": 10_000, "slot": 50_000}  # by default: intervals of 1 % and 0.4 %
_WORTH_COMPILING = 400_000  # tags read by one policy; plain Python takes about as long as numba


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `compare`. `rows` are those that were finished."""

    def __init__(self, rows: list[Row]) -> None:
        super().__init__()
        self.rows = rows


def compare(
    *,
    policies: Sequence[str | PolicyClass] = DEFAULT_POLICIES,
    tags: Sequence[int] = DEFAULT_TAGS,
    runs: int | None = None,
    link: str | Link | Timing = DEFAULT_LINK,
    seed: int = DEFAULT_SEED,
    engine: Literal["protocol", "slot"] = "protocol",
    frames: Literal["pow2", "any"] = "pow2",
    jobs: int | None = None,
    scheduler: str | None = None,
    csv: StrPath | None = None,
    report: StrPath | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """One row for each population and policy. The seed fixes them, wherever they are run.

    The work goes to `jobs` local processes (by default one for each core), or to the Dask cluster
    at `scheduler`. `csv` and `report` name files to write. `progress` is told how many batches of
    runs are done, and of how many. Ctrl-C writes the finished rows, then raises `Interrupted`.
    """
    _check(policies, tags, runs, engine, frames)
    jobs = all_cores() if jobs is None else jobs
    check_range("jobs", jobs, 1, MAX_JOBS)
    check_seed(seed)
    specs, timing = [parse_policy(policy) for policy in policies], parse_timing(link)
    asked = len(specs) * len(tags)
    counts = [(n, runs or min(max(_TAGS_PER_ROW[engine] // (n + 10), 10), 2000)) for n in tags]
    cases = [Case(spec, n, its_runs, timing, seed) for n, its_runs in counts for spec in specs]
    if report is not None and "oracle" not in [spec.label for spec in specs]:
        cases += [Case(parse_policy("oracle"), n, its_runs, timing, seed) for n, its_runs in counts]

    with ExitStack() as stack:
        csv_file = None if csv is None else stack.enter_context(whole_file(csv))
        report_file = None if report is None else stack.enter_context(whole_file(report))
        done: dict[int, Row] = {}
        try:
            _sweep(cases, _plan(cases, engine, frames == "any"), jobs, scheduler, progress, done)
        except KeyboardInterrupt:
            if not done:
                raise Interrupted([]) from None
        rows = [done[index] for index in range(asked) if index in done]
        if csv_file:
            write_rows(csv_file, rows)
        if report_file:
            from scenarios.reports.comparison import comparison_page

            everything = [done[index] for index in sorted(done)]
            report_file.write(comparison_page(everything, timing.link, engine, frames, seed))
    if len(done) < len(cases):
        raise Interrupted(rows)
    return rows


def _check(
    policies: Sequence[object], tags: Sequence[int], runs: int | None, engine: str, frames: str
) -> None:
    if engine not in _MAX_TAGS:
        raise unknown("engine", engine, _MAX_TAGS)
    if frames not in ("pow2", "any"):
        raise unknown("kind of frames", frames, ("pow2", "any"))
    if frames == "any" and engine == "protocol":
        raise InputError(
            "a real Query can only ask for 2^Q slots, so frames of any size need the slot engine "
            "(--engine slot)"
        )
    if isinstance(policies, str) or isinstance(tags, int) or not len(policies) or not len(tags):
        raise InputError("policies and tags must each be a list of one or more")
    for count in tags:
        check_range("tags", count, 0, _MAX_TAGS[engine])
    if runs is not None:
        check_range("runs", runs, 1, MAX_RUNS)


def _plan(cases: list[Case], engine: str, free_sizes: bool) -> list[list[Batch]]:
    """Each case's batches."""
    if engine == "protocol":
        return [protocol_batches(case) for case in cases]
    prices = slot_engine.prices_of(cases[0].timing, free_sizes)
    work = Counter[str]()
    for case in cases:
        work[case.policy.label] += (case.tags + 10) * case.runs
    compiled = {}
    for spec in {case.policy.label: case.policy for case in cases}.values():
        # Forked workers inherit what is compiled here.
        compiled[spec.label] = work[spec.label] >= _WORTH_COMPILING
        if compiled[spec.label] and (reason := why_not_compiled(spec, prices)):
            compiled[spec.label] = False
            warnings.warn(f"{spec.label} runs uncompiled, and so slower: {reason}", stacklevel=3)
    return [slot_batches(case, prices, compiled[case.policy.label]) for case in cases]


def _sweep(
    cases: list[Case],
    plan: list[list[Batch]],
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    done: dict[int, Row],
) -> None:
    """Run the plan, and put each row in `done` as soon as it is whole."""
    batches = [batch for its_batches in plan for batch in its_batches]
    owners = [row for row, its_batches in enumerate(plan) for _ in its_batches]
    if scheduler is None:
        results = run_locally(batches, jobs)
    else:
        from scenarios.cluster import run_on_cluster

        results = run_on_cluster(batches, scheduler)
    parts: defaultdict[int, dict[int, Samples]] = defaultdict(dict)
    with closing(results):
        for count, (index, samples) in enumerate(results, 1):
            row = owners[index]
            parts[row][index] = samples
            if len(parts[row]) == len(plan[row]):
                in_order = np.concatenate([part for _, part in sorted(parts.pop(row).items())])
                done[row] = summarise(cases[row].policy.label, cases[row].tags, in_order)
            if progress:
                progress(count, len(batches))
