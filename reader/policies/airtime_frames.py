"""Which frame wastes the least air time, and when it is worth a restart.

A number of tags is given by its mean and its spread, (variance - mean) / mean². The spread is -1/n
for exactly n tags, 0 for a Poisson number, and above 0 for a vaguer, negative binomial one. The
tags that pick any one slot then have a law of the same family, with the same spread.
"""

import math

from reader.policies.contract import CONTINUE, SlotCosts
from reader.policies.sizes import nearest_q, round_half_up

FEWEST_TAGS = 0.01  # stands for none, so that the time per tag stays finite


def chances(load: float, spread: float) -> tuple[float, float]:
    """That a slot with a mean of `load` tags is empty, and that it is single."""
    base = max(1 + spread * load, 1e-9)
    p0 = math.exp(-load if abs(spread) < 1e-9 else -math.log(base) / spread)
    return p0, min(p0 * load / base, 1 - p0)


def best_load(empty_us: float, collided_us: float) -> float:
    """The tags a slot that waste least: the root of (1 - load) e^load = 1 - empty/collided."""
    ratio = empty_us / collided_us
    load = math.sqrt(2 * ratio)
    for _ in range(5):  # Newton's method
        load += (1 - load - (1 - ratio) * math.exp(-load)) / load
    return load


class FramePlanner:
    """The common part of `oracle` and `airtime`: subclasses say how many tags there are.

    Every tag needs one single slot whatever is done, so only the other slots count, as waste.
    """

    def use_link(self, costs: SlotCosts) -> None:
        self.empty_us = costs.query_rep_us + costs.empty_us
        self.collided_us = costs.query_rep_us + costs.collided_us
        self.adjust_us = costs.query_adjust_us - costs.query_rep_us
        self.query_us = costs.query_us - costs.query_rep_us
        self.free_sizes = costs.free_sizes
        self.load = best_load(self.empty_us, self.collided_us)

    def best_size(self, backlog: float) -> int:
        size = 1 + max(backlog - 1, 0.0) / self.load
        if self.free_sizes:
            return round_half_up(size)
        return 1 << nearest_q(size * 1.06)  # so that Q goes up at √2, not at 1.5

    def slot_waste(self, load: float, spread: float) -> tuple[float, float]:
        """A slot's mean waste in µs, and its chance of reading a tag."""
        p0, p1 = chances(load, spread)
        return p0 * self.empty_us + (1 - p0 - p1) * self.collided_us, p1

    def plan(
        self,
        size: int,
        left: int,
        waiting: float,
        waiting_spread: float,
        backlog: float,
        spread: float,
    ) -> int:
        """A new frame's size, or CONTINUE. Of the backlog, `waiting` are in the `left` slots."""
        # A vague backlog has a long tail, and is most likely below its mean.
        best = self.best_size(backlog / (1 + max(spread, 0.0) / 2))
        step = nearest_q(best) - nearest_q(size)
        if abs(step) == 2 and best > 1:  # go halfway by QueryAdjust, and look again
            best, step = (size * 2, 1) if step > 0 else (size // 2, -1)
        if not left:
            return best
        new_us, new_reads = self.slot_waste(backlog / best, spread)
        stay_us, stay_reads = self.slot_waste(waiting / left, waiting_spread)
        loss_us = stay_us - stay_reads * new_us / max(new_reads, 1e-9)  # by staying for a slot
        price_us = self.adjust_us if abs(step) <= 1 else self.query_us
        # The loss does not last for all that is left: a restart can also be made later.
        return best if loss_us * 1.5 * math.sqrt(left) > price_us else CONTINUE
