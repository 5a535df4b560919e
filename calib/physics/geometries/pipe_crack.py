"""An axial crack in a pipe under internal pressure."""

import math

import numpy as np

from calib.core.inputs import TINY, Input
from calib.core.records import Array, Values
from calib.physics.geometry import THICKNESS, Geometry, SurfaceGeometry, outside
from calib.physics.surface_cracks import newman_raju

PRESSURE = Input("pressure_max", "MPa", "Greatest internal pressure of the cycle")
DIAMETER = Input("diameter", "m", "Outer diameter", lower=TINY)


def bore_radius(v: Values) -> Array:
    return v["diameter"] / 2 - v["thickness"]


def hoop_stress(v: Values) -> Array:
    """The mean through the wall."""
    return np.abs(v["pressure_max"]) * bore_radius(v) / v["thickness"]


def bulging(c: Array, diameter: Array, thickness: Array) -> Array:
    """Folias's M_T, for a through crack of half-length c."""
    return np.sqrt(1 + 1.6 * c * c / ((diameter / 2 - thickness) * thickness))


class PipeThroughCrack(Geometry):
    """K = M_T (p R_i/t) √(πa), for an axial crack of half-length a through the wall, with the pressure kept up."""

    name = "pipe-axial-crack, once through the wall"
    inputs = (PRESSURE, DIAMETER, THICKNESS)
    resolution = 1.0

    @staticmethod
    def intensity(a: Array, pressure_max: Array, diameter: Array, thickness: Array) -> Array:
        return pressure_max * (diameter / 2 / thickness - 1) * bulging(a, diameter, thickness) * np.sqrt(np.pi * a)

    def nominal_stress(self, v: Values) -> Array:
        return hoop_stress(v)

    def net_stress(self, a: Array, v: Values) -> Array:
        return 1.2 * bulging(a, v["diameter"], v["thickness"]) * hoop_stress(v)


class PipeAxialCrack(SurfaceGeometry):
    """A semi-elliptical crack along the bore of a pipe, with the pressure on its faces too.

    K is 0.97 f_c times that of a surface crack in a wide plate under p R_i/t, with
    f_c = [(R_o² + R_i²)/(R_o² − R_i²) + 1 − 0.5√(a/t)] t/R_i. Good for R_i/t from 4 to 60, a/c from 0.25 to 1 and
    a/t ≤ 0.8. The reference stress is 1.2 M_s p R_i/t, where M_s allows for bulging.
    """

    name = "pipe-axial-crack"
    inputs = (PRESSURE, DIAMETER, THICKNESS)
    once_through = PipeThroughCrack

    @staticmethod
    def front(a: float, c: float, pressure_max: float, diameter: float, thickness: float) -> tuple[float, float, float]:
        outer, inner = diameter / 2, diameter / 2 - thickness
        lame = (outer**2 + inner**2) / (outer**2 - inner**2)
        stress = 0.97 * pressure_max * (lame + 1 - 0.5 * math.sqrt(min(a / thickness, 1.0)))
        deep, surface = newman_raju(a, c, thickness, math.inf, stress, 0.0)
        return deep, surface, max(deep, surface)

    def is_impossible(self, v: Values) -> str:
        return "the wall is thicker than half the diameter" if np.any(bore_radius(v) <= 0) else ""

    def nominal_stress(self, v: Values) -> Array:
        return hoop_stress(v)

    def ligament(self, v: Values) -> tuple[Array, Array]:
        return v["thickness"], np.array(np.inf)

    def net_stress(self, a: Array, c: Array, v: Values) -> Array:
        depth = np.minimum(a / v["thickness"], 1 - 1e-9)
        return 1.2 * (1 - depth / bulging(c, v["diameter"], v["thickness"])) / (1 - depth) * hoop_stress(v)

    def outside_range(self, a: Array, c: Array, v: Values) -> Array:
        of_pipe = outside(bore_radius(v) / v["thickness"], 4, 60)
        return of_pipe | outside(a / c, 0.25, 1) | outside(a / v["thickness"], 0, 0.8)
