"""`gen2 compare`."""

import dataclasses
from itertools import groupby
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

from scenarios.cli.flags import POLICY_HELP, Json, LinkText, Seed, TimingText
from scenarios.cli.output import print_json, print_table, progress_bar, warn
from scenarios.links import DEFAULT_LINK, describe_link, link_json, parse_timing
from scenarios.options import whole_number
from scenarios.results import Row, with_interval


def compare(
    tags: Annotated[str, Option(metavar="N,N,…", help="The populations.")] = "10,100,1000",
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help=f"{POLICY_HELP} Repeat it. [default: schoute, ae2, ae2-tuned, q]"),
    ] = None,
    runs: Annotated[
        int | None,
        Option(metavar="R", help="Runs for each row. [default: 10 to 2,000, more with fewer tags]"),
    ] = None,
    link: LinkText = DEFAULT_LINK,
    timing: TimingText = "",
    seed: Seed = 1,
    engine: Annotated[
        Literal["protocol", "slot"], Option(help="Real bits, or only slots and their costs.")
    ] = "protocol",
    frames: Annotated[
        Literal["pow2", "any"], Option(help="Frame sizes: 2^Q, or any (slot engine only).")
    ] = "pow2",
    jobs: Annotated[
        int | None, Option(metavar="J", help="Worker processes. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="F", help="Write the rows as CSV.")] = None,
    report: Annotated[Path | None, Option(metavar="F.html", help="Write a page of charts.")] = None,
    as_json: Json = False,
) -> None:
    """Compare policies in slots and in air time."""
    from scenarios import sweep

    link_timing = parse_timing(link, timing)
    interrupted = False
    try:
        with progress_bar("Comparing") as progress:
            rows = sweep.compare(
                policies=policy or sweep.DEFAULT_POLICIES,
                tags=[whole_number("tags", count) for count in tags.split(",")],
                runs=runs,
                link=link_timing,
                seed=seed,
                engine=engine,
                frames=frames,
                jobs=jobs,
                scheduler=scheduler,
                csv=csv,
                report=report,
                progress=progress,
            )
    except sweep.Interrupted as interruption:
        rows, interrupted = interruption.rows, True
    if as_json:
        setting = {"engine": engine, "frames": frames, "seed": seed, "interrupted": interrupted}
        print_json({"link": link_json(link_timing.link), **setting, "rows": rows})
    elif rows:
        _print_rows(rows, f"{describe_link(link_timing.link)}, {engine} engine, seed {seed}")
    if interrupted:
        warn(f"interrupted; {len(rows)} finished rows were kept")
        raise typer.Exit(130)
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
    return [
        row.policy,
        f"{row.tags:,}",
        f"{row.runs:,}",
        with_interval(row.efficiency, row.efficiency_ci, 3),
        with_interval(row.tags_per_s, row.tags_per_s_ci, 1),
        *(f"{part_s / row.air_time_s:.0%}" for part_s in dataclasses.astuple(row.time_split)),
    ]
