"""The page of `gen2 compare --report`."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from scenarios.links import describe_link
from scenarios.reports.page import (
    TIME_COLOURS,
    image_uri,
    literal,
    new_chart,
    render,
    series_style,
)
from scenarios.results import Row, with_interval
from scenarios.scenario import Scenario

Measure = Callable[[Row], tuple[float, float | None]]


def comparison_page(rows: Sequence[Row], scenario: Scenario, engine: str, frames: str) -> str:
    share = share_of_oracle(rows)
    charts = [
        ("Tags per second", "Of air time, commands included.", curves(rows, "tags/s", rate)),
        (
            "Efficiency",
            "Tags read per slot, whatever each slot lasts.",
            curves(rows, "tags a slot", lambda row: (row.efficiency, row.efficiency_ci)),
        ),
        (
            "The gap to oracle",
            "Oracle knows how many tags are left after every slot. No real reader does.",
            curves(rows, "% of oracle's tags/s", share),
        ),
        ("Where the time goes", "With the largest population.", time_bars(rows)),
    ]
    table = [
        (
            row.policy,
            [
                *(f"{count:,}" for count in (row.tags, row.runs, row.gave_up)),
                with_interval(row.efficiency, row.efficiency_ci, 3),
                with_interval(row.tags_per_s, row.tags_per_s_ci, 1),
                "" if math.isnan(share(row)[0]) else with_interval(*share(row), 1) + " %",
            ],
        )
        for row in sorted(rows, key=lambda row: (row.tags, -row.tags_per_s))
    ]
    return render(
        "comparison.html",
        link=describe_link(scenario.link),
        engine=engine,
        sizes="frames of any size" if frames == "any" else "frames of 2^Q slots",
        seed=scenario.seed,
        charts=[(title, caption, image_uri(figure)) for title, caption, figure in charts],
        table=table,
    )


def rate(row: Row) -> tuple[float, float | None]:
    return row.tags_per_s, row.tags_per_s_ci


def share_of_oracle(rows: Sequence[Row]) -> Measure:
    """A row's tags/s in per cent of oracle's among `rows`, or NaN if there is none."""
    oracles = {row.tags: row for row in rows if row.policy == "oracle" and row.tags_per_s}

    def share(row: Row) -> tuple[float, float | None]:
        oracle = oracles.get(row.tags)
        if oracle is None:
            return math.nan, None
        ratio = row.tags_per_s / oracle.tags_per_s
        if row is oracle or row.tags_per_s_ci is None or oracle.tags_per_s_ci is None:
            return 100 * ratio, None
        spread = math.hypot(row.tags_per_s_ci, ratio * oracle.tags_per_s_ci) / oracle.tags_per_s
        return 100 * ratio, 100 * spread

    return share


def curves(rows: Sequence[Row], y_label: str, measure: Measure) -> Figure:
    """A curve for each policy against the number of tags, with its band."""
    figure, axes = new_chart("tags", y_label)
    for index, policy in enumerate(dict.fromkeys(row.policy for row in rows)):
        own = sorted((row for row in rows if row.policy == policy), key=lambda row: row.tags)
        tags = [row.tags for row in own]
        values, spread = np.array([(value, ci or 0) for value, ci in map(measure, own)]).T
        style = series_style(index)
        axes.errorbar(tags, values, spread, label=literal(policy), elinewidth=0.8, **style)
        axes.fill_between(
            tags, values - spread, values + spread, color=style["color"], alpha=0.15, linewidth=0
        )
    axes.set_xscale("log" if all(row.tags for row in rows) else "symlog")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def time_bars(rows: Sequence[Row]) -> Figure:
    """A stacked bar for each policy, at the largest population."""
    tags = max(row.tags for row in rows)
    own = sorted((row for row in rows if row.tags == tags), key=lambda row: -row.air_time_s)
    height_in = 1.4 + 0.32 * len(own)
    figure, axes = new_chart(f"ms a tag, with {tags:,} tags", "", height_in=height_in)
    parts = np.array([dataclasses.astuple(row.time_split) for row in own]) * 1000 / max(tags, 1)
    starts = parts.cumsum(axis=1) - parts
    for column, (name, colour) in enumerate(TIME_COLOURS.items()):
        axes.barh(
            range(len(own)), parts[:, column], left=starts[:, column], color=colour, label=name
        )
    axes.set_yticks(range(len(own)), [literal(row.policy) for row in own])
    figure.legend(loc="outside upper center", ncols=len(TIME_COLOURS), frameon=False)
    return figure
