"""A through crack in the middle of a plate."""

import math

import numpy as np

from calib.core.records import Array, Values
from calib.physics.geometry import STRESS, WIDTH, Geometry, outside


class CentreCrack(Geometry):
    """K = σ √(πa sec(πa/W)), for a half-length a in the full width W. Good for 2a/W ≤ 0.95."""

    name = "centre-crack"
    inputs = (STRESS, WIDTH)
    is_gentle = True
    resolution = 1.0

    @staticmethod
    def intensity(a: Array, stress_max: Array, width: Array) -> Array:
        return stress_max * np.sqrt(np.pi * a / np.cos(np.pi * (a / width)))

    @staticmethod
    def critical_size(K: float, stress_max: float, width: float) -> float:
        """The root of θ = k cos θ, by Newton's method from that of its quadratic approximation."""
        k = (K / stress_max) ** 2 / width
        angle = 2 * k / (1 + math.sqrt(1 + 2 * k * k))
        for _ in range(20):
            step = (angle - k * math.cos(angle)) / (1 + k * math.sin(angle))
            angle -= step
            if abs(step) < 1e-5 * angle:  # what is left is below its square
                break
        return width / math.pi * angle

    def ligament(self, v: Values) -> Array:
        return v["width"] / 2

    def outside_range(self, a: Array, v: Values) -> Array:
        return outside(2 * a / v["width"], 0.0, 0.95)
