"""Reads, and the operations that are run on each tag before it is reported."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gen2 import FrameError, Reply, TruncatedReply, XpcReply
from gen2.air import Signal
from reader.access import Script, TagAccess
from reader.counts import Counts
from reader.operations import Operation, OperationResult, Outcome
from reader.radio import Process, Radio


class TagRead(NamedTuple):
    """A tag's answer to an ACK, and what came of the operations on it."""

    time_us: float
    pc: int | None  # None for a truncated reply
    epc: bytes
    signal: Signal
    xpc: bytes = b""
    results: tuple[OperationResult, ...] = ()


def unusual_read(time_us: float, reply: Reply, signal: Signal, left_out: str | None) -> TagRead:
    """From a reply with XPC words, or a truncated one; `left_out` is what the Select matched."""
    if isinstance(reply, XpcReply):
        return TagRead(
            time_us, reply.pc, reply.epc, signal, reply.xpc_w1.to_bytes(2) + reply.xpc_w2
        )
    assert isinstance(reply, TruncatedReply)
    if left_out is None or len(epc := left_out + reply.epc) % 16:
        raise FrameError("a truncated reply that was not asked for")
    return TagRead(time_us, None, int(epc or "0", 2).to_bytes(len(epc) // 8), signal)


Operations = Sequence[Operation] | Callable[[TagRead], Sequence[Operation] | Script]


class Operator:
    """Runs one inventory's operations, and reports each tag once, however many tries it took.

    A tag that is lost on the way stays in the round, and so comes up again.
    """

    def __init__(
        self,
        radio: Radio,
        counts: Counts,
        operations: Operations,
        on_read: Callable[[TagRead], None],
        retries: int,
    ) -> None:
        self.losses = 0
        self._radio, self._counts, self._retries = radio, counts, retries
        self._operations, self._on_read = operations, on_read
        self._to_retry: dict[bytes, list[TagRead]] = {}  # the failed tries, by EPC
        self._given_up: Counter[bytes] = Counter()

    def operate(self, read: TagRead, rn16: int) -> Process[None]:
        if self._given_up[read.epc]:  # reported already: it only has to flip its flag
            self._given_up[read.epc] -= 1
            return
        operations = self._operations(read) if callable(self._operations) else self._operations
        access = TagAccess(self._radio, self._counts, rn16, read.epc, self._retries)
        read = read._replace(results=(yield from access.run(operations)))
        self._counts.single_us += self._radio.env.now - read.time_us
        tries = [*self._to_retry.pop(read.epc, ()), read]
        if access.lost:
            self.losses += 1
            # Guessing again at a password would only set off a security time-out.
            if len(tries) <= self._retries and read.results[-1].outcome is Outcome.NO_REPLY:
                self._to_retry[read.epc] = tries
                return
            self._given_up[read.epc] += 1
        self._on_read(read)

    def finish(self) -> None:
        """Report the tags that never came up again."""
        while self._to_retry:
            self._on_read(self._to_retry.popitem()[1][-1])
