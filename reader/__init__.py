"""Reader firmware, as SimPy processes over a small radio interface."""

from reader.counts import Counts
from reader.decisions import PolicyError
from reader.filters import Filter, selects_for
from reader.firmware import Firmware
from reader.operations import (
    EraseWords,
    KillTag,
    LockMemory,
    Operation,
    OperationResult,
    Outcome,
    PermalockBlocks,
    ReadWords,
    WriteEpc,
    WriteWords,
)
from reader.radio import Radio
from reader.reads import TagRead

__all__ = [
    "Counts",
    "EraseWords",
    "Filter",
    "Firmware",
    "KillTag",
    "LockMemory",
    "Operation",
    "OperationResult",
    "Outcome",
    "PermalockBlocks",
    "PolicyError",
    "Radio",
    "ReadWords",
    "TagRead",
    "WriteEpc",
    "WriteWords",
    "selects_for",
]
