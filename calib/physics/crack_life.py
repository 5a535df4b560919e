"""The life of a through crack, by adaptive Gauss-Kronrod quadrature in ln a."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numba.np.unsafe.ndarray import to_fixed_tuple

from calib.core.errors import InputError
from calib.core.records import Array, Numeric, Values
from calib.physics.compiling import as_it_stands, as_rows, in_kernels, kernel
from calib.physics.geometry import Geometry
from calib.physics.growth import NO_LIMIT, Law

type Intensity = Callable[..., Any]
type Part = tuple[float, ...]
"""The loads and dimensions that follow the size in a call of an `Intensity`."""
type Case = tuple[float, ...] | Array
"""A tuple is the faster, because an array has its references counted at every call."""

# Positions in a case: first the law, then these, then the part.
LOG_C, N, K_TH, P, K_C, Q, A0, LAST_SIZE, K_IC, PART = range(10)
_LARGEST = 1e6
"""Metres: where the search for a critical size ends, in a part that has no edge."""

# Rows of node on [0, 1], Kronrod weight and Gauss weight. The 7-point rule is enough for a power law in a plate.
# A threshold, a fast end or a polynomial geometry factor can deceive its error estimate, and gets the 15-point rule.
# fmt: off
_RULES = np.array([
    [0.0,               0.450916538658474, 0.888888888888889],
    [0.434243749346803, 0.401397414775962, 0.0],
    [0.774596669241483, 0.268488089868333, 0.555555555555556],
    [0.960491268708020, 0.104656226026467, 0.0],

    [0.0,               0.209482141084728, 0.417959183673469],
    [0.207784955007898, 0.204432940075298, 0.0],
    [0.405845151377397, 0.190350578064785, 0.381830050505119],
    [0.586087235467691, 0.169004726639267, 0.0],
    [0.741531185599394, 0.140653259715525, 0.279705391489277],
    [0.864864423359769, 0.104790010322250, 0.0],
    [0.949107912342759, 0.063092092629979, 0.129484966168870],
    [0.991455371120813, 0.022935322010529, 0.0],
])
# fmt: on
_SHORT_RULE, _LONG_RULE = (0, 4), (4, 12)  # their rows
_TOLERANCE = 1e-4  # on the Gauss rule; the Kronrod value that is kept is far closer


def grow(geometry: Geometry, part: Values, law: Law, a0: Array, last_size: Array, K_Ic: Numeric) -> tuple[Array, Array]:
    """The life and the final size, growing from a0 until `last_size`, K_Ic or the law's K_c."""
    kind = type(geometry)
    rows, cases = as_rows(*law, a0, last_size, K_Ic, *(part[name] for name in kind.taken_by(kind.intensity)))
    try:
        life, size = _kernel_for(kind, kind.registration)(rows)  # type: ignore[arg-type]
    except NumbaError as error:
        raise InputError(
            f"the intensity of the geometry {kind.name} cannot be compiled. Write it with arithmetic and NumPy's "
            "functions alone."
        ) from error
    return life.reshape(cases), size.reshape(cases)


def compile_for(kind: type[Geometry]) -> None:
    _kernel_for(kind, kind.registration)(np.empty((0, PART)))  # type: ignore[arg-type]


@cache
def _kernel_for(kind: type[Geometry], registration: object) -> Callable[[Array], Array]:
    intensity, inverse = (in_kernels(as_it_stands(function)) for function in (kind.intensity, kind.critical_size))
    count, is_gentle, step = len(kind.taken_by(intensity)), kind.is_gentle, 1.0 + kind.resolution

    def grow_each(rows: Array) -> Array:
        result, ends = np.empty((2, len(rows))), np.empty(48)
        for i in range(len(rows)):
            case, part = to_fixed_tuple(rows[i], PART), to_fixed_tuple(rows[i, PART:], count)
            result[0, i], result[1, i] = _one_life(intensity, inverse, is_gentle, step, part, case, ends)
        return result

    return kernel(grow_each, kind)


@in_kernels
def log_rate(law: Case, K: float) -> float:
    """`Law.log_rate` for one case, whose first six numbers are the law."""
    if K <= law[K_TH] or K <= 0:
        return -math.inf
    rate: float = law[LOG_C] + law[N] * math.log(K)
    if law[P] != 0:
        rate += law[P] * math.log1p(-law[K_TH] / K)
    if law[Q] != 0:
        rate -= law[Q] * math.log(max(1 - K / law[K_C], 1e-12))
    return rate


@in_kernels
def _excess(intensity: Intensity, part: Part, K: float, a: float) -> float:
    """Positive once the intensity passes K. In this form it is nearly straight, even where that is unbounded."""
    return float(a * (1 - (K / max(intensity(a, *part), 1e-9 * K)) ** 2))


