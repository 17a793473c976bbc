"""The replies that a tag backscatters (6.3.2.11, 6.3.2.12).

A reply carries no code: the command before it says what it is.
"""

from gen2.codec import Frame, frame
from gen2.crc import crc16
from gen2.fields import bit_string, uint, words

L_SHIFT = 11
"""The bits of a PC word above this are L, the EPC's length in words."""


class Reply(Frame):
    __slots__ = ()


@frame("RN16", "6.3.2.12.2.1", kw_only=False)
class Rn16(Reply):
    rn: int = uint(16)


@frame("EPC", "6.3.2.12.2.4", crc=crc16, kw_only=False)
class EpcReply(Reply):
    pc: int = uint(16)
    epc: bytes = words(lambda reply: 16 * (reply.pc >> L_SHIFT), default=b"")


@frame("Truncated", "6.3.2.12.1.1", code="00000", crc=crc16)
class TruncatedReply(Reply):
    """The EPC's bits after a truncating Select's mask."""

    epc: str = bit_string(default="")


REPLIES: tuple[type[Reply], ...] = (Rn16, EpcReply, TruncatedReply)
