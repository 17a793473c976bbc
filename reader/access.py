"""Access to one acknowledged tag: the commands behind each operation (6.3.2.11)."""

from collections.abc import Callable, Generator, Sequence

from gen2 import (
    Access,
    Bank,
    BlockErase,
    BlockPermalock,
    BlockWrite,
    Command,
    DataReply,
    ErrorCode,
    ErrorReply,
    FrameError,
    Kill,
    Lock,
    Nak,
    Read,
    Reply,
    ReqRn,
    RnReply,
    Write,
    decode_reply,
)
from gen2.exchanges import ReplyTiming, reply_timing
from gen2.link import LONGEST_DELAY_US
from gen2.replies import L_SHIFT
from reader.counts import Counts
from reader.operations import (
    EraseWords,
    KillTag,
    LockMemory,
    Operation,
    OperationResult,
    Outcome,
    PermalockBlocks,
    ReadWords,
    WriteEpc,
    WriteWords,
)
from reader.radio import Process, Radio

_MOST_WORDS_READ = 255
_OUTCOMES: dict[int, Outcome] = {
    ErrorCode.MEMORY_LOCKED: Outcome.MEMORY_LOCKED,
    ErrorCode.MEMORY_OVERRUN: Outcome.MEMORY_OVERRUN,
    ErrorCode.INSUFFICIENT_POWER: Outcome.INSUFFICIENT_POWER,
}


class _Failure(Exception):
    def __init__(self, outcome: Outcome, error_code: int | None = None) -> None:
        self.outcome, self.error_code = outcome, error_code


Script = Generator[Operation, OperationResult, None]
"""Operations that depend on each other: it yields one, and is sent its result."""


def _until_one_fails(operations: Sequence[Operation]) -> Script:
    for operation in operations:
        if (yield operation).outcome is not Outcome.SUCCESS:
            return


