"""Flags that several commands share."""

from typing import Annotated

from typer import Option

POLICY_HELP = "NAME[:key=value,…] or file.py:Class[:key=value,…]. See `gen2 list`."

Json = Annotated[bool, Option("--json", help="Print one JSON document in place of tables.")]
LinkText = Annotated[
    str,
    Option(
        "--link",
        metavar="LINK",
        help="NAME[:key=value,…], or all of tari_us, data1_tari, blf_khz, m, dr and trext as "
        "key=value,…. See `gen2 list`.",
    ),
]
TimingText = Annotated[
    str,
    Option(
        "--timing",
        metavar="KEY=VALUE,…",
        help="Change the gaps t1_us, t2_us, empty_us or collision_us.",
        show_default=False,
    ),
]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same result.")]
