"""The growth of a crack with a depth and a length, or of a pair of them, for any such geometry, law and loading."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.inputs import TINY, Input
from calib.core.options import Option
from calib.core.records import Array, Numeric, Values
from calib.physics.geometry import BENDING, SurfaceGeometry
from calib.physics.growing import AnyLaw, Reversal, SurfaceFlaw, SurfaceLife
from calib.physics.growth import Law
from calib.physics.service.course import BREAKTHROUGH, Course
from calib.physics.twin_cracks import CHANG_SHARE, Neighbour
from calib.reliability.failure import as_flat, count_of
from calib.reliability.failures.growth import Growth, Lived
from calib.reliability.failures.growth_laws import along_path
from calib.reliability.failures.loading import YIELD, Loading, ending_of, from_other_extreme
from calib.reliability.failures.through_growth import ThroughGrowth
from calib.tables.loading import INTERACTION

C0 = Input("c0", "m", "Initial half-length at the surface", lower=TINY)
SECOND_CRACK = (
    Input("a0_2", "m", "Depth of the second crack; 0 means that of the first", 0.0, lower=0),
    Input("c0_2", "m", "Half-length of the second crack; 0 means that of the first", 0.0, lower=0),
)
PAIR_OPTIONS = (
    INTERACTION,
    Option(
        "coalescence",
        "Twin cracks join when their tips touch, their plastic zones touch, or the gap is 7% of their lengths",
        default="touch",
        choices=("touch", "forsyth", "chang"),
    ),
    Option(
        "unequal",
        "Unequal twins grow each by its own K, or as two of the larger",
        default="own",
        choices=("own", "larger"),
    ),
)


BREAKTHROUGH_OPTION = Option(
    "breakthrough",
    "A crack that has gone through the wall ends the life, or continues as a through crack",
    default="ends",
    choices=("ends", "continues"),
)


class Leak(NamedTuple):
    """For each part: whether it goes through the wall, its place on its course then, and the through crack's size."""

    happens: Array
    place: Array
    size: Array


