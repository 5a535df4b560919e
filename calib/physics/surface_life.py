"""Growth of one or two surface cracks, with depth and length growing separately.

The variable of integration is ln a + ln c, in which both sizes and the life are smooth. Steps are Dormand-Prince 5(4).
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from calib.core.records import Array, Numeric, Values
from calib.physics.compiling import as_rows, in_kernels, kernel
from calib.physics.crack_life import K_C, Part, log_rate
from calib.physics.geometry import SurfaceGeometry
from calib.physics.growth import Law

type Front = Callable[..., tuple[float, float, float, float]]
type Crack = tuple[Array, Array, Part]
"""One case, the table of interaction, and the loads and dimensions."""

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
A0, C0, GAP, LAST_DEPTH, LAST_LENGTH, K_IC, PART = range(12, 19)
LOG_A, LOG_C, CYCLES = range(3)
# After the three slopes: how far past failure, past touching and past ligament failure, then two values of K.
FAILED, TOUCHED, LIGAMENT, K_DEEP, K_GREATEST = range(3, 8)


def grow(
    geometry: SurfaceGeometry,
    part: Values,
    laws: tuple[Law, Law],
    sizes: tuple[Numeric, ...],
    table: Array,
    with_path: bool,
) -> tuple[Array, Array]:
    """The fields of `growing.SurfaceLife`, and those of `growing.Fronts` along the last axis.

    `sizes` holds a0, c0, the gap (NaN for one crack), the depth and half-length that end the life, and K_Ic.
    """
    kind = type(geometry)
    rows, cases = as_rows(*laws[0], *laws[1], *sizes, *(part[name] for name in kind.taken_by(kind.front)))
    path = np.zeros((len(rows), _PATH_POINTS if with_path else 0, 6))
    # Geometries that share a front share its kernel.
    owner = next(base for base in kind.__mro__ if "front" in vars(base))
    return _kernel_for(owner)(rows, table, path).reshape(5, *cases), path


@cache
def _kernel_for(kind: type[SurfaceGeometry]) -> Callable[[Array, Array, Array], Array]:
    front, count = in_kernels(kind.front), len(kind.taken_by(kind.front))

    def grow_each(rows: Array, table: Array, paths: Array) -> Array:
        result = np.full((5, len(rows)), np.nan)
        state, end, slopes = np.empty(3), np.empty(3), np.empty((8, 8))
        for i in range(len(rows)):
            case = rows[i]
            if case[A0] > 0 and case[C0] > 0 and not math.isnan(case[:GAP].sum() + case[LAST_DEPTH:].sum()):
                crack = case, table, to_fixed_tuple(case[PART:], count)
                result[0, i], result[1, i], result[2, i] = _one_life(front, crack, paths[i], state, end, slopes)
                result[3, i], result[4, i] = math.exp(state[LOG_A]), math.exp(state[LOG_C])
        return result

    return kernel(grow_each, kind)


@in_kernels
def _slopes(front: Front, crack: Crack, twins: bool, log_a: float, log_c: float, out: Array) -> None:
    case, table, part = crack
    a, c = math.exp(log_a), math.exp(log_c)
    centre = case[C0] + case[GAP] / 2
    gap = 2 * (centre - c) if twins else math.nan
    deep, surface, greatest, ligament = front(a, c, gap, table, *part)
    law = case[:6] if twins else case[6:12]
    by_depth, by_length = math.exp(log_rate(law, deep) - log_a), math.exp(log_rate(law, surface) - log_c)
    out[CYCLES] = 1 / (by_depth + by_length)
    out[LOG_A] = by_depth * out[CYCLES] if by_depth > 0 else 0.0
    out[LOG_C] = 1 - out[LOG_A]
    reach = (c + centre if twins else c) / case[LAST_LENGTH]
    out[FAILED] = max(a / case[LAST_DEPTH], greatest / min(case[K_IC], law[K_C]), reach) - 1
    out[TOUCHED] = c / centre - 1 if twins else -1.0
    out[LIGAMENT], out[K_DEEP], out[K_GREATEST] = ligament, deep, greatest


@in_kernels
def _step(front: Front, crack: Crack, twins: bool, state: Array, h: float, slopes: Array, end: Array) -> float:
    """Fill `end` and slopes[1:] from `state` and slopes[0]; give the step's error over the tolerance."""
    for stage in range(6):
        for part in range(3):
            change = 0.0
            for earlier in range(stage + 1):
                change += _STAGES[stage, earlier] * slopes[earlier, part]
            end[part] = state[part] + h * change
        _slopes(front, crack, twins, end[LOG_A], end[LOG_C], slopes[stage + 1])
    in_size = in_life = 0.0
    for stage in range(7):
        in_size += _ERROR[stage] * slopes[stage, LOG_A]
        in_life += _ERROR[stage] * slopes[stage, CYCLES]
    return float(h * (abs(in_size) + abs(in_life / end[CYCLES])) / _TOLERANCE)


