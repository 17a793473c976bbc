"""`run`: one inventory, with its trace."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from gen2 import AirFrame, Link, Timing
from reader import Filter
from reader.reads import Operations
from scenarios.files import StrPath, whole_file
from scenarios.links import DEFAULT_LINK, parse_timing
from scenarios.operations import operation_record
from scenarios.options import check_range, unknown
from scenarios.policy_spec import PolicyClass, parse_policy
from scenarios.protocol_engine import MAX_TAGS, numbered_tags, run_inventory
from scenarios.results import RunResult, TimeSplit
from scenarios.seeds import DEFAULT_SEED, check_seed, run_seed
from scenarios.trace import TraceWriter
from scenarios.waveforms import VcdWriter, baseband_file
from tags import CHIPS


def run(
    *,
    tags: int = 100,
    policy: str | PolicyClass = "q",
    link: str | Link | Timing = DEFAULT_LINK,
    seed: int = DEFAULT_SEED,
    chip: str = "generic",
    access_password: int = 0,
    kill_password: int = 0,
    filters: Sequence[Filter] = (),
    operations: Operations = (),
    trace: StrPath | None = None,
    vcd: StrPath | None = None,
    baseband: StrPath | None = None,
    rate_hz: float | None = None,
    snr_db: float | None = None,
    clock_error: float = 0.0,
    on_frame: Callable[[AirFrame], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> RunResult:
    """Read `tags` tags over an ideal channel, with real bits.

    `trace` names a file for every frame on the air, and `on_frame` is given each as it passes.
    `progress` is told now and then how many tags have been read, and of how many.
    """
    check_range("tags", tags, 0, MAX_TAGS)
    check_seed(seed)
    spec, timing = parse_policy(policy), parse_timing(link)
    if chip not in CHIPS:
        raise unknown("chip", chip, CHIPS)
    passwords = {"access_password": access_password, "kill_password": kill_password}
    listeners = [on_frame] if on_frame else []
    with ExitStack() as files:
        if trace is not None:
            file = files.enter_context(whole_file(trace))
            listeners.append(TraceWriter(file, timing.link, policy=spec.label, seed=seed))
        if vcd is not None:
            vcd_file = files.enter_context(whole_file(vcd))
            listeners.append(files.enter_context(closing(VcdWriter(vcd_file, timing.link))))
        if baseband is not None:
            sampling = {"rate_hz": rate_hz, "snr_db": snr_db, "clock_error": clock_error}
            listeners.append(
                files.enter_context(baseband_file(baseband, timing.link, seed=seed, **sampling))
            )
        counts, reads, finished = run_inventory(
            numbered_tags(tags, chip=CHIPS[chip], **passwords),
            spec.make(),
            timing,
            run_seed(seed, tags, 0),
            filters=filters,
            operations=operations,
            listeners=listeners,
            progress=(lambda done: progress(done, tags)) if progress else None,
        )
    air_time_s = counts.air_time_us / 1e6
    return RunResult(
        policy=spec.label,
        seed=seed,
        finished=finished,
        tags=tags,
        read=len(reads),
        slots=counts.slots,
        empty=counts.empty,
        single=counts.single,
        collided=counts.collided,
        efficiency=len(reads) / counts.slots,
        air_time_s=air_time_s,
        tags_per_s=len(reads) / air_time_s,
        time_split=TimeSplit(
            commands_s=counts.commands_us / 1e6,
            empty_s=counts.empty_us / 1e6,
            collided_s=counts.collided_us / 1e6,
            single_s=counts.single_us / 1e6,
        ),
        commands=counts.commands,
        epcs=[read.epc.hex().upper() for read in reads],
        operations=[operation_record(read, result) for read in reads for result in read.results],
    )
