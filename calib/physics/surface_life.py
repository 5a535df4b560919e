"""Growth of one or two surface cracks, with depth and length growing separately.

The variable of integration is ln a + ln c, in which both sizes and the life are smooth. Steps are Dormand-Prince 5(4).
"""

import math
from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.physics import surface_cracks
from calib.physics.compiling import as_rows, in_kernels, kernel
from calib.physics.crack_life import log_rate
from calib.physics.growth import Law
from calib.physics.surface_cracks import front

for _name in ("newman_raju", "greatest_on_front", "collinear_interaction", "interpolated", "front"):
    in_kernels(getattr(surface_cracks, _name))

_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_TOLERANCE = 2e-5
_PATH_POINTS = 160
# Positions in a case, after the two laws, and in a state.
A0, C0, GAP, THICKNESS, WIDTH, TENSION, BENDING, A_FINAL, K_IC = range(12, 21)
LOG_A, LOG_C, CYCLES = range(3)
# After the three slopes: how far past failure, past touching and past ligament failure, then two values of K.
FAILED, TOUCHED, LIGAMENT, K_DEEP, K_GREATEST = range(3, 8)


class Growth(NamedTuple):
    """Cycles to each event, NaN where failure comes first, and the final size.

    `path` has cycles, a, c, K at the deepest point, 1 while there are two cracks, and the greatest K.
    Its last point repeats.
    """

    life: Array
    coalescence: Array
    ligament: Array
    a: Array
    c: Array
    path: Array


def grow(before: Law, after: Law, sizes: tuple[Array, ...], table: Array, with_path: bool = False) -> Growth:
    """`sizes` holds a0, c0, gap (NaN for one crack), thickness, width, tension, bending, a_final and K_Ic."""
    rows, cases = as_rows(*before, *after, *sizes)
    path = np.zeros((len(rows), _PATH_POINTS if with_path else 0, 6))
    life, coalescence, ligament, a, c = _grow(rows, table, path).reshape(5, *cases)
    return Growth(life, coalescence, ligament, a, c, path)


@in_kernels
def _slopes(case: Array, table: Array, twins: bool, log_a: float, log_c: float, out: Array) -> None:
    a, c = math.exp(log_a), math.exp(log_c)
    centre = case[C0] + case[GAP] / 2
    gap = 2 * (centre - c) if twins else math.nan
    deep, surface, greatest, ligament = front(
        a, c, gap, case[THICKNESS], case[WIDTH], case[TENSION], case[BENDING], table
    )
    law = case[:6] if twins else case[6:12]
    by_depth, by_length = math.exp(log_rate(law, deep) - log_a), math.exp(log_rate(law, surface) - log_c)
    out[CYCLES] = 1 / (by_depth + by_length)
    out[LOG_A] = by_depth * out[CYCLES] if by_depth > 0 else 0.0
    out[LOG_C] = 1 - out[LOG_A]
    reach = 2 * (c + centre if twins else c) / case[WIDTH]
    out[FAILED] = max(a / min(case[A_FINAL], case[THICKNESS]), greatest / min(case[K_IC], law[4]), reach) - 1
    out[TOUCHED] = c / centre - 1 if twins else -1.0
    out[LIGAMENT], out[K_DEEP], out[K_GREATEST] = ligament, deep, greatest


@in_kernels
def _step(case: Array, table: Array, twins: bool, state: Array, h: float, slopes: Array, end: Array) -> float:
    """Fill `end` and slopes[1:] from `state` and slopes[0]; give the step's error over the tolerance."""
    for stage in range(6):
        for part in range(3):
            change = 0.0
            for earlier in range(stage + 1):
                change += _STAGES[stage, earlier] * slopes[earlier, part]
            end[part] = state[part] + h * change
        _slopes(case, table, twins, end[LOG_A], end[LOG_C], slopes[stage + 1])
    in_size = in_life = 0.0
    for stage in range(7):
        in_size += _ERROR[stage] * slopes[stage, LOG_A]
        in_life += _ERROR[stage] * slopes[stage, CYCLES]
    return float(h * (abs(in_size) + abs(in_life / end[CYCLES])) / _TOLERANCE)


