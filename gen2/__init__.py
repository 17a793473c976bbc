"""The EPC Gen2 air interface, release 2.1: frames, CRCs and link timing.

Bits are strings of 0s and 1s, first bit first. Nothing here has I/O, a clock or randomness.
"""

from gen2.air import GARBLE, AirFrame
from gen2.commands import (
    Ack,
    Bank,
    Command,
    Nak,
    Query,
    QueryAdjust,
    QueryRep,
    Select,
    decode_command,
)
from gen2.crc import crc5, crc16
from gen2.errors import CrcError, FrameError, InputError
from gen2.link import LINKS, Link
from gen2.replies import EpcReply, Reply, Rn16, TruncatedReply
from gen2.timing import Timing

__all__ = [
    "GARBLE",
    "LINKS",
    "Ack",
    "AirFrame",
    "Bank",
    "Command",
    "CrcError",
    "EpcReply",
    "FrameError",
    "InputError",
    "Link",
    "Nak",
    "Query",
    "QueryAdjust",
    "QueryRep",
    "Reply",
    "Rn16",
    "Select",
    "Timing",
    "TruncatedReply",
    "crc5",
    "crc16",
    "decode_command",
]
