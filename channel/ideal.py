"""The ideal collision channel: every tag hears everything, and two replies are always garble."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache

from simpy import Environment, Event, Timeout

from gen2 import (
    GARBLE,
    AirFrame,
    Command,
    EpcReply,
    FrameError,
    Query,
    QueryAdjust,
    QueryRep,
    Reply,
    Rn16,
    Timing,
    decode_command,
)
from gen2.air import AirNote, NoteKind, Signal
from gen2.replies import REPEATING_EPCS
from tags import PlainPopulation, Tag
from tags.population import Answer

# A tag may time out anywhere from 20 to 32 Tpri after its reply (Table 6-16).
_T2_TIMEOUT_TPRI = 26
_LEAST_OFF_US, _SETTLING_US = 1000.0, 1500.0  # 6.3.1.2.6 and 6.3.1.2.7
_REPEATED = {Query, QueryAdjust, QueryRep}  # few enough to be decoded only once
_encode_repeated = lru_cache(maxsize=REPEATING_EPCS)(EpcReply.encode)


class IdealChannel:
    """The air between one reader and its tags, in microseconds of SimPy time.

    It is the reader's radio. Each function in `listeners` is given every frame, in time order.
    """

    def __init__(self, env: Environment, population: PlainPopulation, timing: Timing) -> None:
        self.env = env
        self.population = population
        self.listeners: list[Callable[[AirFrame], None]] = []
        self.note_listeners: list[Callable[[AirNote], None]] = []
        self.signal = Signal()  # of the latest reply
        self.last_sender: Tag | None = None  # for whoever keeps the score; a reader cannot know
        self._carrier: tuple[int, float, float] | None = None
        self._ready_us = -math.inf  # the earliest that a carrier can have settled
        self._link = timing.link
        self.configure(timing)

    def configure(self, timing: Timing) -> None:
        """Change the link, between rounds."""
        if timing.link != self._link:
            self._note(self.env.now, "link", **asdict(timing.link))
        self.timing = timing
        self._link = link = timing.link
        self._rn16_end_us = timing.t1_us + link.reply_us(16)
        self._collided_us = timing.collided_us
        self._t2_timeout_us = _T2_TIMEOUT_TPRI * link.tpri_us
        self._answered_us = timing.answered_us(16)
        self._repeated: dict[str, tuple[Command, float]] = {}

    def tune(self, antenna: int, frequency_mhz: float, power_dbm: float) -> Event:
        """The event fires when the carrier has settled. Any change takes the tags' power first.

        Time 0 is when the very first carrier has settled.
        """
        if self._carrier == (antenna, frequency_mhz, power_dbm):
            return Timeout(self.env, 0)
        self.switch_off()
        now_us = self.env.now
        ready_us = max(self._ready_us, now_us + _SETTLING_US) if now_us else 0.0
        self._carrier, self.signal = (
            (antenna, frequency_mhz, power_dbm),
            Signal(antenna, frequency_mhz),
        )
        if now_us:
            self._note(ready_us, "carrier", antenna=antenna, frequency_mhz=frequency_mhz)
        self._energise(ready_us)
        return Timeout(self.env, ready_us - now_us)

    def switch_off(self) -> None:
        if self._carrier:
            self._carrier, self._ready_us = None, self.env.now + _LEAST_OFF_US + _SETTLING_US
            self._note(self.env.now, "carrier", antenna=None)
            self._drain(self.env.now)

    def refresh(self) -> None:
        """Give power to tags that have just been added."""
        if self._carrier:
            self._energise(self.env.now)

    def _energise(self, now_us: float) -> None:
        self.population.power(now_us, up=self.population.tags)

    def _drain(self, now_us: float) -> None:
        self.population.power(now_us, down=self.population.tags)

    def _note(self, time_us: float, event: NoteKind, **details: float | str | None) -> None:
        for listener in self.note_listeners:
            listener(AirNote(time_us, event, details))

    def send(self, bits: str, wait_us: float) -> Event:
        """Send a command. The event gives what was heard, once the next command may start.

        That is T2 after a reply, or `wait_us` after the command if nothing answers.
        """
        env = self.env
        now_us = env.now
        command, command_us = self._repeated.get(bits) or self._decode(bits)
        answers = self.population.hear(command, now_us) if command else []
        if self.listeners:
            self._announce(bits, command, command_us, answers)
        if not answers:
            return Timeout(env, command_us + wait_us)

        timeout_us = now_us + command_us + self._t2_timeout_us
        tag, reply = answers[0]
        if type(reply) is Rn16:
            timeout_us += self._rn16_end_us
            if len(answers) == 1:
                tag.t2_deadline_us = timeout_us
                return Timeout(env, command_us + self._answered_us, reply.encode())
            for tag, _ in answers:
                tag.t2_deadline_us = timeout_us
            return Timeout(env, command_us + self._collided_us, GARBLE)

        if type(reply) is EpcReply and len(answers) == 1:
            heard, self.last_sender = _encode_repeated(reply), tag
            stop_us = self.timing.t1_us + self._link.reply_us(len(heard))
            tag.t2_deadline_us = timeout_us + stop_us
            return Timeout(env, command_us + stop_us + self.timing.t2_us, heard)

        last_us = 0.0
        for tag, reply in answers:
            heard = reply.encode()
            _, stop_us = self._span(tag, reply, heard)
            tag.t2_deadline_us = timeout_us + stop_us
            last_us = max(last_us, stop_us)
        self.last_sender = tag
        return Timeout(
            env, command_us + last_us + self.timing.t2_us, heard if len(answers) == 1 else GARBLE
        )

    def _span(self, tag: Tag, reply: Reply, bits: str) -> tuple[float, float]:
        """When a reply starts and stops, counted from the command's end."""
        if tag.delay_us and type(reply) is not Rn16:
            start_us = max(tag.delay_us, self.timing.t1_us)
            return start_us, start_us + self._link.reply_us(len(bits), delayed=True)
        return self.timing.t1_us, self.timing.t1_us + self._link.reply_us(len(bits))

    def _decode(self, bits: str) -> tuple[Command | None, float]:
        """What tags make of the bits (None if they are invalid), and how long they last."""
        command_us = self._link.command_us(bits)
        try:
            command = decode_command(bits)
        except FrameError:
            return None, command_us
        if type(command) in _REPEATED:
            self._repeated[bits] = command, command_us
        return command, command_us

    def _announce(
        self, bits: str, command: Command | None, command_us: float, answers: list[Answer]
    ) -> None:
        end_us = self.env.now + command_us
        name = command.name if command else "invalid"
        frames = [AirFrame(self.env.now, end_us, "reader", name, bits)]
        for tag, reply in answers:
            reply_bits = reply.encode()
            start_us, stop_us = self._span(tag, reply, reply_bits)
            frames.append(
                AirFrame(end_us + start_us, end_us + stop_us, "tag", reply.name, reply_bits)
            )
        frames.sort(key=lambda frame: frame.start_us)
        for listener in self.listeners:
            for frame in frames:
                listener(frame)
