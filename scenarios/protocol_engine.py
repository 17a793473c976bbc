"""The protocol engine: a scenario's reader at work in its world, with real bits."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from reader import Ending, Operation, Outcome, TagRead, WriteEpc
from reader.filters import selects_for
from reader.radio import Process
from reader.scanner import Scanner, Search
from scenarios.scenario import MAX_DURATION_S
from scenarios.tag_groups import counted_on
from scenarios.world import World
from tags import Tag

# Without a [stop], power cycles can bring S0 tags back for ever. This much quiet ends that.
_DEFAULT_QUIET_S = 5.0


class Survey:
    """One run. It notes which tag each read came from, which the reader itself cannot know."""

    def __init__(self, world: World, progress: Callable[[int], None] | None = None) -> None:
        world.scenario.check_stop()
        self.world = world
        self.firmware = world.make_firmware()
        self.reads: list[TagRead] = []
        self.senders: list[Tag] = []  # one for each read
        self.first_reads: dict[Tag, TagRead] = {}
        self.finished = True  # or else the reader gave up
        self.continuous = bool(world.scenario.duration_s or world.scenario.quiet_s)
        self._scanner = Scanner(self.firmware, world.scenario.plan)
        self._progress = progress
        self.last_new_us = 0.0
        self._in_access: dict[float, Tag | None] = {}  # by the time of their read
        self._epcs_used = 0

    def run(self) -> None:
        scenario, env = self.world.scenario, self.world.env
        cycles_power = (
            min(scenario.plan.dwell_s, scenario.on_s) < math.inf or len(scenario.ports) > 1
        )
        if quiet_s := scenario.quiet_s or (
            cycles_power and not self.continuous and _DEFAULT_QUIET_S
        ):
            env.process(self._stop_when_quiet(1e6 * quiet_s))
        env.run(env.process(self._scan()))

    @property
    def idle_us(self) -> float:
        """Air time spent on switching the carrier and on pauses."""
        counts, last_wait_us = self.firmware.counts, self.world.scenario.timing.empty_us
        idle_us = self.world.env.now - counts.air_time_us
        return idle_us if idle_us > last_wait_us + 1e-3 else 0.0  # that wait ends a run, unused

    def _scan(self) -> Process[None]:
        """Each antenna in turn: for ever if there is a [stop], or else until each is done."""
        scenario, env, scanner = self.world.scenario, self.world.env, self._scanner
        policy = self.world.informed(scenario.policy.make(), scanner)
        search = Search(
            session=scenario.session,
            target=scenario.target,
            selects=tuple(selects_for(scenario.filters)),
            sel=0b11 if scenario.filters else 0,
        )
        operations = self._operations if scenario.operations else ()
        end_us = 1e6 * (scenario.duration_s or MAX_DURATION_S) if self.continuous else math.inf
        pause_us = 1e6 * scenario.on_s
        ports = deque(scenario.ports)
        while ports and not scanner.stopped and env.now < end_us:
            if env.now >= pause_us:
                self.world.channel.switch_off()
                yield env.timeout(min(1e6 * scenario.off_s, end_us - env.now))
                pause_us = env.now + 1e6 * scenario.on_s
                continue
            port = ports.popleft()
            until_us = min(end_us, pause_us)
            ending = yield from scanner.visit(
                port, search, policy, self._on_read, operations, until_us
            )
            if ending is Ending.GAVE_UP:
                self.finished = False
                return
            if self.continuous or ending is Ending.STOPPED:
                ports.append(port)

    def _stop_when_quiet(self, quiet_us: float) -> Process[None]:
        env = self.world.env
        while (left_us := self.last_new_us + quiet_us - env.now) > 1e-3:
            yield env.timeout(left_us)
        self._scanner.stop()

    def _operations(self, read: TagRead) -> Sequence[Operation]:
        scenario = self.world.scenario
        self._in_access[read.time_us] = self.world.channel.last_sender
        if not scenario.increment:
            return scenario.operations
        step, self._epcs_used = self._epcs_used, self._epcs_used + 1
        return [
            replace(op, epc=counted_on(op.epc, step)) if isinstance(op, WriteEpc) else op
            for op in scenario.operations
        ]

    def _on_read(self, read: TagRead) -> None:
        tag = self.world.channel.last_sender
        if read.results:
            tag = self._in_access.pop(read.time_us)
            refused = read.results[-1].outcome not in (Outcome.SUCCESS, Outcome.NO_REPLY)
            if refused and not any(r.words_written for r in read.results):
                self._epcs_used -= 1  # surely not written, so the next tag may have it
        assert tag
        self.reads.append(read)
        self.senders.append(tag)
        if tag not in self.first_reads:
            self.first_reads[tag] = read
            self.last_new_us = read.time_us
        if self._progress and len(self.reads) % 256 == 0:
            self._progress(len(self.first_reads))
