"""A growing crack, put together from four separate pieces: its geometry, its law, its loads and its ending."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric, Values
from calib.physics.geometry import Geometry, SurfaceGeometry
from calib.physics.growth import Law


class Ending(NamedTuple):
    """Life ends at the first of these, or when the law runs away, or when the crack has cut the section."""

    a_final: Numeric = math.inf
    K_Ic: Numeric = math.inf


class Steps(NamedTuple):
    """The way to failure, with a row for each part: the sizes at the ends of its steps, and K and the time in each."""

    sizes: Array
    K: Array
    spent: Array


@dataclass(frozen=True)
class ThroughCrack:
    """`part` has the loads and dimensions. `law` gives the growth in one unit of life, against the greatest K."""

    geometry: Geometry
    part: Values
    law: Law
    a0: Array
    ending: Ending

    def grown(self) -> tuple[Array, Array]:
        """The life and the final size. The life is 0 if it is critical at the start, and infinite if it never grows."""
        from calib.physics.crack_life import grow  # loads Numba

        last_size = np.minimum(self.ending.a_final, self.geometry.ligament(self.part) * (1 - 1e-9))
        return grow(self.geometry, self.part, self.law, self.a0, last_size, self.ending.K_Ic)

    def steps(self, a_end: Array, count: int) -> Steps:
        """Equal steps in ln a. Every value must be a column."""
        sizes = self.a0 * (a_end / self.a0) ** np.linspace(0, 1, count + 1)
        K = self.geometry.greatest_K(np.sqrt(sizes[:, 1:] * sizes[:, :-1]), self.part)
        spent = np.diff(sizes) * np.exp(-self.law.log_rate(K))
        return Steps(sizes, K, np.where(np.isfinite(spent), spent, 0.0))


class Fronts(NamedTuple):
    """A surface crack along its way, with a row for each part. The last point repeats."""

    cycles: Array
    a: Array
    c: Array
    K_deepest: Array
    is_pair: Array
    K_greatest: Array


class SurfaceLife(NamedTuple):
    """Cycles to each event, NaN where failure comes first, and the final size."""

    life: Array
    coalescence: Array
    ligament: Array
    a: Array
    c: Array
    path: Fronts


@dataclass(frozen=True)
class SurfaceFlaw:
    """A pair grows by the first of `laws` until it joins, and then by the second. `interaction` is its table of γ."""

    geometry: SurfaceGeometry
    part: Values
    laws: tuple[Law, Law]
    a0: Array
    c0: Array
    ending: Ending
    interaction: Array

    def grown(self, with_path: bool = False) -> SurfaceLife:
        from calib.physics.surface_life import grow  # loads Numba

        depth, half_length = self.geometry.ligament(self.part)
        gap = self.part["spacing"] if self.geometry.is_pair else math.nan
        sizes = self.a0, self.c0, gap, np.minimum(self.ending.a_final, depth), half_length, self.ending.K_Ic
        found, path = grow(self.geometry, self.part, self.laws, sizes, self.interaction, with_path)
        life, coalescence, ligament, a, c = found
        return SurfaceLife(life, coalescence, ligament, a, c, Fronts(*np.moveaxis(path, -1, 0)))
