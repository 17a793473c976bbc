"""A tag's lock bits (6.3.2.12.3.5), kept as Lock's ten Action bits, kill password first."""

from gen2 import ErrorCode
from tags.chips import Chip

KILL, ACCESS, EPC, TID, USER = range(5)
PERMANENTLY_OPEN, LOCKED, PERMANENTLY_LOCKED = 0b01, 0b10, 0b11
_ALL = 0x3FF


class Refusal(Exception):
    """The tag answers with this error code, and changes nothing."""

    def __init__(self, code: ErrorCode) -> None:
        self.code = code


def pair(locks: int, field: int) -> int:
    """One field's lock and permalock bits."""
    return locks >> 8 - 2 * field & 0b11


def absent_passwords(chip: Chip) -> tuple[int, ...]:
    return {"none": (KILL, ACCESS), "kill": (ACCESS,)}.get(chip.passwords, ())


def factory_locks(chip: Chip) -> int:
    """TID is permalocked, and a password that does not exist acts as if it were (6.3.2.1.1)."""
    locks = 0
    for field in (TID, *absent_passwords(chip)):
        locks |= PERMANENTLY_LOCKED << 8 - 2 * field
    return locks


def require_open(locks: int, field: int, secured: bool) -> None:
    """Table 6-50."""
    bits = pair(locks, field)
    if bits == PERMANENTLY_LOCKED or (bits == LOCKED and not secured):
        raise Refusal(ErrorCode.MEMORY_LOCKED)


def locks_after(locks: int, mask: int, action: int, chip: Chip) -> int:
    if chip.only_lock_all:
        if mask & action != _ALL:
            raise Refusal(ErrorCode.NOT_SUPPORTED)
        return _ALL
    absent = absent_passwords(chip) + (() if chip.user_bits else (USER,))
    if any(pair(mask, field) for field in absent):
        raise Refusal(ErrorCode.MEMORY_OVERRUN)
    wanted = locks & ~mask | action & mask
    for field in range(5):
        if pair(locks, field) & 1 and pair(wanted, field) != pair(locks, field):
            raise Refusal(ErrorCode.MEMORY_LOCKED)
    return wanted
