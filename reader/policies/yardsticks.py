"""Policies that are told how many tags there are. No real reader is, so they only set the mark."""

from reader.policies.contract import WHOLE_FRAME, Decision, SlotCosts


class Perfect:
    """Knows the backlog, and watches whole frames of just that many slots."""

    def tell(self, tags: int) -> None:
        self.backlog = tags

    def start(self, costs: SlotCosts) -> Decision:
        return self.backlog, WHOLE_FRAME

    def observe(self, size: int, empty: int, single: int, collided: int) -> Decision:
        self.backlog -= single
        return max(self.backlog, 2), WHOLE_FRAME  # there was a collision, so two are left
