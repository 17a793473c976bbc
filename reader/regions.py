"""The channels that a region allows, and how long a reader may stay on one."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ChannelPlan:
    frequencies_mhz: tuple[float, ...] = (915.0,)  # in the order of the hops
    dwell_s: float = math.inf
    longest_dwell_s: float = math.inf


# Steps of 23 channels visit all 50, each far from the last.
_FCC_HOPS = tuple(902.75 + 0.5 * (23 * hop % 50) for hop in range(50))

REGIONS = {
    "none": ChannelPlan(),
    "fcc": ChannelPlan(_FCC_HOPS, 0.2, 0.4),  # 47 CFR 15.247
    "etsi": ChannelPlan((865.7, 866.9, 866.3, 867.5), 2.0, 4.0),  # EN 302 208, lower band
}
