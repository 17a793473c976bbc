"""What passes between a reader and the air."""

from enum import Enum
from typing import Final, Literal, NamedTuple, TypeAlias


class Noise(Enum):
    GARBLE = "garble"


GARBLE: Final = Noise.GARBLE
"""Something answered, but no bits could be made out."""

Heard: TypeAlias = str | Noise | None
"""What a reader hears after a command: bits, GARBLE, or None for silence."""


class AirFrame(NamedTuple):
    """One frame on the air. The times include preamble and dummy bit; the bits do not."""

    start_us: float
    end_us: float
    source: Literal["reader", "tag"]
    name: str
    bits: str
