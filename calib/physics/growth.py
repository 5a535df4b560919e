"""Crack growth laws. At a given load ratio and temperature each is a case of one form in K_max."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Numeric, Tensor

GAS_CONSTANT = 8.314462618
CREEP_K0 = 1.372
"""G√b of Yokobori and Yokobori in MPa·√m, as their eqs. 7 to 10 imply it."""
NO_LIMIT = 1e30


class Law(NamedTuple):
    """rate = A K^n (1 − K_th/K)^p / (1 − K/K_c)^q, with K the greatest stress intensity of the cycle."""

    log_A: Tensor
    n: Tensor
    K_th: Tensor = 0.0
    p: Tensor = 0.0
    K_c: Tensor = NO_LIMIT
    q: Tensor = 0.0

    def log_rate(self, K: Tensor, xp: Namespace = NUMPY) -> Tensor:
        """−inf at or below the threshold, +inf at or above K_c."""
        rate = self.log_A + self.n * xp.log(K)
        if not (isinstance(self.p, float) and self.p == 0):
            above = 1 - self.K_th / K
            rate = xp.where(above > 0, rate + self.p * xp.log(xp.maximum(above, 1e-300)), -np.inf)
        if not (isinstance(self.q, float) and self.q == 0):
            below = 1 - K / self.K_c
            rate = xp.where(below > 0, rate - self.q * xp.log(xp.maximum(below, 1e-300)), np.inf)
        return rate

    def times(self, log_factor: Tensor) -> "Law":
        return self._replace(log_A=self.log_A + log_factor)

    def each(self, change: Callable[[Array], Array]) -> "Law":
        """With every field, as an array with an entry for each part, changed in the same way."""
        return Law(*map(change, np.broadcast_arrays(*self)))


def walker(C: Tensor, n: Tensor, exponent: Tensor, R: Tensor, below_zero: Tensor = 0.0, xp: Namespace = NUMPY) -> Law:
    """da/dN = C [ΔK / (1 − R)^(1 − λ)]^n. For R < 0, λ is `below_zero`; at 0 that leaves K_max alone."""
    return Law(xp.log(C) + n * xp.where(R < 0, below_zero, exponent) * xp.log(1 - R), n)


def paris(C: Tensor, n: Tensor, R: Tensor, xp: Namespace = NUMPY) -> Law:
    """da/dN = C ΔK^n, with ΔK the full range."""
    return Law(xp.log(C) + n * xp.log(1 - R), n)


def forman(C: Tensor, n: Tensor, K_c: Tensor, R: Tensor, xp: Namespace = NUMPY) -> Law:
    """da/dN = C ΔK^n / ((1 − R) K_c − ΔK). For R < 0 only the tensile part of the cycle counts."""
    return Law(xp.log(C / K_c) + (n - 1) * xp.log(1 - xp.maximum(R, 0.0)), n, K_c=K_c, q=1.0)


def newman_opening(R: Numeric, constraint: Numeric, flow_ratio: Numeric, xp: Namespace = NUMPY) -> Array:
    """Newman's f = K_open/K_max, for constraint α and S = σ_max/σ_flow. It is constant below R = −2."""
    A0 = (0.825 - 0.34 * constraint + 0.05 * constraint**2) * xp.cos(np.pi * flow_ratio / 2) ** (1 / constraint)
    A1 = (0.415 - 0.071 * constraint) * flow_ratio
    A3 = 2 * A0 + A1 - 1
    A2 = 1 - A0 - A1 - A3
    return xp.where(R < 0, A0 + A1 * xp.maximum(R, -2), xp.maximum(R, A0 + R * (A1 + R * (A2 + R * A3))))


def nasgro_threshold(C_th: Tensor, R: Tensor, opening: Tensor, opening_at_zero: Tensor) -> Tensor:
    """K_max at the threshold over ΔK_th at R = 0, from ΔK_th ∝ [(1 − f)/((1 − f₀)(1 − R))]^−(1 + C_th R)."""
    return ((1 - opening) / ((1 - opening_at_zero) * (1 - R))) ** -(1 + C_th * R) / (1 - R)


def nasgro(
    C: Tensor, n: Tensor, K_th: Tensor, p: Tensor, K_c: Tensor, q: Tensor, opening: Tensor, xp: Namespace = NUMPY
) -> Law:
    """da/dN = C [(1 − f) ΔK/(1 − R)]^n (1 − ΔK_th/ΔK)^p / (1 − K_max/K_c)^q."""
    return Law(xp.log(C) + n * xp.log(1 - opening), n, K_th, p, K_c, q)


def stress_corrosion(C: Tensor, m: Tensor, K_Iscc: Tensor, xp: Namespace = NUMPY) -> Law:
    """da/dt = C (K − K_Iscc)^m."""
    return Law(xp.log(C), m, K_Iscc, m)


def c_star(stress: Array, displacement_rate: Array, creep_exponent: float) -> Array:
    """C* = (n − 1)/(n + 1) · σ · dΔ/dt, for a crack that is short against the width: Yokobori's eq. 25."""
    return (creep_exponent - 1) / (creep_exponent + 1) * stress * displacement_rate


def creep(
    B: Tensor, m: Tensor, n: Tensor, df1: Tensor, df2: Tensor, stress: Tensor, T: Tensor, xp: Namespace = NUMPY
) -> Law:
    """da/dt = B σ^m K^n exp(−[Δf1 − Δf2 ln(K/G√b)]/RT)."""
    thermal = GAS_CONSTANT * T
    return Law(xp.log(B) + m * xp.log(stress) - (df1 + df2 * np.log(CREEP_K0)) / thermal, n + df2 / thermal)
