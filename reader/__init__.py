"""Reader firmware, as SimPy processes over a small radio interface."""

from reader.counts import Counts
from reader.decisions import PolicyError
from reader.filters import Filter, selects_for
from reader.firmware import Ending, Firmware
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
from reader.regions import REGIONS, ChannelPlan
from reader.scanner import Port, Scanner, Search

__all__ = [
    "REGIONS",
    "ChannelPlan",
    "Counts",
    "Ending",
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
    "Port",
    "Radio",
    "ReadWords",
    "Scanner",
    "Search",
    "TagRead",
    "WriteEpc",
    "WriteWords",
    "selects_for",
]
