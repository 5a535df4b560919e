"""A strip with one crack from its edge, under tension and bending in its own plane."""

import numpy as np

from calib.core.records import Array, Values
from calib.physics.geometry import BENDING, STRESS, WIDTH, Geometry, collapse_stress


class EdgeCrack(Geometry):
    """K = √(πa) G (σ F_t + σ_b F_b), for a crack of depth a from one edge of a strip whose ends are free to turn.

    With x = a/W and θ = πx/2: G = √(tan θ/θ)/cos θ, F_t = 0.752 + 2.02x + 0.37(1 − sin θ)³ and
    F_b = 0.923 + 0.199(1 − sin θ)⁴. σ_b is the bending stress at the cracked edge of the uncracked strip.
    The formula is used for every a below W.
    """

    name = "edge-crack"
    inputs = (STRESS, BENDING, WIDTH)
    resolution = 0.25  # under tension and bending of opposite signs, K has a broad peak

    @staticmethod
    def intensity(a: Array, stress_max: Array, bending_max: Array, width: Array) -> Array:
        x = a / width
        angle = np.pi * x / 2
        fading = 1 - np.sin(angle)
        tension = 0.752 + 2.02 * x + 0.37 * fading**3
        bending = 0.923 + 0.199 * fading**4
        # πa/θ is 2W, which avoids 0/0 at a = 0.
        return np.sqrt(2 * width * np.tan(angle)) / np.cos(angle) * (stress_max * tension + bending_max * bending)

    def ligament(self, v: Values) -> Array:
        return v["width"]

    def reference_stress(self, a: Array, v: Values) -> Array:
        """The crack puts the tension off the ligament's centre, which adds to the bending."""
        cut = a / v["width"]
        return collapse_stress(v["stress_max"], v["bending_max"] + 3 * cut * v["stress_max"], cut)

    def net_stress(self, a: Array, v: Values) -> Array:
        return np.maximum(self.reference_stress(a, v), self.nominal_stress(v))
