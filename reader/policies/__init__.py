"""Anti-collision policies. `POLICIES` maps each name to its class."""

from collections.abc import Callable

from reader.policies.ae2 import AE2, AE2Tuned
from reader.policies.contract import CONTINUE, WHOLE_FRAME, Decision, Policy, SlotCosts
from reader.policies.estimators import Schoute
from reader.policies.standard import Fixed, QAlgorithm
from reader.policies.yardsticks import Perfect

POLICIES: dict[str, Callable[..., Policy]] = {
    "fixed": Fixed,
    "q": QAlgorithm,
    "schoute": Schoute,
    "ae2": AE2,
    "ae2-tuned": AE2Tuned,
    "perfect": Perfect,
}

__all__ = ["CONTINUE", "POLICIES", "WHOLE_FRAME", "Decision", "Policy", "SlotCosts"]
