"""Filters: which tags an inventory is for, as Selects on the SL flag."""

from collections.abc import Sequence
from dataclasses import dataclass

from gen2 import Bank, InputError, Select

EPC_BIT = 0x20  # where the EPC begins in its bank
_ACTIONS = {  # by (is the first, excludes)
    (True, False): 0b000,
    (True, True): 0b100,
    (False, False): 0b010,
    (False, True): 0b101,
}


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Tags whose `bank` holds the bits `mask` from address `bit`; with `exclude`, the others."""

    mask: str
    bank: Bank = Bank.EPC
    bit: int = EPC_BIT
    exclude: bool = False

    def __post_init__(self) -> None:
        if self.bank == Bank.RESERVED:
            raise InputError("a Select cannot look at the Reserved bank")
        if len(self.mask) > 255:
            raise InputError(f"a filter's mask has at most 255 bits, not {len(self.mask)}")


def selects_for(filters: Sequence[Filter]) -> list[Select]:
    """Selects that leave SL asserted in just the tags that pass every filter."""
    return [
        Select(action=_ACTIONS[i == 0, f.exclude], membank=int(f.bank), pointer=f.bit, mask=f.mask)
        for i, f in enumerate(filters)
    ]


def truncated_prefix(selects: Sequence[Select], sel: int) -> str | None:
    """The EPC bits that tags will leave out after these Selects, or None if they send it whole."""
    if not selects or not selects[-1].truncate or sel < 0b10:
        return None
    if selects[-1].pointer > EPC_BIT:
        raise InputError(
            "a truncating mask must cover the start of the EPC, or that is never known"
        )
    return selects[-1].mask[EPC_BIT - selects[-1].pointer :]
