"""The life of a through crack, by adaptive Gauss-Kronrod quadrature in ln a."""

import math

import numpy as np

from calib.core.records import Array
from calib.physics.compiling import as_rows, in_kernels, kernel
from calib.physics.growth import NO_LIMIT, Law
from calib.physics.through_cracks import CENTRE_CRACK, INFINITE_PLATE, severed_at, unit_intensity

in_kernels(unit_intensity)
in_kernels(severed_at)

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
_TOLERANCE = 1e-4  # on the Gauss rule; the Kronrod value that is kept is far closer


def grow(
    shape: int, law: Law, stress: Array, width: Array, a0: Array, a_final: Array, K_Ic: Array
) -> tuple[Array, Array]:
    """The life and the final size, growing from a0 until a_final, K_Ic, the law's K_c or the end of the ligament.

    The life is 0 for a crack that is critical at the start, and infinite for one that never grows.
    """
    rows, cases = as_rows(*law, stress, width, a0, a_final, K_Ic)
    result = _grow(shape, rows)
    return result[0].reshape(cases), result[1].reshape(cases)


@in_kernels
def log_rate(law: Array, K: float) -> float:
    """`Law.log_rate` for one case, whose first six numbers are the law."""
    if K <= law[2] or K <= 0:
        return -math.inf
    rate: float = law[0] + law[1] * math.log(K)
    if law[3] != 0:
        rate += law[3] * math.log1p(-law[2] / K)
    if law[5] != 0:
        rate -= law[5] * math.log(max(1 - K / law[4], 1e-12))
    return rate


@in_kernels
def _secant_angle(k: float) -> float:
    """The root of θ = k cos θ, by Newton's method from that of its quadratic approximation."""
    angle = 2 * k / (1 + math.sqrt(1 + 2 * k * k))
    for _ in range(20):
        step = (angle - k * math.cos(angle)) / (1 + k * math.sin(angle))
        angle -= step
        if abs(step) < 1e-5 * angle:  # what is left is below its square
            break
    return angle


@in_kernels
def _critical_size(shape: int, width: float, ratio: float, low: float, high: float) -> float:
    """Where the unit intensity reaches `ratio`, or `high` if it does not. Regula falsi with Illinois' rule."""
    if shape == INFINITE_PLATE:
        return min(high, ratio**2 / math.pi)
    if shape == CENTRE_CRACK:
        return min(high, width / math.pi * _secant_angle(ratio**2 / width))
    # In this form the function is nearly straight, even where K is unbounded.
    at_low = low * (1 - (ratio / unit_intensity(shape, low, width)) ** 2)
    at_high = high * (1 - (ratio / unit_intensity(shape, high, width)) ** 2)
    if at_high <= 0:
        return high
    a, side = low, 0
    for _ in range(200):
        a = (low * at_high - high * at_low) / (at_high - at_low)
        value = a * (1 - (ratio / unit_intensity(shape, a, width)) ** 2)
        if abs(value) < 1e-9 * a or high - low < 1e-12 * a:
            break
        if value > 0:
            high, at_high, at_low, side = a, value, at_low / 2 if side == 1 else at_low, 1
        else:
            low, at_low, at_high, side = a, value, at_high / 2 if side == -1 else at_high, -1
    return a


@in_kernels
def _cycles_per_log_size(shape: int, case: Array, a: float) -> float:
    return a * math.exp(-log_rate(case, case[6] * unit_intensity(shape, a, case[7])))


@in_kernels
def _integral(shape: int, case: Array, start: float, end: float, ends: Array) -> float:
    """Panels are taken from the start, where most of the life is, and halved until each is within tolerance."""
    is_gentle = case[3] == 0 and case[5] == 0 and shape in (INFINITE_PLATE, CENTRE_CRACK)
    first, last = (0, 4) if is_gentle else (4, 12)
    total, depth = 0.0, 0
    ends[0] = end
    while depth >= 0:
        half, centre = (ends[depth] - start) / 2, (ends[depth] + start) / 2
        middle = math.exp(centre)
        value = _cycles_per_log_size(shape, case, middle)
        kronrod, gauss = _RULES[first, 1] * value, _RULES[first, 2] * value
        for node in range(first + 1, last):
            factor = math.exp(half * _RULES[node, 0])
            value = _cycles_per_log_size(shape, case, middle * factor)
            value += _cycles_per_log_size(shape, case, middle / factor)
            kronrod += _RULES[node, 1] * value
            gauss += _RULES[node, 2] * value
        if half * abs(kronrod - gauss) > _TOLERANCE * (total + half * kronrod) and depth < len(ends) - 1:
            depth += 1
            ends[depth] = centre
        else:
            total, start, depth = total + half * kronrod, ends[depth], depth - 1
    return total


@kernel
def _grow(shape: int, rows: Array) -> Array:
    result = np.empty((2, len(rows)))
    ends = np.empty(48)
    for i in range(len(rows)):
        case = rows[i]
        stress, width, a0 = case[6], case[7], case[8]
        K_end = min(case[10], case[4], NO_LIMIT)
        a_end = min(case[9], severed_at(shape, width) * (1 - 1e-9))
        K0 = stress * unit_intensity(shape, a0, width) if a0 < a_end else math.inf
        if math.isnan(case.sum()) or a0 < 0:
            life = math.nan
        elif K_end <= K0:
            life, a_end = 0.0, a0
        elif K0 <= max(case[2], 0.0):
            life, a_end = math.inf, a0
        else:
            if K_end < NO_LIMIT:
                a_end = _critical_size(shape, width, K_end / stress, a0, a_end)
            life = _integral(shape, case, math.log(a0), math.log(a_end), ends)
        result[0, i], result[1, i] = life, a_end
    return result
