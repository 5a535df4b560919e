"""The growth of a crack with a depth and a length, or of a pair of them, for any such geometry, law and loading."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.inputs import TINY, Input
from calib.core.records import Array, Values
from calib.physics.geometry import SurfaceGeometry
from calib.physics.growing import SurfaceFlaw, SurfaceLife
from calib.reliability.failure import count_of
from calib.reliability.failures.growth_laws import along_path
from calib.reliability.failures.loading import Loading, ending_of

C0 = Input("c0", "m", "Initial half-length at the surface", lower=TINY)
SECOND_CRACK = (
    Input("a0_2", "m", "Depth of the second crack, if it differs", 0.0, lower=0),
    Input("c0_2", "m", "Its half-length", 0.0, lower=0),
)


@dataclass(frozen=True)
class SurfaceGrowth:
    """Unequal twins count as two of the larger. `interaction` is their table of γ."""

    geometry: SurfaceGeometry
    loading: Loading
    models: Mapping[str, ModelBase]
    interaction: Array

    @property
    def phases(self) -> tuple[str, str]:
        """The roles whose laws hold before and after coalescence."""
        return ("growth", "growth") if "growth" in self.models else ("before", "after")

    def grown(self, v: Values, with_path: bool = False) -> SurfaceLife:
        before, after = (self.loading.law(self.models[role], v, role) for role in self.phases)
        a0, c0 = (np.broadcast_to(np.maximum(v[name], v.get(f"{name}_2", 0.0)), count_of(v)) for name in ("a0", "c0"))
        part = self.loading.part(v)
        return SurfaceFlaw(self.geometry, part, (before, after), a0, c0, ending_of(v), self.interaction).grown(
            with_path
        )

    def life(self, v: Values) -> Array:
        grown, role = self.grown(v), self.phases[1]
        if f"path of {role}" not in v:
            return grown.life
        # The scatter along the crack is weighted as for a crack of fixed shape, whose life falls as a^(1 − n/2).
        sizes = np.geomspace(np.broadcast_to(v["a0"], grown.a.shape), grown.a, 9, axis=1)
        spent = sizes[:, 1:] ** (1 - np.reshape(v[f"{role}.n"], (-1, 1)) / 2)
        return grown.life * along_path(v, role, sizes, spent)

    def path(self, v: Values) -> tuple[Array, Array]:
        grown = self.grown(v, with_path=True)
        scale = np.nan_to_num(self.life(v) / grown.life, nan=1.0)
        return grown.path.cycles * scale[:, None], grown.path.a
