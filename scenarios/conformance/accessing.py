"""Memory, cover-coding, passwords, error replies and the optional access commands."""

from collections.abc import Callable, Iterator
from functools import partial

import gen2 as g
from gen2 import Bank, ErrorCode
from gen2.replies import L_SHIFT, UMI, XI
from scenarios.conformance.bench import (
    ACCESS_WORD,
    KILL_WORD,
    NOWHERE,
    PASSWORD,
    Bench,
    Case,
    Skipped,
    bits_of,
    require,
)
from scenarios.conformance.probes import enter, expect_state
from scenarios.conformance.state_table import OPTIONAL

Run = Callable[[Bench], None]
_CASES: list[Case] = []


def _case(clause: str, title: str, needs: str = "") -> Callable[[Run], Run]:
    def declare(run: Run) -> Run:
        _CASES.append(Case(clause, title, partial(_run, run, needs)))
        return run

    return declare


def _run(run: Run, needs: str, bench: Bench) -> None:
    if needs:
        bench.needs(OPTIONAL[needs])
    run(bench)


def cases() -> Iterator[Case]:
    return iter(_CASES)


@_case("6.3.2.1.2", "ACK gives the EPC that is in memory")
def _epc_in_memory(bench: Bench) -> None:
    epc = bench.start()
    words = bench.read(Bank.EPC, 1) >> L_SHIFT
    require(len(epc) == 2 * words, f"the StoredPC says {words} words; ACK gave {len(epc) // 2}")
    require(bench.read(Bank.EPC, 2, words) == int.from_bytes(epc), "Read gives another EPC")


@_case("6.3.2.1.2.1", "StoredCRC is right after a Write and a power-up")
def _stored_crc(bench: Bench) -> None:
    bench.start()
    bench.write(Bank.EPC, 2, bench.read(Bank.EPC, 2) ^ 0x0180)
    epc = bits_of(bench.singulate_again())
    pc = bench.read(Bank.EPC, 1) & ~XI
    right = {g.crc16(f"{each:016b}{epc}") for each in (pc, pc & ~UMI)}  # UMI fixed, or computed
    require(bench.read(Bank.EPC, 0) in right, "StoredCRC is not the CRC of the PC and EPC")


@_case("6.3.2.1.2.1", "StoredCRC cannot be written")
def _crc_is_read_only(bench: Bench) -> None:
    bench.start()
    bench.refused(bench.writing(Bank.EPC, 0, 0x1234))


@_case("6.3.2.1.2.2", "the length in the StoredPC sets the length of the EPC")
def _shorter_epc(bench: Bench) -> None:
    epc = bench.start()
    pc = bench.read(Bank.EPC, 1) & 0x07FF | 1 << L_SHIFT
    bench.attempt_or_skip(bench.writing(Bank.EPC, 1, pc), "the tag refuses a one-word EPC")
    require(bench.singulate_again() == epc[:2], "ACK does not give the EPC's first word alone")


@_case("6.3.2.1.3", "the TID has a known class and is permalocked")
def _tid(bench: Bench) -> None:
    bench.start()
    word = bench.read(Bank.TID, 0)
    require(word >> 8 in (0xE0, 0xE2), f"the class is {word >> 8:02X}h, expected E0h or E2h")
    bench.refused(bench.writing(Bank.TID, 0, word ^ 1), ErrorCode.MEMORY_LOCKED)


@_case("6.3.2.12.3.1", "the handle stays the same after Req_RN")
def _handle_stays(bench: Bench) -> None:
    bench.start()
    other = next((code for _ in range(8) if (code := bench.cover()) != bench.number), None)
    require(other, "Req_RN always gives the handle")
    bench.silence(g.ReqRn(other or 0))
    bench.read(Bank.EPC, 1)


@_case("6.3.2.12.3.2", "Read with WordCount 0 stops at the end of the EPC")
def _read_all(bench: Bench) -> None:
    epc = bench.start()
    data = bench.expect(bench.reading(Bank.EPC, 2, 0), g.DataReply).data
    require(data == epc, f"Read gave {data.hex()}, expected {epc.hex()}")


@_case("6.3.2.12.3.3", "Write is cover-coded with the latest RN16, and lasts")
def _cover_coding(bench: Bench) -> None:
    bench.start()
    bench.cover()
    bench.write(Bank.EPC, 2, 0x5AC3)
    stored = bench.singulate_again()[:2].hex().upper()
    require(stored == "5AC3", f"the tag stored {stored}, expected 5AC3")


@_case("6.3.2.12.3.3", "Write with a wrong handle changes nothing")
def _write_for_another(bench: Bench) -> None:
    epc = bench.start()
    data = int.from_bytes(epc[:2]) ^ 1 ^ bench.cover()
    bench.silence(g.Write(membank=Bank.EPC, wordptr=2, data=data, handle=bench.number ^ 1))
    require(bench.ack().epc == epc, "the EPC has changed")


@_case("6.3.2.12.3.4", "Kill ignores its RFU bits")
def _kill_rfu(bench: Bench) -> None:
    def history() -> None:
        enter(bench, "secured", (KILL_WORD,))
        for second, half in enumerate(divmod(PASSWORD, 1 << 16)):
            kill = g.Kill(password=half ^ bench.cover(), rfu=0b101, handle=bench.number)
            require(bench.send(kill, second_half=bool(second)), "Kill got silence")

    expect_state(bench, history, "killed")


