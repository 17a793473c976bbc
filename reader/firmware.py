"""The reader's firmware: it turns a policy's decisions into an inventory on the air."""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import lru_cache
from math import inf

from gen2 import GARBLE, Ack, EpcReply, FrameError, Nak, Reply, Rn16, Select
from gen2.exchanges import ack_reply_type
from gen2.replies import REPEATING_EPCS
from reader.costs import slot_costs
from reader.counts import Counts
from reader.decisions import ask, ask_again
from reader.filters import truncated_prefix
from reader.groups import MAX_DEPTH, can_split, group_selects, is_swamped, split_bits
from reader.openers import Openers
from reader.policies import CONTINUE, Decision, Policy, SlotCosts
from reader.policies.sizes import MAX_FRAME
from reader.radio import Process, Radio
from reader.reads import Operations, Operator, TagRead, unusual_read
from reader.stall import StallWatch


@lru_cache(maxsize=REPEATING_EPCS)
def _decode_ack_reply(bits: str, truncated: bool) -> Reply:
    return ack_reply_type(bits, truncated).decode(bits)


class Ending(Enum):
    FINISHED = "finished"
    GAVE_UP = "gave up"
    STOPPED = "stopped"  # by `Firmware.stop_us`


class _Probing:
    """A policy, once a frame of one slot has shown that there is more than one tag."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._costs: SlotCosts | None = None

    def start(self, costs: SlotCosts) -> Decision:
        self._costs = costs
        return 1, 1

    def observe(self, size: int, empty: int, single: int, collided: int) -> Decision:
        costs, self._costs = self._costs, None
        if costs:
            return ask(self._policy.start, costs)
        return ask(self._policy.observe, size, empty, single, collided)


class Firmware:
    """A reader. It learns of tags only from what its radio hears.

    `retries` is how often it repeats an access command that gets no sound reply, and how often it
    starts again on a tag that it lost during access. With `confirm_end`, an inventory ends only
    when a Query with Q=0 meets silence, since capture can make a collision look like one tag.
    """

    def __init__(self, radio: Radio, *, retries: int = 2, confirm_end: bool = False) -> None:
        self.radio = radio
        self.retries = retries
        self.confirm_end = confirm_end
        self.stop_us = inf  # an inventory stops at the end of the slot in which this falls
        self.counts = Counts(radio.timing)
        self.openers = Openers(radio.timing.link)  # those of the latest round
        self._truncated: str | None = None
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
        operations: Operations = (),
    ) -> Process[Ending]:
        """Send `selects`, then read every tag whose flags match.

        It has finished when it has watched a whole frame without a collision. A population that
        is too large for one frame is read group by group. `operations` are run on each tag before
        it is given to `on_read`; they may be a function of the read.
        """
        link, counts = self.radio.timing.link, self.counts
        operator = Operator(self.radio, counts, operations, on_read, self.retries)
        max_depth = MAX_DEPTH if can_split(selects, sel) else 0
        masks = [""]
        ending: Ending | int = Ending.FINISHED
        while masks and ending not in (Ending.GAVE_UP, Ending.STOPPED):
            mask = masks.pop()
            narrowing, group_sel = group_selects(mask, selects, sel) if mask else (selects, sel)
            self._truncated = truncated_prefix(narrowing, group_sel)
            for select in narrowing:
                yield from self.select(select)
            this_pass, again = policy, True
            while again:
                self.openers = Openers(link, session, target, group_sel)
                singles, losses = counts.single, operator.losses
                # As a process of its own, so that each slot does not pass through its callers.
                ending = yield self.radio.env.process(
                    self._read_group(
                        this_pass, on_read, operator if operations else None, max_depth - len(mask)
                    )
                )
                # A tag that was lost in access, or drowned out, is still waiting.
                in_doubt = operator.losses > losses or (
                    self.confirm_end and counts.single > singles
                )
                this_pass, again = _Probing(policy), in_doubt and ending is Ending.FINISHED
            if isinstance(ending, int):
                masks += [f"{mask}{part:0{ending}b}" for part in reversed(range(1 << ending))]
        operator.finish()
        assert isinstance(ending, Ending)
        return ending

    def _read_group(
        self,
        policy: Policy,
        on_read: Callable[[TagRead], None],
        operator: Operator | None,
        spare_bits: int,
    ) -> Process[Ending | int]:
        """One round. Returns how it ended, or by how many more bits its tags must be split."""
        env, timing, send = self.radio.env, self.radio.timing, self.radio.send
        counts, openers, observe = self.counts, self.openers, policy.observe
        query_rep, silent_us = openers.query_rep, timing.silent_us
        stall = StallWatch()
        size, watch = ask(policy.start, slot_costs(timing, openers.query.session))
        while True:
            command, frame_size = openers.new_frame(size)
            counts.between_slots[command] += 1
            may_split = spare_bits and frame_size == MAX_FRAME
            left, empty, single, collided = frame_size, 0, 0, 0
            while left:
                heard = yield send(command, silent_us)
                read = None
                if heard is None:
                    empty += 1
                elif heard is not GARBLE and (read := (yield from self._acknowledge(heard))):
                    single += 1
                    if operator:
                        yield from operator.operate(read, Rn16.decode(heard).rn)
                    else:
                        on_read(read)
                else:
                    collided += 1
                command = query_rep
                left -= 1
                watch -= 1
                if stopping := self.stop_us < inf and env.now >= self.stop_us:
                    break
                if not (left and watch) and (left or collided):
                    size, watch = ask_again(observe, frame_size, empty, single, collided)
                    if size != CONTINUE:
                        break
                    size = frame_size
                    if may_split and not read and is_swamped(size, empty, single, collided):
                        break
            counts.empty += empty
            counts.single += single
            counts.collided += collided
            counts.between_slots[query_rep] += frame_size - left - 1
            if stopping or not (left or collided):
                if read:  # that tag flips its flag only on one more QueryRep
                    counts.between_slots[query_rep] += 1
                    yield send(query_rep, timing.empty_us)
                return Ending.STOPPED if left or collided else Ending.FINISHED
            # A Select straight after a read would keep that tag from flipping its flag.
            if (
                may_split
                and not read
                and (bits := split_bits(size, frame_size, empty, single, collided))
            ):
                return min(bits, spare_bits)
            if stall.is_stalled(empty, single, collided):
                return Ending.GAVE_UP

    def _acknowledge(self, rn16_bits: str) -> Process[TagRead | None]:
        """ACK a tag. If its EPC does not arrive whole, a NAK keeps the tag in the round."""
        radio, counts = self.radio, self.counts
        start_us = radio.env.now - self._rn16_us
        try:
            ack_bits = Ack(Rn16.decode(rn16_bits).rn).encode()
            counts.within_slots["ACK"] += 1
            heard = yield radio.send(ack_bits, radio.timing.empty_us)
            if type(heard) is str:
                now_us = radio.env.now
                reply = _decode_ack_reply(heard, self._truncated is not None)
                if type(reply) is EpcReply:
                    read = TagRead(now_us, reply.pc, reply.epc, radio.signal)
                else:
                    read = unusual_read(now_us, reply, radio.signal, self._truncated)
                counts.single_us += now_us - start_us
                return read
        except FrameError:
            pass
        counts.within_slots["NAK"] += 1
        yield radio.send(Nak().encode(), radio.timing.link.t4_min_us)
        counts.failed_us += radio.env.now - start_us - radio.timing.collided_us
        return None
