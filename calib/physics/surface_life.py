"""Growth of one or two surface cracks, each with its depth and its length growing separately.

The variable of integration is the cracks' mean of ln a + ln c, in which the sizes and the life are smooth. Steps are
Dormand-Prince 5(4). One crack alone is carried as two that are alike.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from calib.core.records import Array, Numeric, Values
from calib.physics import twin_cracks
from calib.physics.allocating import not_allocating
from calib.physics.compiling import as_rows, in_kernels, kernel
from calib.physics.crack_life import K_C, Part, log_rate
from calib.physics.geometry import SurfaceGeometry, plastic_zone
from calib.physics.growth import Law
from calib.physics.service.rate_curve import RateCurve, log_rate_on
from calib.physics.twin_cracks import Front, Neighbour

type Crack = tuple[Array, Array, Part]
"""One case, the table of interaction, and the loads and dimensions."""

_beside, _plastic_zone = in_kernels(twin_cracks.beside), in_kernels(plastic_zone)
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
# Positions in a case. It starts with the laws before and after joining, then the same for the reversed cycle.
# Each has a law's six numbers, and where in the case its curve starts, if it is one. The curves come after the part.
BEFORE, AFTER, REVERSED, CURVE = 0, 7, 14, 6
REVERSAL, A0, C0, LAST_DEPTH, LAST_LENGTH, K_IC, A0_2, C0_2, JOINS_AT, YIELD, GAP, PART = range(28, 40)
# Positions in a state, and in its slopes.
LOG_A, LOG_C, LOG_A_2, LOG_C_2, CYCLES = range(5)
# After the slopes: how far past failure, joining and ligament failure; two values of K; and the nearest ending.
FAILED, JOINED, LIGAMENT, K_DEEP, K_GREATEST, ENDING = range(5, 11)
BY_K, BY_LENGTH, BY_DEPTH = range(3)


def grow(
    geometry: SurfaceGeometry,
    part: Values,
    laws: tuple[Law | RateCurve, ...],
    numbers: tuple[Numeric, ...],
    neighbour: Neighbour,
    with_path: bool,
) -> tuple[Array, Array]:
    """The fields of `growing.SurfaceLife`, and those of `growing.Fronts` along the last axis.

    `numbers` are those of a case from REVERSAL to K_IC. The neighbour's gap is NaN where there is one crack.
    """
    kind = type(geometry)
    second = neighbour.a0, neighbour.c0, neighbour.joins_at, neighbour.yield_strength, neighbour.gap
    loads = [part[name] for name in kind.taken_by(kind.front)]
    fields: list[Numeric] = []
    curves: dict[int, tuple[int, RateCurve]] = {}
    for law in laws:
        if isinstance(law, Law):
            fields += [*law, 0.0]
            continue
        start = PART + len(loads) + sum(curve.rows.shape[1] for _, curve in curves.values())
        fields += [*Law(law.log_A + 0 * law.row, 0.0, K_c=law.K_c), curves.setdefault(id(law), (start, law))[0]]
    rows, cases = as_rows(*fields, *numbers, *second, *loads)
    if curves:
        rows = np.hstack(
            [rows, *(curve.rows[np.broadcast_to(curve.row, cases).ravel()] for _, curve in curves.values())]
        )
    path = np.zeros((len(rows), _PATH_POINTS if with_path else 0, 8))
    found = _kernel_for(_owner_of_front(kind))(rows, neighbour.table, path).reshape(6, *cases)
    if not with_path:
        return found, path
    # Each part's last point repeats, as far as the longest path goes.
    reached = np.count_nonzero(path[..., 0], axis=1)
    points = np.minimum(np.arange(max(reached.max() + 1, 3)), np.maximum(reached - 1, 0)[:, None])
    return found, path[np.arange(len(path))[:, None], points]


def compile_for(kind: type[SurfaceGeometry]) -> None:
    _kernel_for(_owner_of_front(kind))(np.empty((0, PART)), twin_cracks.EXACT, np.empty((0, 0, 8)))


def _owner_of_front(kind: type[SurfaceGeometry]) -> type:
    """Geometries that share a front share its kernel."""
    return next(base for base in kind.__mro__ if "front" in vars(base))


@cache
def _kernel_for(kind: type[SurfaceGeometry]) -> Callable[[Array, Array, Array], Array]:
    front, count = in_kernels(kind.front), len(kind.taken_by(kind.front))

    def grow_each(rows: Array, table: Array, paths: Array) -> Array:
        result = np.full((6, len(rows)), np.nan)
        state, end, slopes = np.empty(5), np.empty(5), np.empty((9, 11))
        for i in range(len(rows)):
            case = rows[i]
            least = min(case[A0], case[C0], case[A0_2], case[C0_2])
            if least > 0 and not math.isnan(case[:GAP].sum() + case[PART:].sum()):
                crack = case, table, to_fixed_tuple(case[PART:], count)
                result[0, i], result[1, i], result[2, i] = _one_life(front, crack, paths[i], state, end, slopes)
                result[3, i] = math.exp(max(state[LOG_A], state[LOG_A_2]))
                result[4, i], result[5, i] = math.exp(max(state[LOG_C], state[LOG_C_2])), slopes[0, ENDING]
        return result

    return kernel(grow_each, kind)


@in_kernels
def _between_centres(case: Array) -> float:
    return float(case[C0] + case[GAP] + case[C0_2])


@in_kernels
def _growth(case: Array, phase: int, K: float, size: float) -> float:
    """Of ln size in a cycle. A point of the front that the greatest load closes may open at the other extreme."""
    first = phase if K > 0 else phase + REVERSED
    opening = K if K > 0 else case[REVERSAL] * K
    if case[first + CURVE]:
        return math.exp(case[first] + log_rate_on(case[int(case[first + CURVE]) :], opening)) / size
    return math.exp(log_rate(to_fixed_tuple(case[first : first + 6], 6), opening)) / size


@in_kernels
def _over_cycle(front: Front, crack: Crack, a: float, c: float) -> tuple[float, float, float]:
    """As `front`, with the greatest K taken over both extremes of the cycle."""
    deep, surface, greatest = front(a, c, *crack[2])
    return deep, surface, max(greatest, crack[0][REVERSAL] * min(deep, surface))


@in_kernels
@not_allocating
def _slopes(front: Front, crack: Crack, twins: bool, state: Array, out: Array) -> None:
    case, table, _ = crack
    phase, are_alike = BEFORE if twins else AFTER, state[LOG_A] == state[LOG_A_2] and state[LOG_C] == state[LOG_C_2]
    a, c = math.exp(state[LOG_A]), math.exp(state[LOG_C])
    a_2, c_2 = (a, c) if are_alike else (math.exp(state[LOG_A_2]), math.exp(state[LOG_C_2]))
    deep, surface, greatest = _over_cycle(front, crack, a, c)
    one = two = (deep, surface, greatest, -1.0)
    reach, out[JOINED] = c, -1.0
    if twins:
        gap = _between_centres(case) - (c + c_2)
        reach = c + c_2 + gap / 2
        envelope = _over_cycle(front, crack, max(a, a_2), reach)[2]
        one = _beside((deep, surface, greatest), envelope, gap, c, c_2, table)
        two = one if are_alike else _beside(_over_cycle(front, crack, a_2, c_2), envelope, gap, c_2, c, table)
        zones = _plastic_zone(one[1], case[YIELD]) + _plastic_zone(two[1], case[YIELD])
        out[JOINED] = (zones + case[JOINS_AT] * 2 * (c + c_2) - gap) / _between_centres(case)

    out[LOG_A], out[LOG_C] = _growth(case, phase, one[0], a), _growth(case, phase, one[1], c)
    out[LOG_A_2] = out[LOG_A] if are_alike else _growth(case, phase, two[0], a_2)
    out[LOG_C_2] = out[LOG_C] if are_alike else _growth(case, phase, two[1], c_2)
    out[CYCLES] = 2 / (out[LOG_A] + out[LOG_C] + out[LOG_A_2] + out[LOG_C_2])
    for size in range(CYCLES):
        out[size] = out[size] * out[CYCLES] if out[size] > 0 else 0.0

    out[K_DEEP], out[LIGAMENT] = one[0] if a >= a_2 else two[0], max(one[3], two[3])
    out[K_GREATEST] = max(one[2], two[2])
    fracture = out[K_GREATEST] / min(case[K_IC], case[phase + K_C])
    length, depth = reach / case[LAST_LENGTH], max(a, a_2) / case[LAST_DEPTH]
    out[FAILED] = max(fracture, length, depth) - 1
    out[ENDING] = BY_K if fracture >= min(max(length, depth), 1.0) else BY_LENGTH if length > depth else BY_DEPTH


@in_kernels
@not_allocating
def _step(front: Front, crack: Crack, twins: bool, state: Array, h: float, slopes: Array, end: Array) -> float:
    """Fill `end` and slopes[1:7] from `state` and slopes[0]; give the step's error over the tolerance."""
    for stage in range(6):
        for part in range(5):
            change = 0.0
            for earlier in range(stage + 1):
                change += _STAGES[stage, earlier] * slopes[earlier, part]
            end[part] = state[part] + h * change
        _slopes(front, crack, twins, end, slopes[stage + 1])
    in_size = 0.0
    for size in range(CYCLES):
        in_size = max(in_size, _error_in(slopes, size))
    return float(h * (in_size + _error_in(slopes, CYCLES) / abs(end[CYCLES])) / _TOLERANCE)


