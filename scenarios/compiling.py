"""Running the slot engine and a policy's plain class through numba."""

import copy
import inspect
import warnings
from collections.abc import Iterable
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.experimental import jitclass
from numba.extending import register_jitable

from scenarios import slot_engine

_registered: set[FunctionType] = set()


def _register_callees(functions: Iterable[FunctionType]) -> None:
    """Let numba call the plain functions that these call, and so on down."""
    for function in functions:
        for name in function.__code__.co_names:
            callee = function.__globals__.get(name)
            if isinstance(callee, FunctionType) and callee not in _registered:
                _registered.add(callee)
                register_jitable(callee)
                _register_callees([callee])


@cache
def compiled_engine() -> Any:
    """`slot_engine.simulate`. It is compiled for each class of policy when first called."""
    simulate: Any = slot_engine.simulate
    _register_callees([simulate])
    return numba.njit(simulate, nogil=True)


def _no_tell(self: Any, tags: int) -> None:
    pass


def _no_init(self: Any) -> None:
    pass


@cache
def _compiled_class(plain: type, fields: tuple[tuple[str, Any], ...]) -> Any:
    methods = {
        name: method
        for name, method in inspect.getmembers(plain, inspect.isfunction)
        if not name.startswith("__")
    }
    _register_callees(methods.values())
    flat = type(plain.__name__, (), {"tell": _no_tell, **methods, "__init__": _no_init})
    return jitclass(flat, list(fields))


def compiled_copy(fresh: Any, used: Any) -> Any:
    """A compiled object in the state of `fresh`, so that `__init__` may be any Python.

    `used` is a twin that has been at work. It shows the attributes that later methods set, and
    the integers that become floats.
    """
    plain: Any = type(fresh)
    constants = {
        name: value
        for name, value in inspect.getmembers(plain)
        if not name.startswith("__") and isinstance(value, int | float | tuple)
    }
    values = constants | vars(used) | vars(fresh)
    for name, value in values.items():
        if isinstance(value, int) and isinstance(getattr(used, name, None), float):
            values[name] = float(value)
    fields = tuple((name, numba.typeof(value)) for name, value in values.items())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        compiled = _compiled_class(plain, fields)()
        for name, value in values.items():
            setattr(compiled, name, copy.copy(value))
    return compiled