@in_kernels
def _peak(intensity: Intensity, part: Part, low: float, high: float) -> float:
    for _ in range(30):
        third = (high - low) / 3
        if intensity(low + third, *part) < intensity(high - third, *part):
            low += third
        else:
            high -= third
    return (low + high) / 2


@in_kernels
def _critical_size(intensity: Intensity, part: Part, K: float, start: float, last: float, step: float) -> float:
    """Where the intensity first reaches K, or `last`. It need not rise all the way, so each peak is looked at."""
    before, low, K_low, was_rising = start, start, intensity(start, *part), True
    while low < min(last, _LARGEST):
        high = min(step * low, last)
        K_high = intensity(high, *part)
        if not K_high < K:
            return _crossing(intensity, part, K, low, high)
        is_rising = K_high > K_low and (high < last or K_high > intensity(high * (1 - 1e-6), *part))
        if was_rising and not is_rising:
            top = _peak(intensity, part, before, high)
            if intensity(top, *part) >= K:
                return _crossing(intensity, part, K, before, top)
        before, low, K_low, was_rising = low, high, K_high, is_rising
    return low


@in_kernels
def _crossing(intensity: Intensity, part: Part, K: float, low: float, high: float) -> float:
    """Regula falsi. By Illinois' rule, the excess at an end that stays put twice running is halved."""
    at_low, at_high = _excess(intensity, part, K, low), _excess(intensity, part, K, high)
    a, side = low, 0
    for _ in range(200):
        a = (low * at_high - high * at_low) / (at_high - at_low)
        value = _excess(intensity, part, K, a)
        if abs(value) < 1e-9 * a or high - low < 1e-12 * a:
            break
        if value > 0:
            at_low /= 2 if side == 1 else 1
            high, at_high, side = a, value, 1
        else:
            at_high /= 2 if side == -1 else 1
            low, at_low, side = a, value, -1
    return a


@in_kernels
def _cycles_per_log_size(intensity: Intensity, part: Part, law: Case, a: float) -> float:
    return a * math.exp(-log_rate(law, intensity(a, *part)))


@in_kernels
def _integral(
    intensity: Intensity, part: Part, case: Case, is_gentle: bool, start: float, end: float, ends: Array
) -> float:
    """Panels are taken from the start, where most of the life is, and halved until each is within tolerance."""
    first, last = _SHORT_RULE if is_gentle and case[P] == 0 and case[Q] == 0 else _LONG_RULE
    total, depth = 0.0, 0
    ends[0] = end
    while depth >= 0:
        half, centre = (ends[depth] - start) / 2, (ends[depth] + start) / 2
        middle = math.exp(centre)
        value = _cycles_per_log_size(intensity, part, case, middle)
        kronrod, gauss = _RULES[first, 1] * value, _RULES[first, 2] * value
        for node in range(first + 1, last):
            factor = math.exp(half * _RULES[node, 0])
            value = _cycles_per_log_size(intensity, part, case, middle * factor)
            value += _cycles_per_log_size(intensity, part, case, middle / factor)
            kronrod += _RULES[node, 1] * value
            gauss += _RULES[node, 2] * value
        if half * abs(kronrod - gauss) > _TOLERANCE * (total + half * kronrod) and depth < len(ends) - 1:
            depth += 1
            ends[depth] = centre
        else:
            total, start, depth = total + half * kronrod, ends[depth], depth - 1
    return total


@in_kernels
def _one_life(
    intensity: Intensity, inverse: Intensity, is_gentle: bool, step: float, part: Part, case: Case, ends: Array
) -> tuple[float, float]:
    a0, a_end, K_end = case[A0], case[LAST_SIZE], min(case[K_IC], case[K_C], NO_LIMIT)
    K0 = intensity(a0, *part) if a0 < a_end else math.inf
    if math.isnan(sum(case) + sum(part)) or a0 < 0:
        return math.nan, a_end
    if K_end <= K0:
        return 0.0, a0
    if K0 <= max(case[K_TH], 0.0):
        return math.inf, a0
    if K_end < NO_LIMIT:
        critical = inverse(K_end, *part)
        a_end = (
            _critical_size(intensity, part, K_end, a0, a_end, step) if math.isnan(critical) else min(critical, a_end)
        )
    start, end = math.log(a0), math.log(a_end)
    # The long rule's nodes are a tenth of a panel apart, so they then see all that the search above does.
    life, width = 0.0, 10 * math.log(step) if step < 2 and 0 < a0 < a_end < math.inf else math.inf
    while start + width < end:
        life, start = life + _integral(intensity, part, case, is_gentle, start, start + width, ends), start + width
    return life + _integral(intensity, part, case, is_gentle, start, end, ends), a_end
