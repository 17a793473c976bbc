"""For a researcher: slots and air time rank policies differently."""

import scenarios

rows = scenarios.compare(
    policies=["schoute", "ae2-tuned", "q", "airtime"], tags=[500], runs=40, engine="slot", jobs=1
)
for row in sorted(rows, key=lambda row: -row.tags_per_s):
    print(f"{row.policy:10} {row.tags_per_s:6.1f} tags/s  {row.efficiency:.3f} tags a slot")
