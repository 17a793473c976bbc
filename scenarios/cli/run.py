"""`gen2 run`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from gen2 import InputError
from scenarios.cli.flags import POLICY_HELP, Json, LinkText, Seed, TimingText
from scenarios.cli.output import print_json, print_table, progress_bar, warn
from scenarios.links import DEFAULT_LINK, describe_link, parse_timing
from scenarios.results import RunResult


def run(
    tags: Annotated[int, Option(metavar="N", help="How many tags.")] = 100,
    policy: Annotated[str, Option(metavar="P", help=POLICY_HELP)] = "q",
    link: LinkText = DEFAULT_LINK,
    timing: TimingText = "",
    seed: Seed = 1,
    trace: Annotated[
        Path | None, Option(metavar="F.jsonl", help="Write every frame on the air to this file.")
    ] = None,
    show: Annotated[bool, Option("--show", help="Print the exchange frame by frame.")] = False,
    as_json: Json = False,
) -> None:
    """Run one inventory with real bits."""
    import scenarios
    from scenarios.transcript import Transcript

    if show and as_json:
        raise InputError(
            "--show prints for people and --json for programs; use --trace with --json"
        )
    link_timing = parse_timing(link, timing)
    with progress_bar("Reading tags", hidden=show) as progress:
        result = scenarios.run(
            tags=tags,
            policy=policy,
            link=link_timing,
            seed=seed,
            trace=trace,
            on_frame=Transcript(print) if show else None,
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        if show:
            print()
        _print_result(result, describe_link(link_timing.link))
    if not result.finished:
        warn(
            f"gave up after {result.slots:,} slots with {result.read:,} tags read: "
            f"policy {result.policy} has stopped reading tags; it may need larger frames"
        )
        raise typer.Exit(1)


def _print_result(result: RunResult, link: str) -> None:
    split = result.time_split
    sent = ", ".join(f"{count:,} {name}" for name, count in result.commands.items())
    print_table(
        f"Policy {result.policy} on {link}, seed {result.seed}",
        ["", ""],
        [
            ("Tags read", f"{result.read:,} of {result.tags:,}"),
            ("Air time", f"{result.air_time_s:.4f} s"),
            ("Rate", f"{result.tags_per_s:.1f} tags/s"),
            ("Efficiency", f"{result.efficiency:.3f} tags a slot, in {result.slots:,} slots"),
            ("Commands", sent),
        ],
        left=2,
    )
    parts = [
        ("commands", "", split.commands_s),
        ("empty slots", f"{result.empty:,}", split.empty_s),
        ("collided slots", f"{result.collided:,}", split.collided_s),
        ("successful slots", f"{result.single:,}", split.single_s),
    ]
    print_table(
        "",
        ["Air time in", "count", "ms", "share"],
        [(name, n, f"{1000 * s:,.2f}", f"{s / result.air_time_s:.1%}") for name, n, s in parts],
    )
