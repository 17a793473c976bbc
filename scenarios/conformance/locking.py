"""Lock (6.3.2.12.3.5): every cell of Table 6-50, and the rules for permalocks."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import gen2 as g
from scenarios.conformance.bench import ACCESS_WORD, Bench, Case, Skipped, require

CLAUSE = "6.3.2.12.3.5"
LOCKED = g.ErrorCode.MEMORY_LOCKED

# In the order of the payload (Figure 6-25), each with a bank and word to try.
FIELDS = {
    "kill password": (g.Bank.RESERVED, 1),
    "access password": (g.Bank.RESERVED, 3),
    "EPC": (g.Bank.EPC, 2),
    "TID": (g.Bank.TID, 1),
    "User": (g.Bank.USER, 0),
}
# Table 6-50: the states in which a bank can be written, or a password read and written.
ALLOWED_IN = {"00": ("open", "secured"), "01": ("open", "secured"), "10": ("secured",), "11": ()}


def _lock(bench: Bench, field: str, action: str, mask: str = "11") -> g.Lock:
    before = "00" * list(FIELDS).index(field)
    return bench.locking((before + mask).ljust(10, "0"), (before + action).ljust(10, "0"))


def _set(bench: Bench, field: str, bits: str) -> None:
    reason = f"the tag cannot set the lock bits of its {field} to {bits}"
    bench.attempt_or_skip(_lock(bench, field, bits), reason)


def _start(bench: Bench, field: str, *, password: bool = False) -> int:
    """A new tag in the secured state. Returns the field's word."""
    bench.start()
    if password:
        bench.set_password(ACCESS_WORD)
    bench.attempt_or_skip(bench.reading(*FIELDS[field]), f"the tag has no readable {field}")
    return bench.read(*FIELDS[field])


def _cell(field: str, bits: str, state: str, bench: Bench) -> None:
    bank, word = FIELDS[field]
    old = _start(bench, field, password=state == "open")
    allowed = state in ALLOWED_IN[bits]
    if allowed:
        bench.attempt_or_skip(bench.writing(bank, word, old), f"the maker has locked the {field}")
    _set(bench, field, bits)
    bench.singulate_again()  # lock bits outlast the power
    if allowed:
        require(bench.read(bank, word) == old, "Lock changed the memory")
        bench.write(bank, word, old ^ 0x0180)
        require(bench.read(bank, word) == old ^ 0x0180, "the Write had no effect")
        return
    bench.refused(bench.writing(bank, word, old ^ 0x0180), LOCKED)
    if bank == g.Bank.RESERVED:
        bench.refused(bench.reading(bank, word), LOCKED)
    else:
        require(bench.read(bank, word) == old, "the refused Write changed the memory")


def _permanent(field: str, bits: str, bench: Bench) -> None:
    _start(bench, field)
    _set(bench, field, bits)
    bench.refused(_lock(bench, field, "00", mask="01"))
    bench.refused(_lock(bench, field, "00" if bits == "11" else "10", mask="10"))
    bench.expect(_lock(bench, field, bits), g.DelayedReply)


def _unlock(field: str, bench: Bench) -> None:
    old = _start(bench, field, password=True)
    _set(bench, field, "10")
    _set(bench, field, "00")
    bench.singulate_again()
    bench.write(*FIELDS[field], old)


def _masked(bench: Bench) -> None:
    old = _start(bench, "EPC")
    bench.attempt_or_skip(_lock(bench, "EPC", "11", "00"), "the tag refuses an empty mask")
    bench.write(*FIELDS["EPC"], old)


def _all_or_nothing(bench: Bench) -> None:
    old = _start(bench, "EPC")
    _set(bench, "kill password", "01")
    bench.refused(bench.locking("1100110000", "0000110000"))
    bench.write(*FIELDS["EPC"], old)


def _mandatory(bench: Bench) -> None:
    """Some Lock must work: one for a single field, or else FFFFFh."""
    for field, bits in product(FIELDS, ("11", "10")):
        bench.start()
        if isinstance(bench.send(_lock(bench, field, bits)), g.DelayedReply):
            return
    old = _start(bench, "EPC")
    bench.expect(bench.locking("1" * 10, "1" * 10), g.DelayedReply)
    bench.refused(bench.writing(*FIELDS["EPC"], old), LOCKED)


def _missing_user(bench: Bench) -> None:
    bench.start()
    if isinstance(bench.send(bench.reading(g.Bank.USER, 0)), g.DataReply):
        raise Skipped("the tag has User memory")
    bench.refused(_lock(bench, "User", "10"))


def cases() -> Iterator[Case]:
    for field, bits, state in product(FIELDS, ALLOWED_IN, ("open", "secured")):
        title = f"{field} with lock bits {bits}, in {state} (Table 6-50)"
        yield Case(CLAUSE, title, partial(_cell, field, bits, state))
    for field in FIELDS:
        for bits in ("01", "11"):
            title = f"{field} with lock bits {bits} stays so"
            yield Case(CLAUSE, title, partial(_permanent, field, bits))
        if field != "TID":
            yield Case(CLAUSE, f"{field} can be unlocked", partial(_unlock, field))
    yield Case(CLAUSE, "Lock ignores masked action bits", _masked)
    yield Case(CLAUSE, "a refused Lock changes nothing", _all_or_nothing)
    yield Case(CLAUSE, "Lock is mandatory", _mandatory)
    yield Case(CLAUSE, "Lock of missing memory is refused", _missing_user)
