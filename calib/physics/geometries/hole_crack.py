"""Cracks at an open hole in a wide plate."""

import math

import numpy as np

from calib.core.inputs import TINY, Input
from calib.core.records import Array, Tensor, Values
from calib.physics.geometry import STRESS, THICKNESS, Geometry, SurfaceGeometry, outside
from calib.physics.surface_cracks import newman_raju

RADIUS = Input("radius", "m", "Radius of the hole", lower=TINY)
SIDES = Input("sides", "", "1 for a crack on one side of the hole, 2 for equal ones on both", 1.0, 1, 2 + 1e-6)


def hole_factor(z: Tensor, sides: Tensor) -> Tensor:
    """K over σ√(πc) for a through crack of length c, with z = 1/(1 + c/r): Bowie's solution, as Newman fitted it."""
    one = 0.7071 + z * (0.7548 + z * (0.3415 + z * (0.642 + 0.9196 * z)))
    two = 1 + z * (0.358 + z * (1.425 + z * (-1.578 + 2.156 * z)))
    return one + (sides > 1) * (two - one)


class HoleCrack(Geometry):
    """K = σ √(πa) F, for a through crack of length a from the edge of an open hole of radius r in a wide plate.

    With z = 1/(1 + a/r), F = 0.7071 + 0.7548z + 0.3415z² + 0.642z³ + 0.9196z⁴ for one crack, and
    1 + 0.358z + 1.425z² − 1.578z³ + 2.156z⁴ for two. σ is the stress far from the hole, which carries no load of its
    own. It holds for every a/r, while the plate's edges and other holes are several times a + r away.
    """

    name = "hole-crack"
    inputs = (STRESS, RADIUS, SIDES)
    resolution = 1.0

    @staticmethod
    def intensity(a: Array, stress_max: Array, radius: Array, sides: Array) -> Array:
        return stress_max * np.sqrt(np.pi * a) * hole_factor(1 / (1 + a / radius), sides)


def _corner(a: float, c: float, thickness: float, radius: float, sides: float, angle: float) -> float:
    """K for unit stress, at an angle from the plate's face."""
    depth, shape = min(a / thickness, 1.0), a / c
    z = 1 / (1 + c / radius * math.cos(0.85 * angle))
    if shape <= 1:
        of_shape = (1 + 0.04 * shape) * (1 - 0.7 * (1 - depth) * (shape - 0.2) * (1 - shape))
    else:
        of_shape = 1.13 - 0.09 / shape
    of_bore = (1 + 0.1 * (1 - math.cos(angle)) ** 2) * (0.85 + 0.15 * depth**0.25)
    in_plate = newman_raju(a, c, thickness, math.inf, 1.0, 0.0, angle)[0]
    return float(in_plate * of_shape * of_bore * hole_factor(z, sides) / (1 + 0.13 * z * z))


class HoleCornerCrack(SurfaceGeometry):
    """A quarter-elliptical crack, a along the bore of an open hole and c along the face of a wide plate.

    By Newman and Raju, with K taken 10° from each free surface. Good for a/c from 0.2 to 2 and r/t from 0.5 to 2.
    """

    name = "hole-corner-crack"
    is_corner = True
    inputs = (STRESS, THICKNESS, RADIUS, SIDES)
    once_through = HoleCrack

    @staticmethod
    def front(
        a: float, c: float, stress_max: float, thickness: float, radius: float, sides: float
    ) -> tuple[float, float, float]:
        bore = stress_max * _corner(a, c, thickness, radius, sides, math.radians(80))
        face = stress_max * _corner(a, c, thickness, radius, sides, math.radians(10))
        return bore, face, max(bore, face)

    def ligament(self, v: Values) -> tuple[Array, Array]:
        return v["thickness"], np.array(np.inf)

    def net_stress(self, a: Array, c: Array, v: Values) -> Array:
        return self.nominal_stress(v) + 0 * a

    def outside_range(self, a: Array, c: Array, v: Values) -> Array:
        return outside(a / c, 0.2, 2) | outside(v["radius"] / v["thickness"], 0.5, 2)
