"""Compile a kernel once and keep it on disk where that is possible."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from calib.core.cache import forget_compiled, source_digest
from calib.core.records import Array


@cache
def _physics_digest() -> str:
    return source_digest(Path(__file__).parent.glob("*.py"))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled, and free of the interpreter's lock, so that blocks run on threads side by side."""
    # Numba notices changes to the kernel's own file only. The name covers the equations that it calls.
    function.__qualname__ += f"_{_physics_digest()}"
    uncached = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder can be written
        compiled = uncached

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:
            if compiled.signatures:  # it was loaded, so the fault is not the cache's
                raise
        with suppress(OSError):
            forget_compiled(f"*.{function.__qualname__}", Path(function.__code__.co_filename).parent)
        compiled = uncached
        return compiled(*arguments)

    return call


def in_kernels[F: Callable[..., Any]](function: F) -> F:
    """Let kernels call a plain Python function, which stays callable as it is."""
    numba.extending.register_jitable(error_model="numpy")(function)
    return function


def as_rows(*columns: Array) -> tuple[Array, tuple[int, ...]]:
    """One row of inputs for each case, and the shape that the cases had."""
    shape = np.broadcast_shapes(*map(np.shape, columns))
    rows = np.empty((*shape, len(columns)))
    for position, column in enumerate(columns):
        rows[..., position] = column
    return rows.reshape(-1, len(columns)), shape
