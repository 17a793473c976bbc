"""The radio channel: link budgets decide who has power, and what the reader makes out."""

import math
from collections.abc import Mapping, Sequence
from random import Random

import numpy as np
from simpy import Environment, Event, Timeout

from channel import receiver
from channel.field import LIGHT_M_US, Field
from channel.ideal import IdealChannel
from channel.site import Antenna, Placement, RadioModel
from gen2 import GARBLE, Rn16, Timing
from gen2.air import Heard, Signal
from tags import PlainPopulation, Tag

_STEPS_PER_WAVELENGTH = 16  # how often the field is worked out again as tags move


class RadioChannel(IdealChannel):
    """`placements` go with the population's tags, in order. Antennas are numbered from 1.

    A tag that has power hears every command. Listeners are given the replies that reach the reader.
    """

    def __init__(
        self,
        env: Environment,
        population: PlainPopulation,
        timing: Timing,
        antennas: Sequence[Antenna],
        placements: Sequence[Placement],
        model: RadioModel | None = None,
        *,
        seed: int = 0,
    ) -> None:
        self.model = model or RadioModel()
        super().__init__(env, population, timing)
        self.field = Field(antennas, self.model, seed)
        self.motion_from_us = 0.0  # the placements' time 0
        self._rng = Random(seed)
        self._next_update_us = math.inf
        population.power(env.now, down=population.tags)
        self.rearrange(dict(zip(population.tags, placements, strict=True)))

    def configure(self, timing: Timing) -> None:
        super().configure(timing)
        given_dbm = self.model.sensitivity_dbm
        self.sensitivity_dbm = (
            receiver.sensitivity_dbm(timing.link) if given_dbm is None else given_dbm
        )
        self._floor_dbm = (
            self.sensitivity_dbm + receiver.DETECTION_MARGIN_DB * self.model.bit_errors
        )

    def rearrange(self, placements: Mapping[Tag, Placement]) -> None:
        """Put every tag of the population in its place, as after some were added or moved."""
        self._tags = tags = list(placements)
        self._index = {tag: index for index, tag in enumerate(tags)}
        self.field.place(list(placements.values()))
        self._read_dbm = np.array([tag.memory.chip.read_dbm for tag in tags])
        self._write_dbm = np.array([tag.memory.chip.write_dbm for tag in tags])
        self._powered = np.array([tag.powered for tag in tags], dtype=bool)
        self._can_write = np.array([tag.can_write for tag in tags], dtype=bool)
        # For each tag: the most that it has had to spare, forward and (while powered) back.
        self.best_forward_db = np.full(len(tags), -np.inf)
        self.best_return_db = np.full(len(tags), -np.inf)
        self._next_update_us = -math.inf

    def send(self, bits: str, wait_us: float) -> Event:
        env, timing = self.env, self.timing
        now_us = env.now
        if now_us >= self._next_update_us and self._carrier:
            self._energise(now_us)
        command, command_us = self._repeated.get(bits) or self._decode(bits)
        answers = self.population.hear(command, now_us) if command else []

        levels_dbm, last_us = [], 0.0
        for tag, reply in answers:
            is_rn16 = type(reply) is Rn16
            stop_us = self._rn16_end_us if is_rn16 else self._span(tag, reply, reply.encode())[1]
            tag.t2_deadline_us = now_us + command_us + stop_us + self._t2_timeout_us
            levels_dbm.append(self._rssi_dbm.item(self._index[tag]))
            last_us = max(last_us, stop_us)
        strongest_dbm = max(levels_dbm, default=-math.inf)
        audible = strongest_dbm >= self._floor_dbm
        if self.listeners:
            self._announce(bits, command, command_us, answers if audible else [])
        if not audible:
            return Timeout(env, command_us + wait_us)

        tag, reply = answers[levels_dbm.index(strongest_dbm)]
        heard: Heard = GARBLE
        if len(answers) == 1 or self._captures(strongest_dbm, levels_dbm):
            heard = self._receive(tag, reply.encode(), strongest_dbm, now_us + command_us + last_us)
        elif type(reply) is Rn16:
            return Timeout(env, command_us + self._collided_us, GARBLE)
        return Timeout(env, command_us + last_us + timing.t2_us, heard)

    def _captures(self, strongest_dbm: float, levels_dbm: list[float]) -> bool:
        others = sum(10 ** ((level_dbm - strongest_dbm) / 10) for level_dbm in levels_dbm) - 1
        return self.model.capture and others <= 10 ** (-self.model.capture_db / 10)

    def _receive(self, tag: Tag, bits: str, rssi_dbm: float, end_us: float) -> str:
        index, paths, (antenna, frequency_mhz, *_) = self._index[tag], self._paths, self.signal
        phase_deg = math.degrees(2 * paths.phase_rad.item(index)) % 360
        self.signal = Signal(
            antenna, frequency_mhz, rssi_dbm, phase_deg, 2 * paths.doppler_hz.item(index) + 0.0
        )
        self.last_sender = tag
        if not self.model.bit_errors:
            return bits
        rate = receiver.bit_error_rate(rssi_dbm - self.sensitivity_dbm)
        heard = receiver.corrupt(bits, rate, self._rng)
        if heard != bits:
            self._note(end_us, "misheard", heard=heard)
        return heard

    def _energise(self, now_us: float) -> None:
        assert self._carrier
        antenna, frequency_mhz, power_dbm = self._carrier
        self._paths = self.field.path(
            antenna - 1, frequency_mhz, (now_us - self.motion_from_us) / 1e6
        )
        gain_db = self._paths.gain_db
        at_chip_dbm = power_dbm + gain_db
        self._rssi_dbm = at_chip_dbm - self.model.backscatter_loss_db + gain_db
        powered, can_write = at_chip_dbm >= self._read_dbm, at_chip_dbm >= self._write_dbm

        tags = self._tags
        gaining, losing = powered & ~self._powered, ~powered & self._powered
        up, down = ([tags[i] for i in np.flatnonzero(some).tolist()] for some in (gaining, losing))
        self.population.power(now_us, up=up, down=down)
        for index in np.flatnonzero(can_write != self._can_write).tolist():
            tags[index].can_write = not tags[index].can_write
        self._powered, self._can_write = powered, can_write

        return_db = np.where(powered, self._rssi_dbm - self.sensitivity_dbm, -np.inf)
        np.maximum(self.best_forward_db, at_chip_dbm - self._read_dbm, out=self.best_forward_db)
        np.maximum(self.best_return_db, return_db, out=self.best_return_db)
        step_m, speed_m_s = (
            LIGHT_M_US / frequency_mhz / _STEPS_PER_WAVELENGTH,
            self.field.top_speed_m_s,
        )
        self._next_update_us = now_us + 1e6 * step_m / speed_m_s if speed_m_s else math.inf

    def _drain(self, now_us: float) -> None:
        losing = [self._tags[index] for index in np.flatnonzero(self._powered).tolist()]
        self.population.power(now_us, down=losing)
        self._powered = np.zeros_like(self._powered)
