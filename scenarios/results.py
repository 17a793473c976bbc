"""What runs and comparisons return."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class TimeSplit:
    """Where the air time went, in seconds."""

    commands_s: float  # Select, and the Query, QueryAdjust or QueryRep that opens each slot
    empty_s: float
    collided_s: float
    single_s: float  # RN16, ACK, EPC and any access


@dataclass(frozen=True, kw_only=True)
class OperationRecord:
    """One operation on one tag."""

    epc: str
    operation: str
    outcome: str  # a `reader.Outcome`
    data: str  # what a read returned, in hex
    words_written: int
    error_code: int | None
    retries: int
    air_time_us: float


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """One inventory."""

    policy: str
    seed: int
    finished: bool  # False if the reader gave up
    tags: int
    read: int
    slots: int
    empty: int
    single: int
    collided: int
    efficiency: float  # tags read per slot
    air_time_s: float
    tags_per_s: float
    time_split: TimeSplit
    commands: dict[str, int]
    epcs: list[str]  # upper-case hex, in the order read
    operations: list[OperationRecord]


@dataclass(frozen=True, kw_only=True)
class Row:
    """Many inventories of one population by one policy. The rates are ratios of means."""

    policy: str
    tags: int
    runs: int
    gave_up: int  # how many of the runs did
    slots: float
    efficiency: float
    efficiency_ci: float | None  # half the width of the 95 % interval; None for a single run
    air_time_s: float
    tags_per_s: float
    tags_per_s_ci: float | None
    time_split: TimeSplit


def with_interval(value: float, half_width: float | None, digits: int) -> str:
    return f"{value:.{digits}f}" + ("" if half_width is None else f" ±{half_width:.{digits}f}")
