"""A tag's memory banks (6.3.2.1)."""

from bitstring import Bits

from gen2 import InputError, crc16
from gen2.replies import L_SHIFT

EPC_START_BIT = 0x20
MAX_EPC_WORDS = 31


class Memory:
    """The EPC bank holds StoredCRC, StoredPC and the EPC. The other banks may be empty."""

    __slots__ = ("banks", "epc", "pc")

    def __init__(self, epc: bytes, *, tid: bytes = b"", user: bytes = b"") -> None:
        if len(epc) % 2 or len(epc) > 2 * MAX_EPC_WORDS:
            raise InputError(f"an EPC has 0 to {MAX_EPC_WORDS} whole words, not {len(epc)} bytes")
        self.pc, self.epc = len(epc) // 2 << L_SHIFT, epc
        stored = self.pc.to_bytes(2) + epc
        stored_crc = crc16.of_number(int.from_bytes(stored), 8 * len(stored))
        self.banks = [bytes(8), stored_crc.to_bytes(2) + stored, tid, user]

    def bits(self, bank: int, pointer: int, length: int) -> str | None:
        """`length` bits from the bit address `pointer`, or None if any of them does not exist."""
        content = self.banks[bank]
        if pointer + max(length, 1) > 8 * len(content):
            return None
        return str(Bits.from_bytes(content)[pointer : pointer + length].bin)
