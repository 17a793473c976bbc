"""What a tag answers to an ACK (Table 6-17)."""

from functools import lru_cache

from gen2 import Bank, EpcReply, Reply, TruncatedReply, XpcReply
from gen2.replies import L_SHIFT, REPEATING_EPCS, TOGGLE, XI
from tags.memory import EPC_START_BIT, Memory

epc_reply = lru_cache(maxsize=REPEATING_EPCS)(EpcReply)


def truncated_reply(memory: Memory, first_bit: int) -> TruncatedReply:
    length = max(EPC_START_BIT + 8 * len(memory.epc) - first_bit, 0)
    return TruncatedReply(epc=memory.bits(Bank.EPC, first_bit, length) or "")


def reply_with_xpc(memory: Memory) -> Reply:
    """For a chip that has XPC words. Its PacketPC differs from its StoredPC."""
    pc, w1, w2 = memory.pc, int.from_bytes(memory.xpc[:2]), memory.xpc[2:]
    if not pc & XI:
        return EpcReply(pc if pc & TOGGLE else pc & 0xFF00 | w1 & 0xFF, memory.epc)
    w2 = w2 if any(w2) else b""
    return XpcReply(pc=pc + (1 + len(w2) // 2 << L_SHIFT), xpc_w1=w1, xpc_w2=w2, epc=memory.epc)
