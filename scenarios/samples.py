"""Runs as rows of numbers, and the statistics of many of them."""

import numpy as np
from numpy.typing import NDArray

from scenarios.results import Row, TimeSplit

Samples = NDArray[np.float64]
"""One row for each run, with these columns:"""
FINISHED, READ, SLOTS, COMMANDS_US, EMPTY_US, COLLIDED_US, SINGLE_US = range(7)


def blank_samples(runs: int) -> Samples:
    return np.zeros((runs, SINGLE_US + 1))


def ratio_of_means(top: Samples, bottom: Samples) -> tuple[float, float | None]:
    """The ratio, and half the width of its 95 % interval by the delta method."""
    from scipy.special import stdtrit

    runs = len(top)
    ratio = float(top.mean() / bottom.mean())
    if runs < 2:
        return ratio, None
    standard_error = (top - ratio * bottom).std(ddof=1) / np.sqrt(runs) / bottom.mean()
    return ratio, float(stdtrit(runs - 1, 0.975) * standard_error)


def summarise(policy: str, tags: int, samples: Samples) -> Row:
    air_time_s = samples[:, COMMANDS_US:].sum(axis=1) / 1e6
    efficiency, efficiency_ci = ratio_of_means(samples[:, READ], samples[:, SLOTS])
    tags_per_s, tags_per_s_ci = ratio_of_means(samples[:, READ], air_time_s)
    means = samples.mean(axis=0).tolist()
    return Row(
        policy=policy,
        tags=tags,
        runs=len(samples),
        gave_up=int((samples[:, FINISHED] == 0).sum()),
        slots=means[SLOTS],
        efficiency=efficiency,
        efficiency_ci=efficiency_ci,
        air_time_s=float(air_time_s.mean()),
        tags_per_s=tags_per_s,
        tags_per_s_ci=tags_per_s_ci,
        time_split=TimeSplit(
            commands_s=means[COMMANDS_US] / 1e6,
            empty_s=means[EMPTY_US] / 1e6,
            collided_s=means[COLLIDED_US] / 1e6,
            single_s=means[SINGLE_US] / 1e6,
        ),
    )
