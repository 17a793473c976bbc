"""Policies that watch each frame whole, then size the next one by an estimate of the backlog."""

import math

from reader.policies.contract import WHOLE_FRAME, Decision, SlotCosts

TAGS_PER_COLLISION = (1 - 1 / math.e) / (1 - 2 / math.e)
"""Schoute's H, about 2.39: the mean number of tags in a collided slot at one tag a slot."""


class FrameEstimator:
    """The common part: subclasses say how many tags a frame has left."""

    def __init__(self, first_frame: int = 16) -> None:
        if not 1 <= first_frame <= 10_000_000:
            raise ValueError("first_frame must be 1 to 10,000,000")
        self.first_frame = first_frame

    def start(self, costs: SlotCosts) -> Decision:
        return self.first_frame, WHOLE_FRAME

    def observe(self, size: int, empty: int, single: int, collided: int) -> Decision:
        return self.backlog(size, empty, single, collided), WHOLE_FRAME

    def backlog(self, size: int, empty: int, single: int, collided: int) -> float:
        raise NotImplementedError


class Schoute(FrameEstimator):
    """Schoute (1983): 2.39 tags in each collided slot."""

    def backlog(self, size: int, empty: int, single: int, collided: int) -> float:
        return TAGS_PER_COLLISION * collided
