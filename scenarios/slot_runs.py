"""Runs on the slot engine, plain or compiled."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from reader.decisions import ask
from reader.policies import Decision, Policy, SlotCosts
from reader.stall import StallWatch
from scenarios.policy_spec import PolicySpec
from scenarios.samples import Samples, blank_samples
from scenarios.slot_engine import Prices, simulate

_TRIAL_TAGS = (3, 40, 40, 300)


class _Checked:
    """A policy whose faults become clear errors."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def tell(self, tags: int) -> None:
        if tell := getattr(self.policy, "tell", None):
            tell(tags)

    def start(self, costs: SlotCosts) -> Decision:
        return ask(self.policy.start, costs)

    def observe(self, size: int, empty: int, single: int, collided: int) -> Decision:
        return ask(self.policy.observe, size, empty, single, collided)


def run_once(policy: Policy, tags: int, prices: Prices, rng: Generator) -> Samples:
    """One inventory in plain Python, as one row of samples."""
    samples = blank_samples(1)
    simulate(_Checked(policy), StallWatch(), tags, prices, rng, samples)
    return samples


def run_plain(spec: PolicySpec, tags: int, runs: int, prices: Prices, rng: Generator) -> Samples:
    return np.concatenate([run_once(spec.make(), tags, prices, rng) for _ in range(runs)])


def run_compiled(spec: PolicySpec, tags: int, runs: int, prices: Prices, rng: Generator) -> Samples:
    """As `run_plain`, for a policy that `why_not_compiled` has no objection to."""
    from scenarios.compiling import compiled_engine

    samples, state = blank_samples(runs), rng.bit_generator.state
    try:
        compiled_engine()(*_compiled_parts(spec, prices), tags, prices, rng, samples)
    except Exception:  # compiled code cannot say where it failed, and plain code can
        rng.bit_generator.state = state
        return run_plain(spec, tags, runs, prices, rng)
    return samples


@lru_cache(maxsize=256)
def _compiled_parts(spec: PolicySpec, prices: Prices) -> tuple[Any, Any]:
    from scenarios.compiling import compiled_copy

    used = spec.make()
    run_once(used, _TRIAL_TAGS[-1], prices, default_rng(0))
    return compiled_copy(spec.make(), used), compiled_copy(StallWatch(), StallWatch())


@lru_cache(maxsize=256)
def why_not_compiled(spec: PolicySpec, prices: Prices) -> str | None:
    """Compile the policy and try it against its plain self. None if all is well."""
    from scenarios.compiling import compiled_engine

    for tags in _TRIAL_TAGS:
        plain, samples = run_plain(spec, tags, 1, prices, default_rng(tags)), blank_samples(1)
        try:
            parts = _compiled_parts(spec, prices)
            compiled_engine()(*parts, tags, prices, default_rng(tags), samples)
        except Exception as error:
            lines = [line for line in str(error).splitlines() if line.strip()]
            reasons = [line for line in lines if "nopython mode pipeline" not in line]
            return reasons[0].strip()[:120] if reasons else type(error).__name__
        if not np.array_equal(plain, samples):
            return "compiled, it gives other results; does start() reset all its state?"
    return None