@in_kernels
def _error_in(slopes: Array, part: int) -> float:
    error = 0.0
    for stage in range(7):
        error += _ERROR[stage] * slopes[stage, part]
    return abs(error)


@in_kernels
def _within_step(
    front: Front, crack: Crack, twins: bool, state: Array, h: float, slopes: Array, end: Array, x: float
) -> None:
    """Fill slopes[8] with the state at the share x of the step, on its cubic, and slopes[7] with what holds there."""
    for part in range(5):
        change = end[part] - state[part]
        bow = (1 - x) * (h * slopes[0, part] - change) - x * (h * slopes[6, part] - change)
        slopes[8, part] = state[part] + x * change + x * (1 - x) * bow
    _slopes(front, crack, twins, slopes[8], slopes[7])


@in_kernels
def _crossing(
    front: Front, crack: Crack, twins: bool, state: Array, h: float, slopes: Array, end: Array, event: int
) -> float:
    """The part of the step at which `event` passes zero, found on the step's cubic. Uses slopes[7:] as scratch."""
    low, high, at_low, at_high, x, side = 0.0, 1.0, slopes[0, event], slopes[6, event], 1.0, 0
    for _ in range(40):
        x = (low * at_high - high * at_low) / (at_high - at_low)
        _within_step(front, crack, twins, state, h, slopes, end, x)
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
    if len(path):
        at = min(point, len(path) - 1)
        for size in range(CYCLES):
            path[at, size] = math.exp(state[size])
        path[at, 4], path[at, 5], path[at, 6], path[at, 7] = state[CYCLES], twins, found[K_DEEP], found[K_GREATEST]
    return point + 1