@in_kernels
def _crossing(
    case: Array, table: Array, twins: bool, state: Array, h: float, slopes: Array, end: Array, event: int
) -> float:
    """The part of the step at which `event` passes zero, found on the step's cubic. Uses slopes[7] as scratch."""
    low, high, at_low, at_high, x, side = 0.0, 1.0, slopes[0, event], slopes[6, event], 1.0, 0
    for _ in range(40):
        x = (low * at_high - high * at_low) / (at_high - at_low)
        change = end[LOG_A] - state[LOG_A]
        bow = (1 - x) * (h * slopes[0, LOG_A] - change) - x * (h * slopes[6, LOG_A] - change)
        grown = x * change + x * (1 - x) * bow
        _slopes(case, table, twins, state[LOG_A] + grown, state[LOG_C] + x * h - grown, slopes[7])
        value = slopes[7, event]
        if abs(value) < 1e-6:
            break
        if value > 0:
            high, at_high, at_low, side = x, value, at_low / 2 if side == 1 else at_low, 1
        else:
            low, at_low, at_high, side = x, value, at_high / 2 if side == -1 else at_high, -1
    return x


@in_kernels
def _record(path: Array, point: int, state: Array, found: Array, twins: bool) -> int:
    for later in range(min(point, len(path) - 1) if len(path) else 0, len(path)):
        path[later, 0], path[later, 1], path[later, 2] = (
            state[CYCLES],
            math.exp(state[LOG_A]),
            math.exp(state[LOG_C]),
        )
        path[later, 3], path[later, 4], path[later, 5] = found[K_DEEP], twins, found[K_GREATEST]
    return point + 1


@in_kernels
def _one_life(
    case: Array, table: Array, path: Array, state: Array, end: Array, slopes: Array
) -> tuple[float, float, float]:
    twins = not math.isnan(case[GAP])
    state[LOG_A], state[LOG_C], state[CYCLES] = math.log(case[A0]), math.log(case[C0]), 0.0
    coalescence = ligament = math.nan
    h, point, reached = 0.5, 0, -1
    _slopes(case, table, twins, state[LOG_A], state[LOG_C], slopes[0])
    for _ in range(5000):
        point = _record(path, point, state, slopes[0], twins) if reached != 0 else point
        if reached == FAILED or slopes[0, FAILED] >= 0:
            return state[CYCLES], coalescence, ligament
        if (
            twins
            and math.isnan(ligament)
            and (reached in (TOUCHED, LIGAMENT) or max(slopes[0, TOUCHED], slopes[0, LIGAMENT]) >= 0)
        ):
            ligament = state[CYCLES]
        if twins and (reached == TOUCHED or slopes[0, TOUCHED] >= 0):
            twins, coalescence, reached, h = False, state[CYCLES], -1, 0.5
            state[LOG_C] = math.log(2 * case[C0] + case[GAP])
            _slopes(case, table, twins, state[LOG_A], state[LOG_C], slopes[0])
            continue
        if math.isinf(slopes[0, CYCLES]) or h < 1e-13:
            return math.inf, coalescence, ligament  # arrested
        h = min(h, 0.05) if len(path) else h
        if twins and math.isnan(ligament):
            # γ is unbounded where the tips touch, so come up to that point in steps that never reach it.
            h = min(h, max(-0.8 * math.log1p(slopes[0, TOUCHED]) / max(slopes[0, LOG_C], 1e-9), 1e-3))
        error = _step(case, table, twins, state, h, slopes, end)
        length, reached = h, -1
        for event in (FAILED, TOUCHED, LIGAMENT):
            if slopes[6, event] > 0 > slopes[0, event] and (event != LIGAMENT or math.isnan(ligament)) and error < 1e3:
                shorter = h * _crossing(case, table, twins, state, h, slopes, end, event)
                if shorter <= length:
                    length, reached = shorter, event
        if reached > 0:
            error = _step(case, table, twins, state, length, slopes, end)
            reached = reached if slopes[6, reached] > -1e-4 else -1
        if error <= 1 and max(slopes[6, FAILED], slopes[6, TOUCHED]) < 1e-4:
            state[:], slopes[0] = end, slopes[6]
            h = max(h, length * min(3.0, 0.9 * max(error, 1e-9) ** -0.2))
        else:
            h, reached = (
                length * (max(0.2, 0.9 * error**-0.2) if error > 1 else 0.5 if math.isnan(error) else 1.0),
                0,
            )
    return math.nan, coalescence, ligament


@kernel
def _grow(rows: Array, table: Array, paths: Array) -> Array:
    result = np.full((5, len(rows)), np.nan)
    state, end, slopes = np.empty(3), np.empty(3), np.empty((8, 8))
    for i in range(len(rows)):
        case = rows[i]
        if case[A0] > 0 and case[C0] > 0 and not math.isnan(case[:GAP].sum() + case[THICKNESS:].sum()):
            result[0, i], result[1, i], result[2, i] = _one_life(case, table, paths[i], state, end, slopes)
            result[3, i], result[4, i] = math.exp(state[LOG_A]), math.exp(state[LOG_C])
    return result
