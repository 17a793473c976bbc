"""How long the quick commands take to answer, Python's own start included."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import Figure

COMMANDS = ("--help", "decode 1000001110010001101000")


def seconds(arguments: str) -> float:
    start_s = time.perf_counter()
    command = [str(Path(sys.executable).with_name("gen2")), *arguments.split()]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start_s


def figures() -> Iterator[Figure]:
    for arguments in COMMANDS:
        typical_s = median(seconds(arguments) for _ in range(11))
        yield Figure(f"gen2 {arguments.split()[0]}", typical_s, "s", at_most=0.4)
