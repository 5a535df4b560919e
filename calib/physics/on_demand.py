"""Kernels that are written as plain functions, so that their files load without Numba."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    from calib.physics.compiling import in_kernels, kernel  # loads Numba

    return kernel(in_kernels(function))
