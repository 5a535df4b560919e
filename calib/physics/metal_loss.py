"""A patch of corrosion that deepens in the wall of a pipe."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric

_HALVINGS = 12


class Deepening(NamedTuple):
    """depth = base + pace · (age + t)^exponent, once age + t is above zero."""

    base: Numeric
    pace: Numeric
    age: Numeric = 0.0
    exponent: Numeric = 1.0

    def depth_at(self, time: Numeric) -> Array:
        return np.asarray(self.base + self.pace * np.maximum(self.age + time, 0.0) ** self.exponent)

    def time_to(self, depth: Array) -> Array:
        """Zero if it is that deep already."""
        time = ((depth - self.base) / self.pace) ** (1 / self.exponent) - self.age
        return np.where(depth <= self.depth_at(0.0), 0.0, np.maximum(time, 0.0))


def critical_depth(strength: Callable[[Array], Array], pressure: Array, start: Array, end: Array) -> Array:
    """The first from `start` to `end` at which the strength is below the pressure; infinite if there is none."""
    low, high, pressure = np.broadcast_arrays(start, end, pressure + 0 * strength(start))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        holds = strength(middle) >= pressure
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    above, below = strength(low) - pressure, pressure - strength(high)
    found = low + (high - low) * np.clip(above / np.maximum(above + below, 1e-300), 0, 1)
    return np.select([strength(start) < pressure, strength(end) >= pressure], [start, np.inf], found)
