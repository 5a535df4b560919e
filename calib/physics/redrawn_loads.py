"""When a part that weakens first meets a load that it cannot bear, if the load is drawn afresh for each period.

It outlasts k periods with the chance exp(−Σ h), where h = −ln P(load < its strength in that period). So it fails
when that sum passes its budget, which is h at one draw of the load.
"""

import math

import numpy as np

from calib.core.arrays import NUMPY
from calib.core.records import Array
from calib.physics.on_demand import compiled

SCORES = np.linspace(-8.5, 9.5, 181)
"""The standard normals at which to tabulate the load."""


def first_exceeded(periods: Array, strengths: Array, loads: Array, own: Array) -> tuple[Array, Array]:
    """The period, counted from 1, and the load in it. It is past the last of `periods` if the part outlasts them.

    Each part has a row of rising whole `periods` with its `strengths` in them, its `own` draw, and a row of `loads` at
    `SCORES`, unless one serves all. Between those periods, ln h is taken to be linear.
    """
    found = compiled(_first_exceeded)(periods, strengths, loads, np.log(-NUMPY.log_ndtr(SCORES)), own)
    return found[0], found[1]


def _first_exceeded(periods: Array, strengths: Array, loads: Array, log_h: Array, own: Array) -> Array:
    found = np.empty((2, len(own)))
    for part in range(len(own)):
        table = loads[part % len(loads)]
        left = math.exp(_look_up(own[part], table, log_h))
        before, period = _look_up(strengths[part, 0], table, log_h), periods[part, -1] + 1
        for node in range(1, periods.shape[1]):
            count = periods[part, node] - periods[part, node - 1]
            if count == 0:
                continue
            after = _look_up(strengths[part, node], table, log_h)
            step = (after - before) / count
            if _sum(before, step, count) > left:
                whole = min(np.floor(_terms(before, step, left)), count - 1)
                left, period = left - _sum(before, step, whole), periods[part, node - 1] + whole + 1
                break
            left, before = left - _sum(before, step, count), after
        found[0, part], found[1, part] = period, np.interp(-math.log(max(left, 1e-300)), -log_h, table)
    return found


def _look_up(load: float, table: Array, log_h: Array) -> float:
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] <= load else (low, middle)
    share = (load - table[low]) / max(table[high] - table[low], 1e-300)
    return float(log_h[low] + min(max(share, 0.0), 100.0) * (log_h[high] - log_h[low]))


def _sum(log_start: float, step: float, count: float) -> float:
    """Of exp(log_start + i · step), for i from 1 to `count`."""
    if abs(step * count) < 1e-9:
        return count * math.exp(log_start)
    return math.exp(log_start + step) * math.expm1(step * count) / math.expm1(step)


def _terms(log_start: float, step: float, total: float) -> float:
    """How many of those make the `total`."""
    count = total * math.exp(-log_start - step)
    return count if abs(step * count) < 1e-9 else math.log1p(count * math.expm1(step)) / step
