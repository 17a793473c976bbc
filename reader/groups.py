"""Splitting a population that is too large for Q=15 into groups, by the first bits of StoredCRC.

Those bits are spread evenly even when the EPCs are sequential.
"""

from collections.abc import Sequence

from gen2 import Select
from gen2.commands import MAX_Q, SL
from reader.policies.sizes import MAX_FRAME, nearest_q

MAX_DEPTH = 16  # all of StoredCRC
_SETS_EVERY_SL = (0b000, 0b100)
_DROPS_OTHERS = {0b11: 0b010, 0b10: 0b110}  # for each Sel, the Action that takes the others out


def is_swamped(size: int, empty: int, single: int, collided: int) -> bool:
    """Whether the largest frame has clearly more than two tags a slot."""
    return size == MAX_FRAME and collided >= 64 and 2 * collided > 3 * (empty + single)


def split_bits(wanted: float, size: int, empty: int, single: int, collided: int) -> int:
    """By how many more bits to split after this frame, if the policy now wants `wanted` slots."""
    if size < MAX_FRAME or collided == 0:
        return 0
    return max(nearest_q(wanted) - MAX_Q, int(is_swamped(size, empty, single, collided)))


def can_split(selects: Sequence[Select], sel: int) -> bool:
    """Splitting overwrites SL, so a round that asks for SL needs Selects that rebuild it."""
    return sel < 0b10 or any(s.target == SL and s.action in _SETS_EVERY_SL for s in selects)


def group_selects(mask: str, selects: Sequence[Select], sel: int) -> tuple[list[Select], int]:
    """The Selects and Sel that narrow a round to the tags whose StoredCRC starts with `mask`."""
    if sel < 0b10:
        return [Select(mask=mask)], 0b11
    rebuild = [select for select in selects if select.target == SL]
    return [*rebuild, Select(action=_DROPS_OTHERS[sel], mask=mask)], sel
