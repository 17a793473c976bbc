"""A policy of your own. Try it against the field:

gen2 compare --policy examples/my_policy.py:Glance --policy q --policy schoute
"""

from reader.policies import CONTINUE, WHOLE_FRAME, Decision, SlotCosts


class Glance:
    """Schoute's estimate, but a frame whose first few slots all collide is given up at once."""

    def __init__(self, glance: int = 4) -> None:
        self.glance = glance

    def start(self, costs: SlotCosts) -> Decision:
        return 16, self.glance

    def observe(self, size: int, empty: int, single: int, collided: int) -> Decision:
        watched = empty + single + collided
        if watched == size:
            return 2.39 * collided, self.glance
        if collided == watched:
            return 2 * size, self.glance
        return CONTINUE, WHOLE_FRAME
