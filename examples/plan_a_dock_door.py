"""For someone planning a site: how fast may the pallet go, and why are cartons missed?"""

from collections import Counter

import scenarios

for speed_m_s in 2, 4, 8:
    settings = {"tags.velocity_m_s.x": speed_m_s, "stop.duration_s": 8 / speed_m_s}
    result = scenarios.run("dock-door", settings=settings)
    reasons = Counter(tag.reason for tag in result.missed)
    print(f"{speed_m_s} m/s: {result.read} of {result.tags} read; missed: {dict(reasons)}")
