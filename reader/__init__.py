"""Reader firmware, as SimPy processes over a small radio interface."""

from reader.counts import Counts
from reader.decisions import PolicyError
from reader.firmware import Firmware, TagRead
from reader.radio import Radio

__all__ = ["Counts", "Firmware", "PolicyError", "Radio", "TagRead"]
