"""The growth of a crack with one size, for any geometry, law and loading."""

from dataclasses import dataclass, replace

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.crack_path import CrackPath
from calib.core.inputs import TINY
from calib.core.records import Array, Numeric, Values
from calib.physics.geometry import Geometry
from calib.physics.growing import Steps, ThroughCrack
from calib.physics.growth import Law
from calib.physics.service.course import Course
from calib.reliability.failure import as_columns, of_role
from calib.reliability.failures.growth import Growth, Lived, stretched
from calib.reliability.failures.growth_laws import along_path, shares
from calib.reliability.failures.loading import Loading, ending_of, from_other_extreme

ROLE = "growth"


@dataclass(frozen=True)
class ThroughGrowth(Growth):
    geometry: Geometry
    loading: Loading
    model: ModelBase
    has_diagram: bool = False
    role: str = ROLE

    def opened(self, v: Values) -> Values:
        """The sign of K at the start holds for the whole life, because a crack stops where K is zero."""
        if self.loading.varies:
            return self.loading.part(v)
        if not np.any(v["R"] < 0):
            return v
        is_closed = self.geometry.greatest_K(v["a0"], v) < 0
        return from_other_extreme(v, self.geometry.loads, is_closed & (v["R"] < 0))

    def crack(self, v: Values) -> ThroughCrack:
        lawless = ThroughCrack(
            self.geometry, self.loading.part(v), Law(0.0, 0.0), v["a0"], ending_of(v, self.has_diagram)
        )
        return replace(lawless, law=self.loading.law(self.model, v, self.role, lawless.K_range))

    def mean_life(self, v: Values) -> Array:
        return self.crack(v).grown()[0]

    def course(self, v: Values) -> Course:
        return self.crack(v).course(self.loading.varies)

    def factor_of_paths(self, v: Values) -> Numeric:
        """The kernel knows the power law alone, so the paths' shared bend and their scatter are factors on its life."""
        if not isinstance(self.model, CrackPath):
            return 1.0
        columns, (sizes, K, spent) = as_columns(v), self.steps(v, 24)
        conditions, of_growth = self.loading.conditions(self.model, columns, self.role, np.fmax(K, TINY))
        p = {name: x[..., None] for name, x in of_role(columns, self.role).items()}
        bend = self.model.bend(p, self.model.increments.position(conditions["dK"]))
        faster = np.sum(of_growth * np.exp(bend), axis=-1)
        bent = shares(spent) / np.where(faster > 0, faster, 1.0)
        return bent.sum(axis=1) * along_path(v, self.role, sizes, bent)

    def steps(self, v: Values, count: int = 40) -> Steps:
        crack = self.crack(as_columns(v))
        return crack.steps(crack.grown()[1] if self.is_plain else self.traced(v).size[:, -1:], count)

    def endings(self, v: Values) -> Array:
        """Empty for a part that never fails."""
        if not self.is_plain:
            return self.followed(v)[1].endings
        crack = self.crack(v)
        life, a_end = crack.grown()
        return np.where(np.isfinite(life), crack.endings(a_end), "")

    def lived(self, v: Values, steps: int) -> Lived:
        if not self.is_plain:
            return super().lived(v, steps)
        crack = self.crack(as_columns(v))
        life, a_end = crack.grown()
        sizes, _, spent = crack.steps(a_end, steps)
        life = life[:, 0] * self.factor_of_paths(v)
        return Lived(life, stretched(spent, life), sizes)
