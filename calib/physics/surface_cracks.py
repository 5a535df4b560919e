"""Stress intensity of one or two semi-elliptical surface cracks. Scalar code, which also compiles into the kernel."""

import math

import numpy as np

from calib.core.records import Array

EXACT = np.empty((2, 0))
"""As an interaction table, asks for the exact collinear solution."""
NO_INTERACTION = np.array([[0.0, 1.0], [1.0, 1.0]])


def newman_raju(
    a: float, c: float, thickness: float, width: float, tension: float, bending: float, angle: float = math.pi / 2
) -> tuple[float, float]:
    """K at `angle` (π/2 is the deepest point) and at the surface, for depth a and half-length c.

    Good for a/t ≤ 0.8, a/c ≤ 2 and 2c/W < 0.5.
    """
    u = min(a / thickness, 1.0)
    u2 = u * u
    r = min(a / c, c / a)
    log_r = math.log(r)
    sine = 1.0 if angle == math.pi / 2 else math.sin(angle)
    if a <= c:
        M = 1.13 - 0.09 * r + u2 * (-0.54 + 0.89 / (0.2 + r) + u2 * (0.5 - 1 / (0.65 + r) + 14 * (1 - r) ** 24))
        g = 0.1 + 0.35 * u2
        f_angle, f_surface = r * r * (1 - sine * sine) + sine * sine, math.sqrt(r)
    else:
        M = math.sqrt(r) * (1 + 0.04 * r) + r**4 * u2 * (0.2 - 0.11 * u2)
        g = 0.1 + 0.35 * r * u2
        f_angle, f_surface = r * r * sine * sine + 1 - sine * sine, 1.0
    at_angle = at_surface = tension
    if bending != 0:
        r34 = math.exp(0.75 * log_r)
        if a <= c:
            H1 = 1 - 0.34 * u - 0.11 * r * u
            H2 = 1 + (-1.22 - 0.12 * r) * u + (0.55 - 1.05 * r34 + 0.47 * r34**2) * u2
        else:
            H1 = 1 - (0.04 + 0.41 * r) * u + (0.55 - 1.93 * r34 + 1.38 * r34**2) * u2
            H2 = 1 + (-2.11 + 0.77 * r) * u + (0.55 - 0.72 * r34 + 0.14 * r34**2) * u2
        at_angle += bending * (H1 + (H2 - H1) * sine ** (0.2 + r + 0.6 * u))
        at_surface += bending * H1
    Q = 1 + 1.464 * math.exp(1.65 * log_r)
    common = M * math.sqrt(math.pi * a / (Q * math.cos(min(math.pi * c * math.sqrt(u) / width, 1.57))))
    return (
        common * at_angle * (1 + g * (1 - sine) ** 2) * math.sqrt(math.sqrt(f_angle)),
        common * at_surface * (1 + g) * f_surface,
    )


def greatest_on_front(
    ends: float, a: float, c: float, thickness: float, width: float, tension: float, bending: float
) -> float:
    """`ends` is the greater K of the deepest and surface points. Only bending moves the peak between them."""
    if bending != 0:
        for step in range(1, 6):
            ends = max(ends, newman_raju(a, c, thickness, width, tension, bending, step * math.pi / 12)[0])
    return ends


def collinear_interaction(spacing_ratio: float) -> tuple[float, float]:
    """K of the inner and outer tips of two equal through cracks over K of one alone, for a gap/half-length."""
    p = max(spacing_ratio, 1e-12) / 2
    q = p + 2
    # E(m)/K(m) by the arithmetic-geometric mean, with m = 1 − p²/q².
    arithmetic, geometric, weight, ratio = 1.0, p / q, 1.0, (1 + (p / q) ** 2) / 2
    while arithmetic - geometric > 1e-8 * arithmetic:
        ratio -= weight * ((arithmetic - geometric) / 2) ** 2
        arithmetic, geometric, weight = (arithmetic + geometric) / 2, math.sqrt(arithmetic * geometric), 2 * weight
    L, span = q * q * ratio, 2 * (p + q)
    return (L - p * p) / math.sqrt(p * span), (q * q - L) / math.sqrt(q * span)


def front(
    a: float, c: float, gap: float, table: Array, thickness: float, width: float, stress_max: float, bending_max: float
) -> tuple[float, float, float, float]:
    """K at the deepest point, at the surface and at its greatest, and ln(greatest/that of the enveloping crack).

    `gap` lies between the inner tips of two equal cracks; NaN means one crack. `table` has a row of gap/c and a row
    of γ. Once the last number passes zero the ligament has failed, and K follows that of the enveloping crack.
    """
    plate = thickness, width, stress_max, bending_max
    deep, surface = newman_raju(a, c, *plate)
    greatest = greatest_on_front(max(deep, surface), a, c, *plate)
    if math.isnan(gap) or greatest <= 0:
        return deep, surface, greatest, -1.0
    gamma = interpolated(gap / c, table) if table.shape[1] else collinear_interaction(gap / c)[0]
    c_envelope = 2 * c + gap / 2
    ends = newman_raju(a, c_envelope, *plate)
    envelope = greatest_on_front(max(ends[0], ends[1]), a, c_envelope, *plate)
    most = max(envelope / greatest, 1 + 1e-9)
    held = min(gamma, most)
    return held * deep, held * surface, held * greatest, math.log(gamma / most)


def interpolated(x: float, table: Array) -> float:
    value = table[1, 0]
    for i in range(1, table.shape[1]):
        value += (table[1, i] - table[1, i - 1]) * min(
            max((x - table[0, i - 1]) / (table[0, i] - table[0, i - 1]), 0.0), 1.0
        )
    return float(value)
