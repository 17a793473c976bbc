"""The commands that a reader sends (6.3.2.12). Fields hold the raw values that go on the air."""

from enum import IntEnum

from gen2.codec import Frame, frame
from gen2.crc import crc5, crc16
from gen2.errors import FrameError
from gen2.fields import bit_string, ebv, length_of, uint

MAX_Q = 15
SL = 4
"""Select's Target for the selected flag. 0 to 3 are the sessions' inventoried flags."""


class Bank(IntEnum):
    RESERVED = 0
    EPC = 1
    TID = 2
    USER = 3


UPDN = {+1: 0b110, 0: 0b000, -1: 0b011}
"""QueryAdjust's UpDn for each step of Q."""
_STEPS = {updn: step for step, updn in UPDN.items()}


class Command(Frame):
    __slots__ = ()


@frame("QueryRep", "6.3.2.12.2.3", code="00")
class QueryRep(Command):
    session: int = uint(2, default=0)


@frame("ACK", "6.3.2.12.2.4", code="01", kw_only=False)
class Ack(Command):
    rn: int = uint(16)


@frame("Query", "6.3.2.12.2.1", code="1000", crc=crc5)
class Query(Command):
    dr: int = uint(1, default=0)
    m: int = uint(2, default=0)
    trext: int = uint(1, default=0)
    sel: int = uint(2, default=0)
    session: int = uint(2, default=0)
    target: int = uint(1, default=0)
    q: int = uint(4, default=0)


@frame("QueryAdjust", "6.3.2.12.2.2", code="1001")
class QueryAdjust(Command):
    session: int = uint(2, default=0)
    updn: int = uint(3, default=0, allowed=tuple(UPDN.values()))

    def adjust(self, q: int) -> int:
        """Q after this command. A step beyond 0 or 15 leaves it as it is."""
        adjusted = q + _STEPS[self.updn]
        return adjusted if 0 <= adjusted <= MAX_Q else q


@frame("Select", "6.3.2.12.1.1", code="1010", crc=crc16)
class Select(Command):
    target: int = uint(3, default=SL)
    action: int = uint(3, default=0)
    membank: int = uint(2, default=Bank.EPC)
    pointer: int = ebv(default=0)
    length: int = length_of("mask", 8)
    mask: str = bit_string(lambda select: select.length, default="")
    truncate: int = uint(1, default=0)


@frame("NAK", "6.3.2.12.2.5", code="11000000")
class Nak(Command):
    pass


COMMANDS: tuple[type[Command], ...] = (QueryRep, Ack, Query, QueryAdjust, Select, Nak)

_BY_CODE = {command.layout.code: command for command in COMMANDS}
_CODE_LENGTHS = sorted({len(code) for code in _BY_CODE})


def command_type(bits: str) -> type[Command] | None:
    """The command whose code `bits` start with, whatever follows it."""
    for length in _CODE_LENGTHS:
        if command := _BY_CODE.get(bits[:length]):
            return command
    return None


def decode_command(bits: str) -> Command:
    """The command that `bits` spell. A FrameError says why they spell none."""
    command = command_type(bits)
    if command is None:
        raise FrameError(f"no known command starts with {bits[:16]}" if bits else "no bits given")
    return command.decode(bits)
