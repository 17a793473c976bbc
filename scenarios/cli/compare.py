"""`gen2 compare`."""

import dataclasses
from itertools import groupby
from typing import Annotated

import typer
from typer import Option

from scenarios.cli.flags import POLICY_HELP, Json, LinkText, Seed, TimingText
from scenarios.cli.output import print_json, print_table, progress_bar, warn
from scenarios.links import DEFAULT_LINK, describe_link, link_json, parse_timing
from scenarios.options import whole_number
from scenarios.results import Row


def compare(
    tags: Annotated[str, Option(metavar="N,N,…", help="The populations.")] = "10,100,1000",
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help=f"{POLICY_HELP} Repeat it. [default: schoute, ae2, ae2-tuned, q]"),
    ] = None,
    runs: Annotated[
        int | None,
        Option(metavar="R", help="Runs for each row. [default: 10 to 500, more with fewer tags]"),
    ] = None,
    link: LinkText = DEFAULT_LINK,
    timing: TimingText = "",
    seed: Seed = 1,
    jobs: Annotated[
        int | None, Option(metavar="J", help="Worker processes. [default: one for each core]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare policies in slots and in air time."""
    from scenarios import sweep

    link_timing = parse_timing(link, timing)
    with progress_bar("Comparing") as progress:
        rows = sweep.compare(
            policies=policy or sweep.DEFAULT_POLICIES,
            tags=[whole_number("tags", count) for count in tags.split(",")],
            runs=runs,
            link=link_timing,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    if as_json:
        print_json({"link": link_json(link_timing.link), "seed": seed, "rows": rows})
    else:
        _print_rows(rows, f"{describe_link(link_timing.link)}, seed {seed}")
    failed = [row for row in rows if row.gave_up]
    for row in failed:
        warn(f"{row.policy} gave up in {row.gave_up} of {row.runs} runs with {row.tags:,} tags")
    if failed:
        raise typer.Exit(1)


def _print_rows(rows: list[Row], setting: str) -> None:
    lines: list[list[str] | None] = []
    for _, group in groupby(rows, lambda row: row.tags):
        lines += [*map(_cells, group), None]
    print_table(
        f"Policies on {setting}, with 95 % intervals",
        ["policy", "tags", "runs", "efficiency", "tags/s", "cmd", "empty", "coll", "read"],
        lines[:-1],
    )
    print("Efficiency is tags read per slot. The last four columns split the air time into")
    print("commands, empty slots, collided slots and successful slots.")


def _cells(row: Row) -> list[str]:
    def interval(value: float, half_width: float | None, digits: int) -> str:
        return f"{value:.{digits}f}" + ("" if half_width is None else f" ±{half_width:.{digits}f}")

    return [
        row.policy,
        f"{row.tags:,}",
        f"{row.runs:,}",
        interval(row.efficiency, row.efficiency_ci, 3),
        interval(row.tags_per_s, row.tags_per_s_ci, 1),
        *(f"{part_s / row.air_time_s:.0%}" for part_s in dataclasses.astuple(row.time_split)),
    ]
