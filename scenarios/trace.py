"""Traces: JSON Lines, a header and then one line for each frame on the air."""

import json
from typing import IO, Any

from gen2 import AirFrame
from gen2.link import LinkValues
from scenarios.links import link_json

TRACE_FORMAT = 1


class TraceWriter:
    """A channel's listener that writes what it is given to `file`."""

    def __init__(self, file: IO[str], link: LinkValues, **about: Any) -> None:
        self._file = file
        self._write({"format": TRACE_FORMAT, "link": link_json(link), **about})

    def __call__(self, frame: AirFrame) -> None:
        times = {"start_us": round(float(frame.start_us), 9), "end_us": round(frame.end_us, 9)}
        self._write(frame._asdict() | times)

    def _write(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line) + "\n")
