"""Compile a kernel once and keep it on disk where that is possible."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np

from calib.core.cache import forget_compiled, source_digest
from calib.core.records import Array, Numeric
from calib.physics.allocating import NOT_ALLOCATING

_callable_in_kernels: set[object] = set()


@cache
def _physics_digest() -> str:
    return source_digest(Path(__file__).parent.rglob("*.py"))


def kernel(function: Callable[..., Any], owner: type | None = None) -> Callable[..., Any]:
    """Compiled, and free of the interpreter's lock, so that blocks run on threads side by side.

    `owner` is the class whose functions it calls. A user's may depend on anything, so is compiled in each process.
    """
    # Numba notices changes to the kernel's own file only. The name covers the equations that it calls.
    function.__qualname__ = f"{function.__name__}_{owner.__name__ if owner else ''}_{_physics_digest()}"
    uncached = numba.njit(nogil=True, error_model="numpy")(function)
    compiled = uncached
    if owner is None or owner.__module__.startswith("calib."):
        with suppress(RuntimeError):  # no folder can be written
            compiled = numba.njit(nogil=True, error_model="numpy", cache=True)(function)

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:
            if compiled.signatures or compiled is uncached:  # the fault is not the cache's
                raise
        with suppress(OSError):
            forget_compiled(f"*.{function.__qualname__}", Path(function.__code__.co_filename).parent)
        compiled = uncached
        return compiled(*arguments)

    return call


def in_kernels[F: Callable[..., Any]](function: F) -> F:
    """Let kernels call a plain function, and those of its file or of `physics` that it calls. Each stays callable."""
    if function not in _callable_in_kernels:
        _callable_in_kernels.add(function)
        uncounted = {"_nrt": False} if function in NOT_ALLOCATING else {}
        numba.extending.register_jitable(error_model="numpy", **uncounted)(function)
        for name in function.__code__.co_names:
            helper = function.__globals__.get(name)
            if not inspect.isfunction(helper):
                continue
            if helper.__module__ == function.__module__ or helper.__module__.startswith("calib.physics"):
                in_kernels(helper)
    return function


def as_it_stands(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of a user's function and its helpers. Numba freezes what a function reads, and remembers the function."""
    if function.__module__.startswith("calib."):
        return function
    scope = dict(function.__globals__)
    for name, value in scope.items():
        if inspect.isfunction(value) and value.__globals__ is function.__globals__:
            scope[name] = FunctionType(value.__code__, scope, name, value.__defaults__, value.__closure__)
    return FunctionType(function.__code__, scope, function.__name__, function.__defaults__, function.__closure__)


def as_rows(*columns: Numeric) -> tuple[Array, tuple[int, ...]]:
    """One row of inputs for each case, and the shape that the cases had."""
    shape = np.broadcast_shapes(*map(np.shape, columns))
    rows = np.empty((*shape, len(columns)))
    for position, column in enumerate(columns):
        rows[..., position] = column
    return rows.reshape(-1, len(columns)), shape
