"""One tag's state machine (6.3.2.6, Annex B)."""

import math
from collections.abc import Callable
from enum import Enum
from random import Random
from typing import Any

from gen2 import (
    Access,
    Ack,
    BlockErase,
    BlockPermalock,
    BlockWrite,
    Command,
    DelayedReply,
    ErrorCode,
    ErrorReply,
    Kill,
    Lock,
    Nak,
    Query,
    QueryAdjust,
    QueryRep,
    Read,
    Reply,
    ReqRn,
    Rn16,
    RnReply,
    Select,
    Untraceable,
    Write,
)
from gen2.commands import SL, AccessCommand
from gen2.exchanges import ReplyTiming, reply_timing
from tags import selection
from tags.ack_reply import epc_reply, reply_with_xpc, truncated_reply
from tags.chips import CHIPS, Chip
from tags.execution import RANGE_TOGGLE, execute
from tags.locks import Refusal
from tags.memory import Memory

SLOT_COUNTER_SIZE = 1 << 15
S1 = 1 << 1  # in `Tag.flags`


class State(Enum):
    READY = "ready"
    ARBITRATE = "arbitrate"
    REPLY = "reply"
    ACKNOWLEDGED = "acknowledged"
    OPEN = "open"
    SECURED = "secured"
    KILLED = "killed"


# Looking a member up in its enum is slow, and these are needed in every slot.
READY, ARBITRATE, REPLY, ACKNOWLEDGED, OPEN, SECURED, KILLED = State

_NO_QUERY = Query()
_UNSEEDED = Random()
_MANDATORY = (Read, Write, Kill, Lock)
_SECURED_ONLY = (Lock, BlockPermalock, Untraceable)


