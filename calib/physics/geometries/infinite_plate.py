"""A through crack in a plate with no edges."""

import math

import numpy as np

from calib.core.records import Array
from calib.physics.geometry import STRESS, Geometry


class InfinitePlate(Geometry):
    """K = σ √(πa), for a half-length a."""

    name = "infinite-plate"
    inputs = (STRESS,)
    is_gentle = True
    resolution = 1.0

    @staticmethod
    def intensity(a: Array, stress_max: Array) -> Array:
        return stress_max * np.sqrt(np.pi * a)

    @staticmethod
    def critical_size(K: float, stress_max: float) -> float:
        return (K / stress_max) ** 2 / math.pi
