"""The growth in one cycle of any size and load ratio. The functions of single numbers also compile into kernels."""

import math
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.growth import Law
from calib.physics.on_demand import compiled

_LEAST, _STEP, _POINTS = -2.5, 0.03125, 129
RATIOS = 1 - np.exp(_LEAST + _STEP * np.arange(_POINTS))
"""Where a law is sampled: evenly in ln(1 − R), with R = 0 among them. Paris's and Walker's are straight in that."""
NO_TABLE = np.empty((0, 0))
# Positions in a part's row. ln A and ln K_th follow for each of the ratios.
EXPONENT, P, K_C, Q, NEAREST, LOG_A = range(6)
LOG_K_TH = LOG_A + _POINTS


class CycleLaw(NamedTuple):
    """A law at every load ratio, with one of `rows` for each part. With a `table`, its A multiplies that.

    The table has ln rates along its top and ln(1 − R) down its side, both rising, and ln ΔK in its body.
    """

    rows: Array
    table: Array = NO_TABLE

    @classmethod
    def of(cls, law: Law, parts: int, table: Array = NO_TABLE) -> "CycleLaw":
        """`law` has a column for each of `RATIOS`."""
        rows = np.empty((parts, LOG_K_TH + _POINTS))
        for position, value in enumerate((law.n, law.p, law.K_c, law.q, 1e-3)):
            rows[:, position : position + 1] = value
        rows[:, LOG_A:LOG_K_TH], rows[:, LOG_K_TH:] = law.log_A, np.log(np.maximum(law.K_th, 1e-300))
        return cls(rows, table)

    def never_nearer(self, least: float) -> "CycleLaw":
        """With 1 − K/K_c never taken as less than this."""
        rows = self.rows.copy()
        rows[:, NEAREST] = least
        return self._replace(rows=rows)

    def rates(self, K: Array, high: Array, log_range: Array, share: Numeric, summed: bool) -> Array:
        """`share` times the growth of each class of cycles, of shape (parts, sizes, classes) unless `summed`.

        K is at the greatest load, with shape (parts, sizes). The classes have one row, or one for each part.
        """
        classes = np.array(np.broadcast_arrays(*map(np.atleast_2d, (high, log_range, share))), dtype=float)
        rates = np.zeros((*K.shape, 1 if summed else classes.shape[2]))
        compiled(_add_rates)(self.rows, self.table, np.ascontiguousarray(K, dtype=float), classes, rates)
        return rates[..., 0] if summed else rates


def _add_rates(rows: Array, table: Array, K: Array, classes: Array, rates: Array) -> None:
    for part in range(len(rows)):
        law, own = rows[part], part % classes.shape[1]
        for i in range(classes.shape[2]):
            high, log_range, share, column = (
                classes[0, own, i],
                classes[1, own, i],
                classes[2, own, i],
                i % rates.shape[2],
            )
            for size in range(K.shape[1]):
                rates[part, size, column] += share * cycle_rate(law, table, high * K[part, size], log_range)


def cycle_rate(law: Array, table: Array, K: float, log_range: float) -> float:
    """For a cycle up to K whose range is K exp(`log_range`)."""
    if not K > 0 or math.isnan(log_range):
        return 0.0
    if table.size:
        return math.exp(law[LOG_A] + _in_table(table, math.log(K), log_range))
    place = (log_range - _LEAST) / _STEP
    below = int(min(max(place, 0.0), _POINTS - 2.0))
    beyond = place - below
    log_rate = law[LOG_A + below] + beyond * (law[LOG_A + below + 1] - law[LOG_A + below]) + law[EXPONENT] * math.log(K)
    if law[LOG_K_TH] > -600:
        K_th = math.exp(law[LOG_K_TH + below] + beyond * (law[LOG_K_TH + below + 1] - law[LOG_K_TH + below]))
        if K <= K_th:
            return 0.0
        log_rate += law[P] * math.log(1 - K_th / K)
    if law[Q] != 0:
        log_rate -= law[Q] * math.log(max(1 - K / law[K_C], law[NEAREST]))
    return math.exp(log_rate)


def _in_table(table: Array, log_K: float, log_range: float) -> float:
    """Between two load ratios, ln ΔK at each rate is linear in ln(1 − R), as in Walker's law.

    Beyond the ratios, ΔK decides while R > 0 and K_max below that. Beyond the rates, the end slopes go on.
    """
    last = table.shape[0] - 1
    log_dK = log_K + min(log_range, max(table[last, 0], 0.0))
    row = 1
    while row < last - 1 and table[row + 1, 0] < log_range:
        row += 1
    other = min(row + 1, last)
    share = min(max((log_range - table[row, 0]) / max(table[other, 0] - table[row, 0], 1e-300), 0.0), 1.0)
    low, high = 1, table.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[row, middle] + share * (table[other, middle] - table[row, middle]) <= log_dK:
            low = middle
        else:
            high = middle
    start = table[row, low] + share * (table[other, low] - table[row, low])
    end = table[row, high] + share * (table[other, high] - table[row, high])
    return float(table[0, low] + (log_dK - start) / (end - start) * (table[0, high] - table[0, low]))