class Tag:
    """A tag, powered from the start. Give it each command with `hear`; it returns its reply.

    It has no clock: whoever owns time passes `now_us`, and sets `t2_deadline_us` after a reply.
    """

    __slots__ = (
        *("_cover_code", "_first_half", "_range_toggled", "_unpowered_since_us"),
        *("can_write", "delay_us", "flags", "memory", "powered", "q", "query", "rn16", "rng"),
        *("s1_expiry_us", "slot", "state", "t2_deadline_us", "truncate_from"),
    )

    def __init__(
        self,
        epc: bytes,
        *,
        chip: Chip = CHIPS["generic"],
        tid: bytes | None = None,
        user: bytes = b"",
        kill_password: int = 0,
        access_password: int = 0,
        rng: Random = _UNSEEDED,
    ) -> None:
        self.memory = Memory(chip, epc, tid, user, kill_password, access_password)
        self.rng = rng
        self.state = READY
        self.powered = True
        self.can_write = True  # False in a field that is strong enough only to read
        self.flags = 0  # bits 0 to 3 are the inventoried flags (1 is B); bit 4 is SL
        self.s1_expiry_us = math.inf
        self.query = _NO_QUERY  # the one that began its round
        self.q = 0
        self.slot = 0
        self.rn16 = 0  # what an ACK must echo: in *open* and *secured*, the handle
        self.truncate_from: int | None = None  # a bit address in the EPC bank
        self.t2_deadline_us = math.inf
        self.delay_us = 0.0  # of its latest reply other than an RN16; 0 if that was immediate
        self._cover_code: int | None = None  # only directly after a Req_RN
        self._first_half: tuple[type[Command], int] | None = None  # of an Access or Kill
        self._range_toggled = False
        self._unpowered_since_us = 0.0

    def inventoried(self, session: int) -> str:
        """The session's inventoried flag, "A" or "B", as of the last Query or Select."""
        return "AB"[self.flags >> session & 1]

    @property
    def sl(self) -> bool:
        return bool(self.flags >> SL & 1)

    @property
    def reduced_range(self) -> bool:
        return self.memory.reduced_range != self._range_toggled

    def power_down(self, now_us: float) -> None:
        if self.powered:
            self.powered, self._unpowered_since_us = False, now_us
            self.state = KILLED if self.memory.killed else READY
            self.flags &= ~1  # S0 is lost at once
            self.truncate_from, self._range_toggled = None, False

    def power_up(self, now_us: float) -> None:
        """Table 6-20."""
        if not self.powered:
            self.powered = True
            if now_us - self._unpowered_since_us > 1e6 * self.memory.chip.s2_persistence_s:
                self.flags &= S1
            self.expire_s1(now_us)

    def expire_s1(self, now_us: float) -> None:
        """S1 runs out with or without power, but not in the middle of a round (6.3.2.2)."""
        if now_us >= self.s1_expiry_us:
            self.flags &= ~S1

    def hear(self, command: Command, now_us: float = 0.0) -> Reply | None:
        """Act on a command that begins at `now_us`."""
        state = self.state
        if state is REPLY or state is ACKNOWLEDGED:
            if now_us > self.t2_deadline_us:
                self.state = ARBITRATE
        elif state is OPEN or state is SECURED:
            return self._hear_in_access(command, now_us)
        elif state is KILLED or not self.powered:
            return None
        if handler := _HANDLERS.get(type(command)):
            return handler(self, command, now_us)
        if self.state is not READY and self._is_valid(command):
            self.state = ARBITRATE  # an access command, before access has begun
        return None

    def enter_slot(self, query: Query, q: int, slot: int) -> Reply | None:
        """Load the slot counter in the round that `query` began. At 0 the tag answers."""
        if not slot:
            return self.answer(query, q)
        self.state, self.query, self.q, self.slot = ARBITRATE, query, q, slot
        return None

    def answer(self, query: Query, q: int) -> Rn16:
        """Its slot has come in the round that `query` began."""
        self.state, self.query, self.q = REPLY, query, q
        self.slot = 0
        self.rn16 = rn16 = self.rng.getrandbits(16)
        return Rn16(rn16)

    def _query(self, query: Query, now_us: float) -> Reply | None:
        # The flag flips before it is compared with Target (6.3.2.12.2.1).
        if self.state in (ACKNOWLEDGED, OPEN, SECURED) and query.session == self.query.session:
            self._leave_round(now_us)
        self.expire_s1(now_us)
        if not selection.takes_part(query, self.flags):
            self.state = READY
            return None
        return self.enter_slot(query, query.q, self.rng.getrandbits(query.q))

    def _query_rep(self, command: QueryRep, now_us: float) -> Reply | None:
        state = self.state
        if state is READY or command.session != self.query.session:
            return None
        if state is REPLY or state is ARBITRATE:
            # From 0 the counter rolls over to 7FFFh, so a tag that collided falls silent.
            return self.enter_slot(self.query, self.q, (self.slot - 1) % SLOT_COUNTER_SIZE)
        self._leave_round(now_us)
        return None

    def _query_adjust(self, command: QueryAdjust, now_us: float) -> Reply | None:
        state = self.state
        if state is READY or command.session != self.query.session:
            return None
        if state is REPLY or state is ARBITRATE:
            q = command.adjust(self.q)
            return self.enter_slot(self.query, q, self.rng.getrandbits(q))
        self._leave_round(now_us)
        return None

    def _leave_round(self, now_us: float) -> None:
        self.flags ^= 1 << self.query.session
        self.state = READY
        if self.query.session == 1:
            self._start_s1_clock(now_us)

    def _start_s1_clock(self, now_us: float) -> None:
        self.s1_expiry_us = now_us + 1e6 * self.memory.chip.s1_persistence_s

    def _ack(self, ack: Ack, now_us: float) -> Reply | None:
        state = self.state
        if state is READY or state is ARBITRATE:
            return None
        if ack.rn != self.rn16:
            self.state = ARBITRATE
            return None
        if state is REPLY:
            self.state = ACKNOWLEDGED
        memory, self.delay_us = self.memory, 0.0
        if self.truncate_from is not None and self.query.sel >= 0b10:
            return truncated_reply(memory, self.truncate_from)
        return reply_with_xpc(memory) if memory.xpc else epc_reply(memory.pc, memory.epc)

    def _select(self, select: Select, now_us: float) -> None:
        if selection.is_ignored(select):
            return
        self.expire_s1(now_us)
        matching = selection.matches(select, self.memory)
        flag = selection.flag_after(select, matching, self.flags >> select.target & 1)
        if flag is not None:
            self.flags = self.flags & ~(1 << select.target) | flag << select.target
            if select.target == 1:
                self._start_s1_clock(now_us)
        truncating = matching and select.truncate
        self.truncate_from = select.pointer + select.length if truncating else None
        self.state = READY

    def _nak(self, nak: Nak, now_us: float) -> None:
        if self.state is not READY:
            self.state = ARBITRATE

    def _req_rn(self, command: ReqRn, now_us: float) -> Reply | None:
        if self.state is REPLY:
            self.state = ARBITRATE
        if self.state is READY or self.state is ARBITRATE or command.rn != self.rn16:
            return None
        self._cover_code, self.delay_us = self.rng.getrandbits(16), 0.0
        if self.state is ACKNOWLEDGED:
            self.rn16, self._first_half = self._cover_code, None
            self.state = OPEN if self.memory.access_password else SECURED
        return RnReply(self._cover_code)

    def _is_valid(self, command: Command) -> bool:
        """For a command without a handler: an unsupported one is invalid (Table C-30)."""
        if isinstance(command, BlockWrite | BlockErase) and not command.wordcount:
            return False
        return type(command) in _MANDATORY or type(command) in self.memory.chip.optional_commands

    def _hear_in_access(self, command: Command, now_us: float) -> Reply | None:
        """The columns *open* and *secured*, with the faults of Table C-30."""
        handler = _HANDLERS.get(type(command))
        if not handler and not self._is_valid(command):
            return None
        cover_code, self._cover_code = self._cover_code, None
        if isinstance(command, AccessCommand) and command.handle != self.rn16:
            return None
        if self._first_half and type(command) not in (ReqRn, Query, self._first_half[0]):
            self.state = ARBITRATE  # improper
            return None
        if handler:
            return handler(self, command, now_us)
        assert isinstance(command, AccessCommand)
        timing = reply_timing(command, second_half=self._first_half is not None)
        self.delay_us = self.memory.chip.write_us if timing is ReplyTiming.DELAYED else 0.0
        try:
            if isinstance(command, Access | Kill):
                return self._password(command, cover_code)
            return self._memory_command(command, cover_code)
        except Refusal as refusal:
            return ErrorReply(code=int(refusal.code), handle=self.rn16)

    def _memory_command(self, command: AccessCommand, cover_code: int | None) -> Reply | None:
        secured = self.state is SECURED
        if isinstance(command, _SECURED_ONLY) and not secured:
            return None
        if isinstance(command, Write) and cover_code is None:
            return None
        self._require_power()
        reply = execute(command, self.memory, secured, cover_code or 0)
        if isinstance(command, Untraceable):
            self._range_toggled = command.range == RANGE_TOGGLE and not self._range_toggled
        return reply

    def _password(self, command: Access | Kill, cover_code: int | None) -> Reply | None:
        """Figures 6-24 and 6-26."""
        first_half, self._first_half = self._first_half, None
        if cover_code is None:
            self.state = ARBITRATE  # improper
            return None
        half = command.password ^ cover_code
        if first_half is None:
            self._first_half = type(command), half
            return RnReply(self.rn16)
        memory, password = self.memory, first_half[1] << 16 | half
        if isinstance(command, Kill) and not memory.kill_password:
            raise Refusal(ErrorCode.OTHER)
        if isinstance(command, Access) and password == memory.access_password:
            self.state = SECURED
            return RnReply(self.rn16)
        if isinstance(command, Kill) and password == memory.kill_password:
            self._require_power()
            self.state, memory.killed = KILLED, True
            return DelayedReply(handle=self.rn16)
        self.state = ARBITRATE
        return None

    def _require_power(self) -> None:
        if self.delay_us and not self.can_write:  # just the commands that write are delayed
            raise Refusal(ErrorCode.INSUFFICIENT_POWER)


_HANDLERS: dict[type[Command], Callable[[Tag, Any, float], Reply | None]] = {
    Query: Tag._query,
    QueryRep: Tag._query_rep,
    QueryAdjust: Tag._query_adjust,
    Ack: Tag._ack,
    Select: Tag._select,
    Nak: Tag._nak,
    ReqRn: Tag._req_rn,
}
