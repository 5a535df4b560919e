"""Growth against the greatest K where it has no formula, as for a pass of many cycles: sampled, and interpolated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.growth import NO_LIMIT
from calib.physics.on_demand import compiled

_NO_GROWTH = -150.0
# Positions in a row. The ln rates follow, at even steps of ln[(K − K_th)/(1 − K/K_c)], in which both ends are straight.
THRESHOLD, POLE, START, STEP, POINTS, RATES = range(6)


class RateCurve(NamedTuple):
    """It serves wherever a `Law` does. `row`, `log_A` and `K_c` have an entry for each part."""

    row: Array
    log_A: Numeric
    K_c: Numeric
    rows: Array

    @classmethod
    def sampled(
        cls, rate: Callable[[Array], Array], K_range: tuple[Array, Array], K_th: Array, K_c: Array, points: int
    ) -> "RateCurve":
        """`rate` takes K of shape (parts, points). The other arrays are flat."""
        pole = np.minimum(K_c, NO_LIMIT)
        K_th = np.minimum(K_th, pole)
        low = np.maximum(np.minimum(K_range[0], 0.97 * pole), K_th * (1 + 1e-4) + 1e-9)
        high = np.minimum(K_range[1], 0.98 * pole)
        start, end = (np.log(np.maximum(K - K_th, 1e-300) / np.maximum(1 - K / pole, 1e-3)) for K in (low, high))
        step = np.fmax(end - start, 0.05) / (points - 1)
        stretched = np.exp(start[:, None] + step[:, None] * np.arange(points))
        K = (stretched + K_th[:, None]) / (1 + stretched / pole[:, None])
        log_rates = np.maximum(np.log(np.maximum(rate(K), 1e-300)), _NO_GROWTH)
        rows = np.column_stack([K_th, pole, start, step, np.full(len(K), points), log_rates])
        return cls(np.arange(len(rows)), 0.0, K_c, rows)

    def log_rate(self, K: Array) -> Array:
        row, K = np.broadcast_arrays(self.row, K)
        rates = compiled(_log_rates)(self.rows, row.flatten(), K.astype(float).flatten())
        return rates.reshape(K.shape) + self.log_A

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
    place = (math.log((K - row[THRESHOLD]) / max(1 - K / row[POLE], 1e-3)) - row[START]) / row[STEP]
    if math.isnan(place):
        return math.nan
    last = int(row[POINTS]) - 2
    i = int(min(max(place, 0.0), last))
    x, at = place - i, RATES + i
    rise = row[at + 1] - row[at]
    rate = float(row[at] + x * rise)
    if 0 < x < 1:
        before = _slope(row[at] - row[at - 1], rise) if i > 0 else rise
        after = _slope(rise, row[at + 2] - row[at + 1]) if i < last else rise
        before = before if i > 0 else max(2 * rise - after, 0.0) if rise > 0 else rise
        after = after if i < last else max(2 * rise - before, 0.0) if rise > 0 else rise
        rate += x * (1 - x) * ((1 - x) * (before - rise) - x * (after - rise))
    return -math.inf if rate < _NO_GROWTH + 50 else rate


def _slope(one: float, other: float) -> float:
    return 2 * one * other / (one + other) if one * other > 0 else 0.0