@_case("6.3.2.12.3.4", "the access password does not kill")
def _two_passwords(bench: Bench) -> None:
    def history() -> None:
        enter(bench, "secured", (ACCESS_WORD,))
        bench.set_password(KILL_WORD, 0xDEADC0DE)
        if bench.read(Bank.RESERVED, ACCESS_WORD, 2) != PASSWORD:
            raise Skipped("the two passwords share their memory")
        require(not bench.give_password(g.Kill, PASSWORD), "the second Kill got a reply")

    expect_state(bench, history, "arbitrate")


@_case("6.3.2.12.3.6", "secured does not outlast a singulation", needs="Access")
def _secured_ends(bench: Bench) -> None:
    def history() -> None:
        enter(bench, "open")
        require(bench.give_password(g.Access, PASSWORD), "the right password got silence")
        bench.singulate(0)

    expect_state(bench, history, "open")


@_case("6.3.2.12.3.7", "BlockWrite is not cover-coded", needs="BlockWrite")
def _block_write(bench: Bench) -> None:
    bench.start()
    bench.cover()
    write = g.BlockWrite(membank=Bank.EPC, wordptr=2, data=b"\x5a\xc3\x0f\x96", handle=bench.number)
    bench.attempt_or_skip(write, "the tag refuses a BlockWrite of two EPC words")
    require(bench.read(Bank.EPC, 2, 2) == 0x5AC30F96, "the tag stored other data")


@_case("6.3.2.12.3.7", "BlockWrite with WordCount 0 is invalid", needs="BlockWrite")
def _empty_block_write(bench: Bench) -> None:
    bench.start()
    bench.silence(g.BlockWrite(membank=Bank.EPC, wordptr=2, data=b"", handle=bench.number))


@_case("6.3.2.12.3.8", "BlockErase with WordCount 0 is invalid", needs="BlockErase")
def _empty_block_erase(bench: Bench) -> None:
    bench.start()
    bench.silence(g.BlockErase(membank=Bank.EPC, wordptr=2, wordcount=0, handle=bench.number))


def _permalock_epc(bench: Bench) -> None:
    bench.start()
    lock = bench.locking("0000110000", "0000110000")
    bench.attempt_or_skip(lock, "the tag cannot permalock its EPC alone")


@_case("6.3.2.12.3.7", "BlockWrite respects a lock", needs="BlockWrite")
def _locked_block_write(bench: Bench) -> None:
    _permalock_epc(bench)
    bench.refused(g.BlockWrite(membank=Bank.EPC, wordptr=2, data=bytes(4), handle=bench.number))


@_case("6.3.2.12.3.8", "BlockErase respects a lock", needs="BlockErase")
def _locked_block_erase(bench: Bench) -> None:
    _permalock_epc(bench)
    bench.refused(g.BlockErase(membank=Bank.EPC, wordptr=2, wordcount=2, handle=bench.number))


@_case("6.3.2.12.3.9", "BlockPermalock locks a block for good", needs="BlockPermalock")
def _block_permalock(bench: Bench) -> None:
    bench.start()
    lock = g.BlockPermalock(readlock=1, mask="1" + "0" * 15, handle=bench.number)
    bench.attempt_or_skip(lock, "the tag cannot permalock block 0")
    bench.send(g.BlockPermalock(readlock=1, mask="0" * 16, handle=bench.number))
    bench.singulate_again()
    bits = bits_of(bench.expect(g.BlockPermalock(handle=bench.number), g.DataReply).data)
    require(len(bits) == 16 and bits[0] == "1", f"the permalock bits read {bits}")
    bench.refused(bench.writing(Bank.USER, 0, 0x0180), ErrorCode.MEMORY_LOCKED)


@_case("6.3.2.12.3.9", "BlockPermalock refuses bad parameters", needs="BlockPermalock")
def _bad_block_permalock(bench: Bench) -> None:
    bench.start()
    bench.refused(g.BlockPermalock(membank=Bank.EPC, handle=bench.number))
    bench.refused(g.BlockPermalock(blockrange=0, handle=bench.number))
    bench.refused(g.BlockPermalock(rfu=1, handle=bench.number))


@_case("6.3.2.12.3.16", "Untraceable hides the EPC's end and the TID", needs="Untraceable")
def _untraceable(bench: Bench) -> None:
    enter(bench, "secured", (ACCESS_WORD,))
    epc = bench.ack().epc
    hide = g.Untraceable(epc=0b100001, tid=0b10, handle=bench.number)
    bench.attempt_or_skip(hide, "the tag refuses to hide them for the access password")
    require(bench.singulate_again() == epc[:2], "ACK does not give the EPC's first word alone")
    bench.refused(bench.reading(Bank.EPC, 3), ErrorCode.MEMORY_OVERRUN)
    bench.refused(bench.reading(Bank.TID, 0), ErrorCode.MEMORY_OVERRUN)


@_case("I.1", "Read and Write of missing memory give memory overrun")
def _overrun(bench: Bench) -> None:
    bench.start()
    bench.refused(bench.reading(Bank.EPC, NOWHERE), ErrorCode.MEMORY_OVERRUN)
    bench.refused(bench.reading(Bank.EPC, 2, 255), ErrorCode.MEMORY_OVERRUN)
    bench.refused(bench.writing(Bank.EPC, NOWHERE, 0), ErrorCode.MEMORY_OVERRUN)
