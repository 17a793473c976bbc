"""Each rule, worked by hand from its source."""

import pytest

from gen2 import LINKS, Timing
from reader.costs import slot_costs
from reader.policies import CONTINUE, POLICIES
from reader.policies.sizes import nearest_q

COSTS = slot_costs(Timing.of(LINKS["m4-250"]))


def started(name, **parameters):
    policy = POLICIES[name](**parameters)
    policy.start(COSTS)
    return policy


@pytest.mark.parametrize(
    ("size", "q"), [(0, 0), (1, 0), (2, 1), (3, 2), (5, 2), (6, 3), (23, 4), (24, 5), (49152, 16)]
)
def test_nearest_power_of_two(size, q):
    assert nearest_q(size) == q


def test_costs():
    assert (COSTS.query_rep_us, COSTS.empty_us, COSTS.collided_us) == (172.5, 120, 60 + 624 + 12)
    assert COSTS.single_us == 696 + 632.5 + 60 + 2416 + 12


def test_q_algorithm():
    policy = started("q")
    assert policy.observe(16, 0, 0, 1) == (CONTINUE, 1)  # Qfp 4.3
    assert policy.observe(16, 0, 1, 1) == (CONTINUE, 1)
    assert policy.observe(16, 0, 1, 2) == (32, 1)  # 4.6
    assert policy.observe(32, 1, 0, 0) == (16, 1)  # 4.3


def test_schoute():
    assert started("schoute").observe(16, 4, 6, 6)[0] == pytest.approx(14.35, abs=0.01)


def test_ae2():
    policy = started("ae2")
    assert policy.observe(1, 0, 0, 1) == (2, 4)
    assert policy.observe(100, 1, 0, 3) == (280, 9)  # (1 - 0.04/e) / (1 - 2/e) × 25 × 3
    assert policy.observe(280, 7, 2, 0) == (278, 16)


def test_ae2_tuned():
    policy, sizes = started("ae2-tuned"), [1]
    for _ in range(7):
        size, watch = policy.observe(sizes[-1], 0, 0, 1)
        sizes.append(size)
        assert watch == 1
    assert sizes == [1, 2, 4, 8, 16, 29, 49, 83]
    assert policy.observe(83, 0, 1, 0) == (82, 81)
