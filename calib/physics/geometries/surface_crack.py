"""One or two semi-elliptical cracks in the face of a plate."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from calib.core.inputs import Input
from calib.core.records import Array, Values
from calib.physics import surface_cracks
from calib.physics.geometries.centre_crack import CentreCrack
from calib.physics.geometry import BENDING, STRESS, THICKNESS, WIDTH, Geometry, SurfaceGeometry, collapse_stress


class BentCentreCrack(CentreCrack):
    """A centre crack in a plate that is also bent across its thickness. Half the bending stress adds to K."""

    name = "surface-crack, once through the wall"
    inputs = (STRESS, WIDTH, THICKNESS, BENDING)  # type: ignore[assignment]
    critical_size = staticmethod(Geometry.critical_size)

    @staticmethod
    def intensity(a: Array, stress_max: Array, width: Array, bending_max: Array) -> Array:  # type: ignore[override]
        return (stress_max + np.abs(bending_max) / 2) * np.sqrt(np.pi * a / np.cos(np.pi * (a / width)))

    def reference_stress(self, a: Array, v: Values) -> Array:
        return collapse_stress(v["stress_max"], v["bending_max"], np.zeros(())) / (1 - 2 * a / v["width"])


class SurfaceCrack(SurfaceGeometry):
    """By Newman and Raju. Good for a/t ≤ 0.8, a/c ≤ 2 and 2c/W < 0.5."""

    name = "surface-crack"
    inputs: ClassVar[Sequence[Input]] = (STRESS, WIDTH, THICKNESS, BENDING)
    front = staticmethod(surface_cracks.front)
    once_through = BentCentreCrack

    def ligament(self, v: Values) -> tuple[Array, Array]:
        return v["thickness"], v["width"] / 2

    def reference_stress(self, a: Array, c: Array, v: Values) -> Array:
        """BS 7910's."""
        cut = a / v["thickness"] * c / np.minimum(c + v["thickness"], v["width"] / 2)
        return collapse_stress(v["stress_max"], v["bending_max"], cut)

    def net_stress(self, a: Array, c: Array, v: Values) -> Array:
        return np.maximum(self.reference_stress(a, c, v), self.nominal_stress(v))

    def outside_range(self, a: Array, c: Array, v: Values) -> Array:
        return (a > 0.8001 * v["thickness"]) | (a > 2.0001 * c) | (4 * c >= v["width"])


class TwinSurfaceCracks(SurfaceCrack):
    """Two coplanar cracks that interact and coalesce, as Al Tamimi and Modarres have them."""

    name = "twin-surface-cracks"
    inputs = (*SurfaceCrack.inputs, Input("spacing", "m", "Gap between the inner tips at the start", lower=0))
    is_pair = True
