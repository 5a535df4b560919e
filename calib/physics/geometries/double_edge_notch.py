"""A plate with a crack at each edge, as Yokobori and Yokobori tested."""

import numpy as np

from calib.core.records import Array, Values
from calib.physics.geometry import STRESS, WIDTH, Geometry, outside


class DoubleEdgeNotch(Geometry):
    """K = σ √a (1.98 + 0.36x − 2.12x² + 3.42x³), for x = 2a/W ≤ 0.7 in the full width W: their eq. 5."""

    name = "double-edge-notch"
    inputs = (STRESS, WIDTH)
    resolution = 1.0

    @staticmethod
    def intensity(a: Array, stress_max: Array, width: Array) -> Array:
        x = 2 * a / width
        return stress_max * np.sqrt(a) * (1.98 + x * (0.36 + x * (-2.12 + 3.42 * x)))

    def ligament(self, v: Values) -> Array:
        return v["width"] / 2

    def outside_range(self, a: Array, v: Values) -> Array:
        return outside(2 * a / v["width"], 0.0, 0.7)
