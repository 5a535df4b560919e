"""Growth against the greatest K where it has no formula, as for a pass of many cycles: sampled, and interpolated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.growth import NO_LIMIT
from calib.physics.on_demand import compiled
from calib.physics.service.refining import refined

LEAST_LOG_RATE = -150.0
"""Stands for no growth, so that it can be interpolated. Any ln rate below `_NO_GROWTH` is taken for that."""
_NO_GROWTH = -100.0
# Positions in a row. Its values of x = ln[(K − K_th)/(1 − K/K_c)] follow, and then their ln rates. In x, the curve is
# straight both near its threshold and near fracture.
THRESHOLD, POLE, POINTS, FIRST = range(4)


class RateCurve(NamedTuple):
    """It serves wherever a `Law` does. `row`, `log_A` and `K_c` have an entry for each part."""

    row: Array
    log_A: Numeric
    K_c: Numeric
    rows: Array

    @classmethod
    def sampled(
        cls,
        rate: Callable[[Array], Array],
        K_range: tuple[Array, Array],
        K_th: Array,
        K_c: Array,
        points: int,
        knees: int,
    ) -> "RateCurve":
        """`rate` takes K of shape (parts, points). The other arrays are flat. It has up to so many `knees` to find."""
        pole = np.minimum(K_c, NO_LIMIT)
        K_th = np.minimum(K_th, pole)
        low = np.maximum(np.minimum(K_range[0], 0.97 * pole), K_th * (1 + 1e-4) + 1e-9)
        high = np.minimum(K_range[1], 0.98 * pole)
        start, end = (np.log(np.maximum(K - K_th, 1e-300) / np.maximum(1 - K / pole, 1e-3)) for K in (low, high))

        def K_at(x: Array) -> Array:
            return (np.exp(x) + K_th[:, None]) / (1 + np.exp(x) / pole[:, None])

        def log_rate(x: Array) -> Array:
            return np.maximum(np.log(np.maximum(rate(K_at(x)), 1e-300)), LEAST_LOG_RATE)

        even = start[:, None] + np.fmax(end - start, 0.05)[:, None] * np.linspace(0, 1, points)
        x, log_rates = refined(even, log_rate, lambda x: K_at(x) ** 2, 8 if knees else 0, knees)
        rows = np.column_stack([K_th, pole, np.full(len(x), x.shape[1]), x, log_rates])
        return cls(np.arange(len(rows)), 0.0, K_c, rows)

    def log_rate(self, K: Array) -> Array:
        row, K = np.broadcast_arrays(self.row, K)
        rates = compiled(_log_rates)(self.rows, row.flatten(), K.astype(float).flatten())
        return rates.reshape(K.shape) + self.log_A

    @property
    def has_threshold(self) -> bool:
        return bool(np.any(self.rows[:, THRESHOLD] > 0))

    def times(self, log_factor: Numeric) -> "RateCurve":
        return self._replace(log_A=self.log_A + log_factor)

    def each(self, change: Callable[[Array], Array]) -> "RateCurve":
        """With every array that has an entry for each part changed in the same way."""
        row, log_A, K_c = (change(x) for x in np.broadcast_arrays(self.row, self.log_A, self.K_c))
        return RateCurve(row, log_A, K_c, self.rows)


def _log_rates(rows: Array, row: Array, K: Array) -> Array:
    rates = np.empty(len(K))
    for i in range(len(K)):
        rates[i] = log_rate_on(rows[row[i]], K[i])
    return rates


def log_rate_on(row: Array, K: float) -> float:
    """A cubic that never overshoots between the points, and a straight line beyond them."""
    if not K > row[THRESHOLD]:
        return -math.inf if K <= row[THRESHOLD] else math.nan
    x, count = math.log((K - row[THRESHOLD]) / max(1 - K / row[POLE], 1e-3)), int(row[POINTS])
    low, high = FIRST, FIRST + count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if row[middle] <= x else (low, middle)
    width, slope = row[high] - row[low], _slope(row, low, count)
    share, rate = (x - row[low]) / max(width, 1e-300), float(row[low + count] + slope * (x - row[low]))
    if 0 < share < 1:
        at_start = _between(_slope(row, low - 1, count), slope) if low > FIRST else slope
        at_end = _between(slope, _slope(row, high, count)) if high < FIRST + count - 1 else slope
        rate += width * share * (1 - share) * ((1 - share) * (at_start - slope) - share * (at_end - slope))
    return -math.inf if rate < _NO_GROWTH else rate


def _slope(row: Array, point: int, count: int) -> float:
    return float((row[point + 1 + count] - row[point + count]) / max(row[point + 1] - row[point], 1e-300))


def _between(one: float, other: float) -> float:
    """The slope where two steps meet: their harmonic mean, which keeps the cubic from overshooting."""
    return 2 * one * other / (one + other) if one * other > 0 else 0.0
