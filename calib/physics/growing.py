"""A growing crack, put together from four separate pieces: its geometry, its law, its loads and its ending."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric, Values
from calib.physics.geometry import Geometry, SurfaceGeometry
from calib.physics.growth import Law
from calib.physics.service.assessment import Diagram
from calib.physics.service.course import (
    ARRESTED,
    BREAKTHROUGH,
    COLLAPSE,
    FINAL_SIZE,
    FRACTURE,
    Course,
    Points,
    Strength,
    at_places,
)
from calib.physics.service.rate_curve import LEAST_LOG_RATE, RateCurve
from calib.physics.service.refining import refined
from calib.physics.twin_cracks import Neighbour

type AnyLaw = Law | RateCurve

_STEPS, _STEPS_BEYOND = 96, 32
BEYOND = 30.0
"""Under lesser loads a crack can outgrow what the greatest would break. It is followed to this times that K."""


class Ending(NamedTuple):
    """Life ends at the first of these, or when the law runs away, or when the crack has cut the section.

    Only a `course` heeds the `diagram`. `c_final` is for the half-length of a surface crack.
    """

    a_final: Numeric = math.inf
    K_Ic: Numeric = math.inf
    diagram: Diagram | None = None
    c_final: Numeric = math.inf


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
    law: AnyLaw
    a0: Array
    ending: Ending

    def grown(self) -> tuple[Array, Array]:
        """The life and the final size. The life is 0 if it is critical at the start, and infinite if it never grows."""
        if isinstance(self.law, Law) and self.geometry.is_compiled:
            return self._by_kernel(self.law, self.ending.K_Ic)
        a_end = self.size_at_K(np.minimum(self.ending.K_Ic, self.law.K_c))
        sizes = self._sizes(self.a0 + 0 * np.isnan(self.law.log_rate(np.ones(()))), a_end)
        at_once = np.where(self._is_closed, np.inf, 0 * a_end)
        return np.where(a_end > self.a0, self._spent(sizes).sum(axis=0), at_once), a_end

    @property
    def _is_closed(self) -> Array:
        return (self.geometry.greatest_K(self.a0, self.part) <= 0) & (self.a0 < self._last_size)

    @property
    def _last_size(self) -> Array:
        return np.minimum(self.ending.a_final, self.geometry.ligament(self.part) * (1 - 1e-9))

    def _by_kernel(self, law: Law, K_Ic: Numeric) -> tuple[Array, Array]:
        from calib.physics.crack_life import grow  # loads Numba

        return grow(self.geometry, self.part, law, self.a0, self._last_size, K_Ic)

    def size_at_K(self, K: Numeric) -> Array:
        """Or the last size, if the crack reaches that first."""
        if self.geometry.is_compiled:
            return self._by_kernel(Law(0.0, 2.0), K)[1]
        return np.maximum(np.minimum(self.geometry.size_at_K(K, self.a0, self.part), self._last_size), self.a0)

    def K_range(self) -> tuple[Array, Array]:
        """The least and the greatest K on the way, but for the last moments."""
        a_end = self.size_at_K(self.ending.K_Ic)
        K = self.geometry.greatest_K(_spaced(self.a0, self.a0 + 0.95 * (a_end - self.a0), 16), self.part)
        return np.nan_to_num(np.maximum(K.min(axis=0), 0.02 * K[0]), nan=1.0), np.nan_to_num(K.max(axis=0), nan=1.0)

    def _sizes(self, a0: Array, a_end: Array) -> Array:
        """Along a new first axis, with more of them at any knee of the law or of the geometry."""
        sizes, knees = _spaced(a0, a_end, _STEPS), self.geometry.knees
        if len(knees):
            own = np.clip(knees.reshape(-1, *[1] * (sizes.ndim - 1)), sizes[0], sizes[-1])
            sizes = np.sort(np.concatenate([sizes, own]), axis=0)
        if not (len(knees) or (isinstance(self.law, RateCurve) and self.law.has_threshold)):
            return sizes

        def log_rate(a: Array) -> Array:
            K = self.geometry.greatest_K(a.T.reshape(-1, *sizes.shape[1:]), self.part)
            return np.maximum(self.law.log_rate(np.maximum(K, 0)), LEAST_LOG_RATE).reshape(a.shape[1], -1).T

        return refined(sizes.reshape(len(sizes), -1).T, log_rate, lambda a: a, 5, 4)[0].T.reshape(-1, *sizes.shape[1:])

    def _spent(self, sizes: Array) -> Array:
        """In each step between the sizes, which lie along the first axis. By Gauss's two points in ln a."""
        width = np.diff(np.log(sizes), axis=0)
        nodes = (sizes[:-1] * np.exp(width * (0.5 + side / math.sqrt(12))) for side in (-1, 1))
        slowness = sum(
            a * np.exp(-self.law.log_rate(np.maximum(self.geometry.greatest_K(a, self.part), 0))) for a in nodes
        )
        return np.where(width > 0, width * slowness / 2, 0 * width)

    def course(self, goes_beyond: bool) -> Course:
        """Every value must be flat. If it `goes_beyond`, it does not stop where the greatest load breaks the part."""
        limit = np.minimum(self.ending.K_Ic, self.law.K_c)
        a0, a_end = np.broadcast_arrays(self.a0 + 0 * np.isnan(self.law.log_rate(np.ones(1))), self.size_at_K(limit))
        sizes = self._sizes(a0, a_end)
        if goes_beyond:
            sizes = np.vstack(
                [sizes, _spaced(a_end, np.maximum(self.size_at_K(BEYOND * limit), a_end), _STEPS_BEYOND)[1:]]
            )
        spent = self._spent(sizes)
        has_stopped = np.logical_or.accumulate(np.isinf(spent), axis=0)
        sizes[1:] = np.where(has_stopped, np.take_along_axis(sizes, has_stopped.argmax(axis=0)[None], 0), sizes[1:])
        cycles = np.pad(np.cumsum(np.where(has_stopped, 0.0, spent), axis=0), ((1, 0), (0, 0)))
        is_cut = sizes >= self.geometry.ligament(self.part)
        K = np.where(is_cut, 0.0, self.geometry.greatest_K(sizes, self.part))
        strength = Strength(self.ending.K_Ic, self.law.K_c, self.ending.diagram)
        used = strength.used(K, lambda: self.geometry.reference_stress(sizes, self.part))
        points = Points(*(x.T for x in (cycles, sizes - sizes[0], sizes, sizes, K, K, *used)))
        is_arrested = has_stopped[-1] | self._is_closed
        last = np.select(
            [is_arrested, sizes[-1] < self._last_size * (1 - 1e-6)], [ARRESTED, FRACTURE], self._at(sizes[-1])
        )
        return Course(points, last, strength.cut_off)

    def _at(self, last_size: Array) -> Array:
        return np.where(last_size >= self.ending.a_final * (1 - 1e-9), FINAL_SIZE, COLLAPSE)

    def endings(self, a_end: Array) -> Array:
        """Which of `ENDINGS` each part met at its final size."""
        is_cut = a_end >= self.geometry.ligament(self.part) * (1 - 1e-6)
        is_critical = self.geometry.greatest_K(a_end, self.part) >= np.minimum(self.ending.K_Ic, self.law.K_c) * 0.999
        is_final = a_end >= self.ending.a_final
        return np.select([is_critical & ~is_cut, is_final], [FRACTURE, FINAL_SIZE], COLLAPSE)

    def steps(self, a_end: Array, count: int) -> Steps:
        """Equal steps in ln a. Every value must be a column."""
        sizes = self.a0 * (a_end / self.a0) ** np.linspace(0, 1, count + 1)
        K = self.geometry.greatest_K(np.sqrt(sizes[:, 1:] * sizes[:, :-1]), self.part)
        spent = np.diff(sizes) * np.exp(-self.law.log_rate(K))
        return Steps(sizes, K, np.where(np.isfinite(spent), spent, 0.0))


