"""Asking a policy, which may be a user's own, so that its faults become clear errors."""

import traceback
from collections.abc import Callable
from operator import index
from typing import Any

from gen2 import InputError
from reader.policies import CONTINUE, Decision

LARGEST_SIZE = 1e15


class PolicyError(InputError):
    """A policy could not be loaded, raised an exception, or gave an answer that makes no sense."""


def describe_fault(error: BaseException, filename: str) -> str:
    """The exception, after the last line of `filename` that it passed through."""
    steps = [s for s in traceback.extract_tb(error.__traceback__) if s.filename == filename]
    where = f"{filename}, line {steps[-1].lineno}" if steps else filename
    return f"{where}: {type(error).__name__}: {error}"


def ask(method: Callable[..., Decision], *arguments: Any) -> Decision:
    """Call a policy's `start` or `observe`, and check what it returns."""
    try:
        decision = method(*arguments)
    except Exception as error:
        raise PolicyError(describe_fault(error, method.__code__.co_filename)) from error
    try:
        size, watch = decision
        is_size = 0 <= size <= LARGEST_SIZE or (size == CONTINUE and method.__name__ != "start")
        if is_size and index(watch) >= 1:
            return size, watch
    except (TypeError, ValueError):
        pass
    raise PolicyError(
        f"{method.__qualname__} returned {decision!r}; it must return (size, watch): a frame size "
        f"from 0 to {LARGEST_SIZE:g} (or, from observe, CONTINUE) and a whole number of slots, "
        "1 or more"
    )