@in_kernels
def _join(case: Array, state: Array) -> None:
    """One crack through the outer tips and the deepest point takes the place of both."""
    state[LOG_A] = state[LOG_A_2] = max(state[LOG_A], state[LOG_A_2])
    span = _between_centres(case) + math.exp(state[LOG_C]) + math.exp(state[LOG_C_2])
    state[LOG_C] = state[LOG_C_2] = math.log(span / 2)


@in_kernels
def _short_of_touching(case: Array, state: Array, slopes: Array) -> float:
    """γ is unbounded where the tips touch, so they come up to that point in steps that never reach it."""
    left = math.log(_between_centres(case) / (math.exp(state[LOG_C]) + math.exp(state[LOG_C_2])))
    return float(max(0.8 * left / max(slopes[LOG_C], slopes[LOG_C_2], 1e-9), 1e-3))


@in_kernels
def _one_life(
    front: Front, crack: Crack, path: Array, state: Array, end: Array, slopes: Array
) -> tuple[float, float, float]:
    case = crack[0]
    twins = not math.isnan(case[GAP])
    state[LOG_A], state[LOG_C], state[CYCLES] = math.log(case[A0]), math.log(case[C0]), 0.0
    state[LOG_A_2], state[LOG_C_2] = math.log(case[A0_2 if twins else A0]), math.log(case[C0_2 if twins else C0])
    coalescence = ligament = math.nan
    h, point, reached = 0.5, 0, -1
    longest = min(case[LAST_LENGTH], 20 * case[LAST_DEPTH])
    spacing = max(0.06, (math.log(case[LAST_DEPTH] / case[A0]) + max(math.log(longest / case[C0]), 0.0)) / 120)
    _slopes(front, crack, twins, state, slopes[0])
    for _ in range(5000):
        point = _record(path, point, state, slopes[0], twins) if reached != 0 else point
        if reached == FAILED or slopes[0, FAILED] >= 0:
            return state[CYCLES], coalescence, ligament
        joins = twins and (reached == JOINED or slopes[0, JOINED] >= 0)
        if twins and math.isnan(ligament) and (joins or reached == LIGAMENT or slopes[0, LIGAMENT] >= 0):
            ligament = state[CYCLES]
        if joins:
            twins, coalescence, reached, h = False, state[CYCLES], -1, 0.5
            _join(case, state)
            _slopes(front, crack, twins, state, slopes[0])
            continue
        if math.isinf(slopes[0, CYCLES]) or h < 1e-13:
            return math.inf, coalescence, ligament  # arrested
        h = min(h, 0.5) if len(path) else h
        if twins and math.isnan(ligament):
            h = min(h, _short_of_touching(case, state, slopes[0]))
        error = _step(front, crack, twins, state, h, slopes, end)
        length, reached = h, -1
        for event in (FAILED, JOINED, LIGAMENT):
            if slopes[6, event] > 0 > slopes[0, event] and (event != LIGAMENT or math.isnan(ligament)) and error < 1e3:
                shorter = h * _crossing(front, crack, twins, state, h, slopes, end, event)
                if shorter <= length:
                    length, reached = shorter, event
        if reached > 0:
            error = _step(front, crack, twins, state, length, slopes, end)
            reached = reached if slopes[6, reached] > -1e-4 else -1
        if error <= 1 and max(slopes[6, FAILED], slopes[6, JOINED]) < 1e-4:
            between = math.ceil(length / spacing) if len(path) else 0
            for i in range(1, between):
                _within_step(front, crack, twins, state, length, slopes, end, i / between)
                slopes[8, CYCLES] = min(max(slopes[8, CYCLES], path[min(point, len(path)) - 1, CYCLES]), end[CYCLES])
                point = _record(path, point, slopes[8], slopes[7], twins)
            state[:], slopes[0] = end, slopes[6]
            h = max(h, length * min(3.0, 0.9 * max(error, 1e-9) ** -0.2))
        else:
            h, reached = (length * (max(0.2, 0.9 * error**-0.2) if error > 1 else 0.5 if math.isnan(error) else 1.0), 0)
    return math.nan, coalescence, ligament