def _spaced(start: Array, end: Array, steps: int) -> Array:
    """Sizes along a new first axis. They crowd at both ends, where a threshold or an edge changes the rate fast."""
    start, end = np.broadcast_arrays(start, end)
    shares = np.sin(np.linspace(0, np.pi / 2, steps + 1)).reshape(-1, *[1] * start.ndim) ** 2
    return np.minimum(start * (end / start) ** shares, np.maximum(start, end))


class Fronts(NamedTuple):
    """Surface cracks along their way, with a row for each part. The last point repeats.

    The second crack is the same as the first where there is only one. `K_deepest` is of the deeper.
    """

    a: Array
    c: Array
    a_2: Array
    c_2: Array
    cycles: Array
    is_pair: Array
    K_deepest: Array
    K_greatest: Array

    @property
    def depth(self) -> Array:
        return np.maximum(self.a, self.a_2)

    def until(self, place: Array) -> "Fronts":
        return Fronts(*(at_places(x, np.minimum(np.arange(x.shape[1]), place[:, None])) for x in self))


class SurfaceLife(NamedTuple):
    """Cycles to each event, NaN where failure comes first; the greatest sizes then; and which of `ENDINGS` it was."""

    life: Array
    coalescence: Array
    ligament: Array
    a: Array
    c: Array
    endings: Array
    path: Fronts


