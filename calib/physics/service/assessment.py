"""The failure assessment diagram of BS 7910, Option 1, for a material with no yield plateau."""

import math
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.on_demand import compiled


class Diagram(NamedTuple):
    """A part fails when K/K_Ic passes `height` at L_r, which is its reference stress over the yield strength."""

    yield_strength: Numeric
    tensile_strength: Numeric
    modulus: Numeric

    @property
    def cut_off(self) -> Array:
        """The L_r of plastic collapse."""
        return np.maximum((1 + np.divide(self.tensile_strength, self.yield_strength)) / 2, 1.0)

    @property
    def shape(self) -> tuple[Array, Array]:
        """μ, and the hardening exponent N."""
        hardening = np.maximum(0.3 * (1 - np.divide(self.yield_strength, self.tensile_strength)), 1e-6)
        return np.minimum(0.001 * np.divide(self.modulus, self.yield_strength), 0.6), hardening

    def height(self, Lr: Array) -> Array:
        return np.where(Lr <= self.cut_off, np.vectorize(_height)(Lr, *self.shape), 0.0)

    def usage(self, Kr: Array, Lr: Array) -> Array:
        """The load over that at which the part would fail. K_r and L_r both rise in proportion to it."""
        points = np.broadcast_arrays(Kr, Lr, *self.shape, self.cut_off)
        return compiled(_usages)(*(x.astype(float).flatten() for x in points)).reshape(points[0].shape)


def _height(Lr: float, mu: float, hardening: float) -> float:
    elastic = min(Lr, 1.0)
    height = (0.3 + 0.7 * math.exp(-mu * elastic**6)) / math.sqrt(1 + elastic**2 / 2)
    return height if Lr <= 1 else height * math.exp((hardening - 1) / (2 * hardening) * math.log(Lr))


def _usages(Kr: Array, Lr: Array, mu: Array, hardening: Array, cut_off: Array) -> Array:
    usages = np.empty(len(Kr))
    for i in range(len(Kr)):
        is_repeat = i > 0 and Kr[i] == Kr[i - 1] and Lr[i] == Lr[i - 1] and mu[i] == mu[i - 1]
        is_repeat = is_repeat and hardening[i] == hardening[i - 1]
        usages[i] = usages[i - 1] if is_repeat else _usage(Kr[i], Lr[i], mu[i], hardening[i], cut_off[i])
    return usages


def _usage(Kr: float, Lr: float, mu: float, hardening: float, cut_off: float) -> float:
    """Where the ray through the point meets the curve, by regula falsi with Illinois' rule."""
    if not Lr > 0:
        return Kr
    slope = Kr / Lr
    low, high = 0.0, min(cut_off, 1 / max(slope, 1e-300))
    at_low, at_high, side, meets = 1.0, _height(high, mu, hardening) - slope * high, 0, high
    for _ in range(60 if at_high < 0 else 0):
        meets = (low * at_high - high * at_low) / (at_high - at_low)
        above = _height(meets, mu, hardening) - slope * meets
        if abs(above) < 1e-6 * slope * meets:
            break
        if above < 0:
            high, at_high, at_low, side = meets, above, at_low / 2 if side == 1 else at_low, 1
        else:
            low, at_low, at_high, side = meets, above, at_high / 2 if side == -1 else at_high, -1
    return Lr / meets
