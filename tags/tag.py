"""One tag's state machine (6.3.2.6, Annex B)."""

import math
from collections.abc import Callable
from enum import Enum
from random import Random
from typing import Any

from gen2 import (
    Ack,
    Bank,
    Command,
    EpcReply,
    Nak,
    Query,
    QueryAdjust,
    QueryRep,
    Reply,
    Rn16,
    Select,
    TruncatedReply,
)
from gen2.commands import SL
from tags import selection
from tags.memory import EPC_START_BIT, Memory

SLOT_COUNTER_SIZE = 1 << 15


class State(Enum):
    READY = "ready"
    ARBITRATE = "arbitrate"
    REPLY = "reply"
    ACKNOWLEDGED = "acknowledged"


# Looking a member up in its enum is slow, and these are needed in every slot.
READY, ARBITRATE, REPLY, ACKNOWLEDGED = State

_NO_QUERY = Query()
_UNSEEDED = Random()


class Tag:
    """A tag. Give it each command with `hear`, and it returns its reply or None."""

    __slots__ = (
        "flags",
        "memory",
        "q",
        "query",
        "rn16",
        "rng",
        "slot",
        "state",
        "t2_deadline_us",
        "truncate_from",
    )

    def __init__(self, epc: bytes, *, rng: Random = _UNSEEDED) -> None:
        self.memory = Memory(epc)
        self.rng = rng
        self.state = READY
        self.flags = 0  # bits 0 to 3 are the inventoried flags (1 is B); bit 4 is SL
        self.query = _NO_QUERY  # the one that began its round
        self.q = 0
        self.slot = 0
        self.rn16 = 0
        self.truncate_from: int | None = None  # a bit address in the EPC bank
        self.t2_deadline_us = math.inf  # set by whoever times its replies

    def inventoried(self, session: int) -> str:
        """The session's inventoried flag: "A" or "B"."""
        return "AB"[self.flags >> session & 1]

    @property
    def sl(self) -> bool:
        return bool(self.flags >> SL & 1)

    def hear(self, command: Command, now_us: float = 0.0) -> Reply | None:
        """Act on a command that begins at `now_us`."""
        if now_us > self.t2_deadline_us and self.state in (REPLY, ACKNOWLEDGED):
            self.state = ARBITRATE
        handler = _HANDLERS.get(type(command))
        return handler(self, command) if handler else None

    def enter_slot(self, query: Query, q: int, slot: int) -> Reply | None:
        """Load the slot counter in the round that `query` began. At 0 the tag answers."""
        if not slot:
            return self.answer(query, q)
        self.state, self.query, self.q, self.slot = ARBITRATE, query, q, slot
        return None

    def answer(self, query: Query, q: int) -> Rn16:
        """Its slot has come in the round that `query` began."""
        self.state, self.query, self.q, self.slot = REPLY, query, q, 0
        self.rn16 = self.rng.getrandbits(16)
        return Rn16(self.rn16)

    def _query(self, query: Query) -> Reply | None:
        # The flag flips before it is compared with Target (6.3.2.12.2.1).
        if self.state is ACKNOWLEDGED and query.session == self.query.session:
            self._leave_round()
        if not selection.takes_part(query, self.flags):
            self.state = READY
            return None
        return self.enter_slot(query, query.q, self.rng.getrandbits(query.q))

    def _query_rep(self, command: QueryRep) -> Reply | None:
        state = self.state
        if state is READY or command.session != self.query.session:
            return None
        if state is REPLY or state is ARBITRATE:
            # From 0 the counter rolls over to 7FFFh, so a tag that collided falls silent.
            return self.enter_slot(self.query, self.q, (self.slot - 1) % SLOT_COUNTER_SIZE)
        self._leave_round()
        return None

    def _query_adjust(self, command: QueryAdjust) -> Reply | None:
        state = self.state
        if state is READY or command.session != self.query.session:
            return None
        if state is REPLY or state is ARBITRATE:
            q = command.adjust(self.q)
            return self.enter_slot(self.query, q, self.rng.getrandbits(q))
        self._leave_round()
        return None

    def _leave_round(self) -> None:
        self.flags ^= 1 << self.query.session
        self.state = READY

    def _ack(self, ack: Ack) -> Reply | None:
        if self.state is READY or self.state is ARBITRATE:
            return None
        if ack.rn != self.rn16:
            self.state = ARBITRATE
            return None
        self.state = ACKNOWLEDGED
        memory = self.memory
        if self.truncate_from is not None and self.query.sel >= 0b10:
            length = EPC_START_BIT + 8 * len(memory.epc) - self.truncate_from
            return TruncatedReply(epc=memory.bits(Bank.EPC, self.truncate_from, length) or "")
        return EpcReply(memory.pc, memory.epc)

    def _select(self, select: Select) -> None:
        if selection.is_ignored(select):
            return
        matching = selection.matches(select, self.memory)
        flag = selection.flag_after(select, matching, self.flags >> select.target & 1)
        if flag is not None:
            self.flags = self.flags & ~(1 << select.target) | flag << select.target
        truncating = matching and select.truncate
        self.truncate_from = select.pointer + select.length if truncating else None
        self.state = READY

    def _nak(self, nak: Nak) -> None:
        if self.state is not READY:
            self.state = ARBITRATE


_HANDLERS: dict[type[Command], Callable[[Tag, Any], Reply | None]] = {
    Query: Tag._query,
    QueryRep: Tag._query_rep,
    QueryAdjust: Tag._query_adjust,
    Ack: Tag._ack,
    Select: Tag._select,
    Nak: Tag._nak,
}