class Reversal(NamedTuple):
    """The other extreme of a cycle that changes sign: its loads over the greatest, and the laws against its own K."""

    ratio: Numeric
    laws: tuple[AnyLaw, AnyLaw]


@dataclass(frozen=True)
class SurfaceFlaw:
    """A crack with a `neighbour` grows by the first of `laws` until they join. One alone grows by the second."""

    geometry: SurfaceGeometry
    part: Values
    laws: tuple[AnyLaw, AnyLaw]
    a0: Array
    c0: Array
    ending: Ending
    neighbour: Neighbour | None = None
    reversal: Reversal | None = None

    def grown(self, with_path: bool = False) -> SurfaceLife:
        from calib.physics.surface_life import BY_K, BY_LENGTH, grow  # loads Numba

        wall, edge = self.geometry.ligament(self.part)
        half_length = np.minimum(edge, self.ending.c_final)
        neighbour = self.neighbour or Neighbour(self.a0, self.c0, math.nan)
        reversal = self.reversal or Reversal(0.0, self.laws)
        last_depth = np.minimum(self.ending.a_final, wall)
        numbers = reversal.ratio, self.a0, self.c0, last_depth, half_length, self.ending.K_Ic
        found, path = grow(self.geometry, self.part, self.laws + reversal.laws, numbers, neighbour, with_path)
        life, coalescence, ligament, a, c, ending = found
        by_depth = np.where(last_depth == wall, BREAKTHROUGH, FINAL_SIZE)
        endings = np.select(
            [ending == BY_K, ending == BY_LENGTH],
            [FRACTURE, np.where(half_length < edge, FINAL_SIZE, COLLAPSE)],
            by_depth,
        )
        return SurfaceLife(life, coalescence, ligament, a, c, endings, Fronts(*np.moveaxis(path, -1, 0)))

    def K_range(self) -> tuple[Array, Array]:
        """Wide enough for the K of any point of the front, on most of the way."""
        at_start = replace(self, ending=Ending(0.0)).grown(with_path=True).path
        least, K = np.minimum(self.a0, self.c0), np.abs(at_start.K_greatest[:, 0])
        deepest = np.minimum(self.ending.a_final, self.geometry.ligament(self.part)[0])
        low = np.clip(np.minimum(at_start.K_deepest[:, 0], K * np.sqrt(least / np.maximum(self.a0, self.c0))), K / 5, K)
        return 0.9 * low, np.minimum(2.5 * K * np.sqrt(deepest / least), self.ending.K_Ic)

    def course(self, goes_beyond: bool) -> tuple[Course, SurfaceLife]:
        """As `ThroughCrack.course`, with what the kernel found on the same points."""
        flaw = self
        if goes_beyond:
            before, after = (law._replace(K_c=BEYOND * law.K_c) for law in self.laws)
            flaw = replace(self, laws=(before, after), ending=self.ending._replace(K_Ic=BEYOND * self.ending.K_Ic))
        grown = flaw.grown(with_path=True)
        path = Fronts(*(x.T for x in grown.path))
        K_c = np.where(path.is_pair > 0, self.laws[0].K_c, self.laws[1].K_c)
        strength, length = Strength(self.ending.K_Ic, K_c, self.ending.diagram), np.maximum(path.c, path.c_2)
        cut = path.c + path.is_pair * path.c_2  # twins cut the section together
        used = strength.used(path.K_greatest, lambda: self.geometry.reference_stress(path.depth, cut, self.part))
        slowness = np.exp(-self.laws[1].log_rate(path.K_greatest))
        steps = np.nan_to_num(2 * np.diff(path.cycles, axis=0) / (slowness[1:] + slowness[:-1]), posinf=0.0)
        distance = np.pad(np.cumsum(steps, axis=0), ((1, 0), (0, 0)))
        if self.neighbour:
            span = (self.c0 + self.neighbour.gap + self.neighbour.c0 + cut) / 2
            length = np.where(path.is_pair > 0, span, length)
        cycles = np.where(np.isnan(grown.life), np.nan, path.cycles)
        points = Points(*(x.T for x in (cycles, distance, path.depth, length, path.K_greatest, path.K_deepest, *used)))
        return Course(points, np.where(np.isinf(grown.life), ARRESTED, grown.endings), strength.cut_off), grown
