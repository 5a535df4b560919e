"""Crack growth one cycle at a time, written apart from calib's own, to test and to time it against."""

import math

import numba
import numpy as np


@numba.njit
def centre_crack(a):
    """K for unit stress, in a plate 100 mm wide."""
    return math.sqrt(math.pi * a / math.cos(math.pi * a / 0.1))


@numba.njit
def walker(K_max, K_min):
    """C 1e-10, n 3, λ 0.5."""
    return 1e-10 * (K_max * (K_max - max(K_min, 0.0))) ** 1.5


@numba.njit
def nasgro(K_max, K_min):
    """C 1e-10, n 3, ΔK_th 3, C_th 1, p 0.5, K_c 60, q 1, α 2, σ_max/σ_flow 0.3."""
    R, A0, A1 = K_min / K_max, 0.345 * math.cos(0.15 * math.pi) ** 0.5, 0.273 * 0.3
    A3 = 2 * A0 + A1 - 1
    f = A0 + A1 * max(R, -2) if R < 0 else max(R, A0 + A1 * R + (1 - A0 - A1 - A3) * R**2 + A3 * R**3)
    threshold, dK = 3 * ((1 - f) / ((1 - A0) * (1 - R))) ** -(1 + max(R, 0.0)), K_max - K_min
    if dK <= threshold:
        return 0.0
    return 1e-10 * ((1 - f) * K_max) ** 3 * (1 - threshold / dK) ** 0.5 / (1 - K_max / 60)


@numba.njit
def life(unit_K, rate, high, low, a, a_final, K_Ic=np.inf, wheeler_m=0.0, shutoff=0.0):
    """The cycles survived under a pass that repeats. Retardation is for σ_y 450 MPa, α 2 and K_th 2."""
    cycles, front, K_overload, zone_overload = 0, 0.0, 0.0, 0.0
    while True:
        for i in range(len(high)):
            if a >= a_final:
                return cycles
            k = unit_K(a)
            K_max, K_min, factor = k * high[i], k * low[i], 1.0
            if K_max >= K_Ic:
                return cycles
            cycles += 1
            if K_max <= 0:
                continue
            zone = (K_max / 450) ** 2 / (2 * math.pi)
            if a + zone >= front:
                front, K_overload, zone_overload = a + zone, K_max, zone
            elif wheeler_m:
                factor = (zone / (front - a)) ** wheeler_m
            elif shutoff:
                less = max(1 - 2 / K_max, 0.0) / (shutoff - 1)
                less *= K_overload * math.sqrt((front - a) / zone_overload) - K_max
                K_max, K_min = K_max - less, max(K_min - less, min(K_min, 0.0))
            if K_max > 0:
                a += factor * rate(K_max, K_min)