@dataclass(frozen=True)
class SurfaceGrowth(Growth):
    """`interaction` is the table of γ of a pair. `coalescence` and `unequal` are the values of those options.

    If it `continues` as a through crack, a_final is a length along the surface.
    """

    geometry: SurfaceGeometry
    loading: Loading
    models: Mapping[str, ModelBase]
    interaction: Array
    coalescence: str
    unequal: str
    has_diagram: bool = False
    continues: bool = False

    @property
    def phases(self) -> tuple[str, str]:
        """The roles whose laws hold before and after coalescence."""
        return ("growth", "growth") if "growth" in self.models else ("before", "after")

    @property
    def role(self) -> str:  # type: ignore[override]
        return self.phases[1]

    @property
    def model(self) -> ModelBase:  # type: ignore[override]
        return self.models[self.role]

    @property
    def needs_course(self) -> bool:
        return self.continues or super().needs_course

    @property
    def once_through(self) -> ThroughGrowth:
        return ThroughGrowth(self.geometry.once_through(), self.loading, self.model, self.has_diagram, self.role)

    def opened(self, v: Values) -> Values:
        """The kernel takes each point of the front at the extreme that opens it. This makes that mostly the first."""
        if self.loading.varies:
            return self.loading.part(v)
        loads = [v[name] for name in self.geometry.loads]
        at_face = np.where(sum(loads) == 0, loads[0], sum(loads))
        return from_other_extreme(v, self.geometry.loads, (at_face < 0) & (v["R"] < 0))

    def flaw(self, v: Values) -> SurfaceFlaw:
        a0, c0 = (np.broadcast_to(v[name], count_of(v)) for name in ("a0", "c0"))
        neighbour = self._neighbour(v) if self.geometry.is_pair else None
        if neighbour and self.unequal == "larger":
            a0, c0 = np.maximum(a0, neighbour.a0), np.maximum(c0, neighbour.c0)
            neighbour = neighbour._replace(a0=a0, c0=c0)
        ending = ending_of(v, self.has_diagram)
        if self.continues:
            ending = ending._replace(a_final=np.inf, c_final=ending.a_final)
        lawless = SurfaceFlaw(self.geometry, self.loading.part(v), (Law(0.0, 3.0),) * 2, a0, c0, ending, neighbour)
        flaw = replace(lawless, laws=self._laws(self.loading.law, v, lawless))
        # Only bending can make the least load open any point of the front.
        if not (np.any(v["R"] < 0) and np.any(v.get(BENDING.name, 0.0))):
            return flaw
        return replace(
            flaw, reversal=Reversal(np.minimum(v["R"], 0.0), self._laws(self.loading.reversed_law, v, lawless))
        )

    def _laws(self, law_of: Callable[..., AnyLaw], v: Values, flaw: SurfaceFlaw) -> tuple[AnyLaw, AnyLaw]:
        laws = {role: law_of(self.models[role], v, role, flaw.K_range) for role in set(self.phases)}
        return laws[self.phases[0]], laws[self.phases[1]]

    def mean_life(self, v: Values) -> Array:
        return self.flaw(v).grown().life

    def course(self, v: Values) -> Course:
        course = self.flaw(v).course(self.loading.varies)[0]
        if not self.continues:
            return course
        leak = self.leak(course, v)
        later = self.once_through.course({**v, "a0": leak.size})
        wall = self.geometry.ligament(v)[0][:, None]
        later = later._replace(points=later.points._replace(size=np.maximum(later.points.size, wall)))
        return course.then(later, leak.place, leak.happens)

    def leak(self, course: Course, v: Values) -> Leak:
        """A ligament that has yielded when it fails tears through, and the crack is then longer by the wall."""
        end = course.under_greatest_load()
        there = course.points.at(end.place[:, None])
        tears = (there.usage[:, 0] > 1 - 1e-6) & (there.Lr[:, 0] >= there.usage[:, 0])
        place = np.where(tears, end.place, course.points.cycles.shape[1] - 1)
        size = course.points.at(place[:, None]).length[:, 0] + tears * self.geometry.ligament(v)[0] / 2
        return Leak(tears | (course.last == BREAKTHROUGH), place, size)

    def grown(self, v: Values, with_path: bool = False) -> SurfaceLife:
        """With the life and the ending of the whole, and the sizes and the path while it is a surface crack."""
        if self.is_plain:
            return self.flaw(v).grown(with_path)
        v = as_flat(v)
        (course, grown), outcome = self.flaw(v).course(self.loading.varies), self.followed(v)[1]
        place = np.minimum(outcome.place, self.leak(course, v).place if self.continues else np.inf)
        path = grown.path.until(place)
        joined, torn = (np.where(x <= path.cycles[:, -1], x, np.nan) for x in (grown.coalescence, grown.ligament))
        a, c = path.depth[:, -1], np.maximum(path.c, path.c_2)[:, -1]
        return SurfaceLife(outcome.life, joined, torn, a, c, outcome.endings, path)

    def _neighbour(self, v: Values) -> Neighbour:
        a0, c0 = (np.where(v[f"{name}_2"] > 0, v[f"{name}_2"], v[name]) for name in ("a0", "c0"))
        joins_at = CHANG_SHARE if self.coalescence == "chang" else 0.0
        yield_strength = v[YIELD.name] if self.coalescence == "forsyth" else np.inf
        return Neighbour(a0, c0, v["spacing"], self.interaction, joins_at, yield_strength)

    def factor_of_paths(self, v: Values) -> Numeric:
        if f"path of {self.role}" not in v:
            return 1.0
        # The scatter along the crack is weighted as for a crack of fixed shape, whose life falls as a^(1 − n/2).
        depth = self.flaw(v).grown().a
        sizes = np.geomspace(np.broadcast_to(v["a0"], depth.shape), depth, 9, axis=1)
        spent = sizes[:, 1:] ** (1 - np.reshape(v[f"{self.role}.n"], (-1, 1)) / 2)
        return along_path(v, self.role, sizes, spent)

    def lived(self, v: Values, steps: int) -> Lived:
        if not self.is_plain:
            return super().lived(v, steps)
        grown, factor = self.grown(v, with_path=True), self.factor_of_paths(v)
        return Lived(grown.life * factor, grown.path.cycles * np.reshape(factor, (-1, 1)), grown.path.depth)