class TagAccess:
    """Runs operations on the tag that was just acknowledged.

    Afterwards, `lost` says that the tag has dropped back to *arbitrate* with its flag unflipped.
    """

    def __init__(self, radio: Radio, counts: Counts, rn16: int, epc: bytes, retries: int) -> None:
        self.lost = False
        self._radio, self._counts, self._max_retries = radio, counts, retries
        self._rn16, self._epc_bytes = rn16, len(epc)
        self._handle = -1
        self._password = 0
        self._retries = self._words_written = 0
        self._was_silent = False

    def run(self, operations: Sequence[Operation] | Script) -> Process[tuple[OperationResult, ...]]:
        script = operations if isinstance(operations, Generator) else _until_one_fails(operations)
        results = []
        operation = next(script, None)
        while operation:
            results.append(result := (yield from self._attempt(operation)))
            is_gone = self.lost or (
                isinstance(operation, KillTag) and result.outcome is Outcome.SUCCESS
            )
            try:
                operation = script.send(result)
            except StopIteration:
                break
            if is_gone:
                break
        return tuple(results)

    def _attempt(self, operation: Operation) -> Process[OperationResult]:
        start_us, self._retries, self._words_written = self._radio.env.now, 0, 0
        data, outcome, error_code = b"", Outcome.SUCCESS, None
        try:
            yield from self._prepare(operation.access_password)
            data = yield from self._perform(operation)
        except _Failure as failure:
            outcome, error_code = failure.outcome, failure.error_code
        if self.lost:  # whatever state the tag is in, it is now in *arbitrate*
            yield from self._exchange(Nak())
        return OperationResult(
            operation=operation,
            outcome=outcome,
            data=data,
            words_written=self._words_written,
            error_code=error_code,
            retries=self._retries,
            air_time_us=self._radio.env.now - start_us,
        )

    def _prepare(self, password: int) -> Process[None]:
        if self._handle < 0:
            reply = yield from self._exchange(ReqRn(self._rn16))
            if not isinstance(reply, RnReply):  # the tag may hold a handle that nobody heard
                raise self._lose(Outcome.NO_REPLY)
            self._handle = reply.rn
        if password and password != self._password:
            yield from self._send_password(Access, password)
            self._password = password

    def _perform(self, operation: Operation) -> Process[bytes]:
        handle = self._handle
        match operation:
            case ReadWords(bank=bank, word=word, count=count):
                return (yield from self._read(bank, word, count))
            case WriteWords(bank=bank, word=word):
                yield from self._write(bank, word, operation.data, operation.block_words)
                if operation.verify:
                    yield from self._verify(bank, word, operation.data)
            case WriteEpc(epc=epc):
                if len(epc) != self._epc_bytes:  # first, so that a chip too small refuses it all
                    pc = int.from_bytes((yield from self._read(Bank.EPC, 1, 1)))
                    pc = len(epc) // 2 << L_SHIFT | pc % (1 << L_SHIFT)
                    yield from self._write(Bank.EPC, 1, pc.to_bytes(2), 0)
                    self._epc_bytes = len(epc)
                yield from self._write(Bank.EPC, 2, epc, operation.block_words)
                if operation.verify:
                    yield from self._verify(Bank.EPC, 2, epc)
            case EraseWords(bank=bank, word=word, count=count):
                yield from self._insist(
                    BlockErase(membank=bank, wordptr=word, wordcount=count, handle=handle)
                )
            case LockMemory(payload=(mask, action)):
                yield from self._insist(Lock(mask=mask, action=action, handle=handle))
            case PermalockBlocks(blocks=blocks):
                first, last = min(blocks) // 16, max(blocks) // 16
                mask = "".join("01"[block in blocks] for block in range(16 * first, 16 * last + 16))
                yield from self._insist(
                    BlockPermalock(
                        readlock=1,
                        blockptr=first,
                        blockrange=len(mask) // 16,
                        mask=mask,
                        handle=handle,
                    )
                )
            case KillTag():
                yield from self._send_password(Kill, operation.kill_password)
        return b""

    def _read(self, bank: int, word: int, count: int) -> Process[bytes]:
        command = Read(membank=bank, wordptr=word, wordcount=count, handle=self._handle)
        reply = yield from self._insist(command)
        assert isinstance(reply, DataReply)
        return reply.data

    def _verify(self, bank: int, word: int, data: bytes) -> Process[None]:
        for first in range(0, len(data), 2 * _MOST_WORDS_READ):
            part = data[first : first + 2 * _MOST_WORDS_READ]
            if part != (yield from self._read(bank, word + first // 2, len(part) // 2)):
                raise _Failure(Outcome.MISMATCH)

    def _write(self, bank: int, word: int, data: bytes, block_words: int) -> Process[None]:
        while data:
            count = block_words - word % block_words if block_words else 1  # blocks stay aligned
            part, data = data[: 2 * count], data[2 * count :]
            if block_words:
                block = BlockWrite(membank=bank, wordptr=word, data=part, handle=self._handle)
                yield from self._insist(block)
            else:
                yield from self._insist(self._covered_write(bank, word, int.from_bytes(part)))
            word += count
            self._words_written += len(part) // 2

    def _covered_write(self, bank: int, word: int, value: int) -> Callable[[int], Command]:
        return lambda cover: Write(
            membank=bank, wordptr=word, data=value ^ cover, handle=self._handle
        )

    def _send_password(self, kind: type[Access | Kill], password: int) -> Process[None]:
        """Both halves. A sequence that breaks cannot be mended, only begun again from an ACK."""
        for second_half, half in enumerate(divmod(password, 1 << 16)):
            cover = yield from self._cover_code()
            command = kind(password=half ^ cover, handle=self._handle)
            if not (yield from self._exchange(command, bool(second_half))):
                refused = second_half and self._was_silent
                raise self._lose(Outcome.WRONG_PASSWORD if refused else Outcome.NO_REPLY)

    def _insist(self, command: Command | Callable[[int], Command]) -> Process[Reply]:
        """Send until it is answered. A function is given a new cover code for each try."""
        for attempt in range(self._max_retries + 1):
            self._retries += attempt > 0
            sent = command((yield from self._cover_code())) if callable(command) else command
            if reply := (yield from self._exchange(sent)):
                return reply
        if isinstance(command, ReqRn):
            raise self._lose(Outcome.NO_REPLY)
        yield from self._cover_code()  # is the tag still there?
        raise _Failure(Outcome.NO_REPLY)

    def _cover_code(self) -> Process[int]:
        reply = yield from self._insist(ReqRn(self._handle))
        assert isinstance(reply, RnReply)
        return reply.rn

    def _exchange(self, command: Command, second_half: bool = False) -> Process[Reply | None]:
        """One command, and its reply if that is sound. An error reply raises a _Failure."""
        timing, expected = self._radio.timing, reply_timing(command, second_half=second_half)
        waits_us = {None: timing.link.t4_min_us, ReplyTiming.IMMEDIATE: timing.empty_us}
        self._counts.within_slots[command.name] += 1
        heard = yield self._radio.send(command.encode(), waits_us.get(expected, LONGEST_DELAY_US))
        self._was_silent = heard is None
        try:
            reply = decode_reply(heard, command) if isinstance(heard, str) else None
        except FrameError:
            return None
        if getattr(reply, "handle", self._handle) != self._handle:
            return None
        if isinstance(reply, ErrorReply):
            raise _Failure(_OUTCOMES.get(reply.code, Outcome.TAG_ERROR), reply.code)
        return reply

    def _lose(self, outcome: Outcome) -> _Failure:
        self.lost = True
        return _Failure(outcome)
