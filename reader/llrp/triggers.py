"""The end of a spec that is running, whichever trigger brings it."""

from collections.abc import Callable

from simpy import Environment

from reader.llrp.wire import params


def later(env: Environment, milliseconds: float, action: Callable[[], object]) -> None:
    env.timeout(1000 * milliseconds).callbacks.append(lambda _: action())  # type: ignore[arg-type]


class Deadline:
    """Calls `stop` once, at the first of its triggers."""

    def __init__(self, env: Environment, stop: Callable[[], None]) -> None:
        self.passed = False
        self._env, self._stop = env, stop
        self._input: tuple[int, bool] | None = None
        self._quiet_spells = 0

    def fire(self) -> None:
        if not self.passed:
            self.passed = True
            self._stop()

    def after(self, milliseconds: float) -> None:
        later(self._env, milliseconds, self.fire)

    def after_quiet(self, milliseconds: float) -> None:
        """As `after`, but each call takes the place of the last."""
        self._quiet_spells = spell = self._quiet_spells + 1
        later(self._env, milliseconds, lambda: self.fire() if spell == self._quiet_spells else None)

    def on_input(self, trigger: params.GPITriggerValue | None) -> None:
        assert trigger
        self._input = trigger.gpi_port_num, trigger.gpi_event
        if trigger.timeout:
            self.after(trigger.timeout)

    def input_changed(self, port: int, level: bool) -> None:
        if self._input == (port, level):
            self.fire()
