"""A mark for the innermost functions of kernels."""

from collections.abc import Callable
from typing import Any

NOT_ALLOCATING: set[object] = set()


def not_allocating[F: Callable[..., Any]](function: F) -> F:
    """Marks a function of a kernel that makes no array, nor do those that it calls.

    Numba then does not count the references to its arrays, which in a short function takes longer than the work.
    """
    NOT_ALLOCATING.add(function)
    return function