@in_kernels
def _crossing(
    front: Front, crack: Crack, twins: bool, state: Array, h: float, slopes: Array, end: Array, event: int
) -> float:
    """The part of the step at which `event` passes zero, found on the step's cubic. Uses slopes[7] as scratch."""
    low, high, at_low, at_high, x, side = 0.0, 1.0, slopes[0, event], slopes[6, event], 1.0, 0
    for _ in range(40):
        x = (low * at_high - high * at_low) / (at_high - at_low)
        change = end[LOG_A] - state[LOG_A]
        bow = (1 - x) * (h * slopes[0, LOG_A] - change) - x * (h * slopes[6, LOG_A] - change)
        grown = x * change + x * (1 - x) * bow
        _slopes(front, crack, twins, state[LOG_A] + grown, state[LOG_C] + x * h - grown, slopes[7])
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
        path[later, 0], path[later, 1], path[later, 2] = (state[CYCLES], math.exp(state[LOG_A]), math.exp(state[LOG_C]))
        path[later, 3], path[later, 4], path[later, 5] = found[K_DEEP], twins, found[K_GREATEST]
    return point + 1


@in_kernels
def _one_life(
    front: Front, crack: Crack, path: Array, state: Array, end: Array, slopes: Array
) -> tuple[float, float, float]:
    case = crack[0]
    twins = not math.isnan(case[GAP])
    state[LOG_A], state[LOG_C], state[CYCLES] = math.log(case[A0]), math.log(case[C0]), 0.0
    coalescence = ligament = math.nan
    h, point, reached = 0.5, 0, -1
    _slopes(front, crack, twins, state[LOG_A], state[LOG_C], slopes[0])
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
            _slopes(front, crack, twins, state[LOG_A], state[LOG_C], slopes[0])
            continue
        if math.isinf(slopes[0, CYCLES]) or h < 1e-13:
            return math.inf, coalescence, ligament  # arrested
        h = min(h, 0.05) if len(path) else h
        if twins and math.isnan(ligament):
            # γ is unbounded where the tips touch, so come up to that point in steps that never reach it.
            h = min(h, max(-0.8 * math.log1p(slopes[0, TOUCHED]) / max(slopes[0, LOG_C], 1e-9), 1e-3))
        error = _step(front, crack, twins, state, h, slopes, end)
        length, reached = h, -1
        for event in (FAILED, TOUCHED, LIGAMENT):
            if slopes[6, event] > 0 > slopes[0, event] and (event != LIGAMENT or math.isnan(ligament)) and error < 1e3:
                shorter = h * _crossing(front, crack, twins, state, h, slopes, end, event)
                if shorter <= length:
                    length, reached = shorter, event
        if reached > 0:
            error = _step(front, crack, twins, state, length, slopes, end)
            reached = reached if slopes[6, reached] > -1e-4 else -1
        if error <= 1 and max(slopes[6, FAILED], slopes[6, TOUCHED]) < 1e-4:
            state[:], slopes[0] = end, slopes[6]
            h = max(h, length * min(3.0, 0.9 * max(error, 1e-9) ** -0.2))
        else:
            h, reached = (length * (max(0.2, 0.9 * error**-0.2) if error > 1 else 0.5 if math.isnan(error) else 1.0), 0)
    return math.nan, coalescence, ligament
