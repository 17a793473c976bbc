"""The reader's firmware: it turns a policy's decisions into an inventory on the air."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from simpy import Event

from gen2 import (
    GARBLE,
    Ack,
    EpcReply,
    FrameError,
    Nak,
    Rn16,
    Select,
)
from reader.costs import slot_costs
from reader.counts import Counts
from reader.decisions import ask
from reader.groups import MAX_DEPTH, can_split, group_selects, is_swamped, split_bits
from reader.openers import Openers
from reader.policies import CONTINUE, Policy
from reader.policies.sizes import MAX_FRAME
from reader.radio import Radio
from reader.stall import StallWatch

T = TypeVar("T")
Process = Generator[Event, Any, T]
"""Steps in SimPy time: give one to `env.process`, or `yield from` it in another."""


class TagRead(NamedTuple):
    """A tag's EPC reply, decoded."""

    time_us: float
    pc: int
    epc: bytes


class Firmware:
    """A reader. It learns of tags only from what its radio hears."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.counts = Counts(radio.timing)
        self.openers = Openers(radio.timing.link)  # those of the latest round
        self._rn16_us = radio.timing.answered_us(16)

    def select(self, select: Select) -> Process[None]:
        """Send a Select."""
        bits, wait_us = select.encode(), self.radio.timing.link.t4_min_us
        self.counts.between_slots[bits] += 1
        self.counts.waits_us += wait_us
        yield self.radio.send(bits, wait_us)

    def inventory(
        self,
        policy: Policy,
        on_read: Callable[[TagRead], None],
        *,
        session: int = 0,
        target: str = "A",
        sel: int = 0,
        selects: Sequence[Select] = (),
    ) -> Process[bool]:
        """Send `selects`, then read every tag whose flags match. False if the reader gave up.

        It has finished when it has watched a whole frame without a collision. A population that
        is too large for one frame is read group by group.
        """
        link = self.radio.timing.link
        max_depth = MAX_DEPTH if can_split(selects, sel) else 0
        masks = [""]
        while masks:
            mask = masks.pop()
            narrowing, group_sel = group_selects(mask, selects, sel) if mask else (selects, sel)
            self.openers = Openers(link, session, target, group_sel)
            for select in narrowing:
                yield from self.select(select)
            bits = yield from self._read_group(policy, on_read, max_depth - len(mask))
            if bits is None:
                return False
            if bits:
                masks += [f"{mask}{part:0{bits}b}" for part in reversed(range(1 << bits))]
        return True

    def _read_group(
        self, policy: Policy, on_read: Callable[[TagRead], None], spare_bits: int
    ) -> Process[int | None]:
        """Returns 0 when it is done, None if it gave up, or by how many bits to split the group."""
        timing, counts, send = self.radio.timing, self.counts, self.radio.send
        openers = self.openers
        query_rep, empty_us, observe = openers.query_rep, timing.empty_us, policy.observe
        stall = StallWatch()
        size, watch = ask(policy.start, slot_costs(timing, openers.query.session))
        while True:
            command, frame_size = openers.new_frame(size)
            counts.between_slots[command] += 1
            left, empty, single, collided = frame_size, 0, 0, 0
            while left:
                heard = yield send(command, empty_us)
                read = None
                if heard is None:
                    empty += 1
                elif heard is not GARBLE and (read := (yield from self._acknowledge(heard))):
                    single += 1
                    on_read(read)
                else:
                    collided += 1
                command = query_rep
                left -= 1
                watch -= 1
                if not (left and watch) and (left or collided):
                    size, watch = ask(observe, frame_size, empty, single, collided)
                    if size != CONTINUE:
                        break
                    size = frame_size
                    if (
                        size == MAX_FRAME
                        and spare_bits
                        and not read
                        and is_swamped(size, empty, single, collided)
                    ):
                        break
            counts.empty += empty
            counts.single += single
            counts.collided += collided
            counts.between_slots[query_rep] += frame_size - left - 1
            if not left and not collided:
                if read:  # that tag flips its flag only on one more QueryRep
                    counts.between_slots[query_rep] += 1
                    yield send(query_rep, empty_us)
                return 0
            # A Select straight after a read would keep that tag from flipping its flag.
            bits = split_bits(size, frame_size, empty, single, collided)
            if bits and spare_bits and not read:
                return min(bits, spare_bits)
            if stall.is_stalled(empty, single, collided):
                return None

    def _acknowledge(self, rn16_bits: str) -> Process[TagRead | None]:
        """ACK a tag. If its EPC does not arrive whole, a NAK keeps the tag in the round."""
        radio, counts = self.radio, self.counts
        start_us = radio.env.now - self._rn16_us
        try:
            ack = Ack(Rn16.decode(rn16_bits).rn)
            counts.within_slots[ack.name] += 1
            heard = yield radio.send(ack.encode(), radio.timing.empty_us)
            if type(heard) is str:
                reply, now_us = EpcReply.decode(heard), radio.env.now
                counts.single_us += now_us - start_us
                return TagRead(now_us, reply.pc, reply.epc)
        except FrameError:
            pass
        counts.within_slots[Nak.name] += 1
        yield radio.send(Nak().encode(), radio.timing.link.t4_min_us)
        counts.failed_us += radio.env.now - start_us - radio.timing.collided_us
        return None
