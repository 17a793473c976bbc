"""Runs, comparisons and everything else that the command line does, as functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.results import MissedTag, OperationRecord, ReadRecord, Row, RunResult, TimeSplit
    from scenarios.single_run import run
    from scenarios.sweep import Interrupted, compare

__all__ = [
    "Interrupted",
    "MissedTag",
    "OperationRecord",
    "ReadRecord",
    "Row",
    "RunResult",
    "TimeSplit",
    "compare",
    "run",
]

# The command line lives in this package and must start quickly, so each name loads on first use.
_MODULES = {
    "Interrupted": "sweep",
    "OperationRecord": "results",
    "MissedTag": "results",
    "ReadRecord": "results",
    "Row": "results",
    "RunResult": "results",
    "TimeSplit": "results",
    "compare": "sweep",
    "run": "single_run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
