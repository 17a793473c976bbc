"""LLRP 1.0.1 on top of the firmware. It has no I/O: bytes go in, and bytes come out."""

from reader.llrp.profiles import Hardware
from reader.llrp.virtual_reader import LlrpReader

__all__ = ["Hardware", "LlrpReader"]
