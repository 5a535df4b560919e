"""The paths of cracks on the failure assessment diagram, and whether a leak comes before the break."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.calibration.charts import interval
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Series, Values
from calib.physics.service.assessment import Diagram
from calib.physics.service.course import COLLAPSE, FRACTURE
from calib.reliability.failure import as_flat, some
from calib.reliability.failures.growth import Growth
from calib.reliability.failures.loading import OF_DIAGRAM, YIELD
from calib.reliability.failures.service import Clock
from calib.reliability.failures.surface_growth import SurfaceGrowth
from calib.reliability.review import LIFE_FACTOR, Review, TimeAxis
from calib.reliability.reviews.cracks import ThroughReview

_PATHS = 40


@dataclass(frozen=True)
class DiagramReview(Review):
    growth: Growth

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        few = some(as_flat(v), slice(_PATHS))
        course, outcome = self.growth.followed(few)
        points = course.points.until(outcome.place)
        diagram = Diagram(*(float(np.median(v[item.name])) for item in (YIELD, *OF_DIAGRAM)))
        Lr = np.linspace(0, diagram.cut_off, 200)
        # Under lesser loads a crack outlives the curve for a while. It is drawn up to the load that breaks it.
        x, y = (values / np.maximum(points.usage, 1.0) for values in (points.Lr, points.Kr))
        series = [Series("faint", *path) for path in zip(x[:, ::2], y[:, ::2], strict=True)]
        series.append(Series("line", [*Lr, Lr[-1]], [*diagram.height(Lr), 0.0], "Limit for the median material", -1))
        ends = {"Fracture": outcome.endings == FRACTURE, "Collapse": outcome.endings == COLLAPSE}
        ends["Other ending"] = ~np.isin(outcome.endings, (FRACTURE, COLLAPSE, ""))
        for colour, (label, parts) in enumerate(ends.items(), 1):
            series.append(Series("points", x[parts, -1], y[parts, -1], label, colour))
        caption = "Each line is one simulated part under its greatest load. Each part has a curve of its own strengths."
        labels = "L_r: reference stress over yield strength", "K_r: K over K_Ic"
        yield Chart("Failure assessment diagram", *labels, series, caption=caption)


@dataclass(frozen=True)
class LeakReview(Review):
    """For a crack that continues through the wall."""

    growth: SurfaceGrowth
    clock: Clock

    def _leaks(self, v: Values) -> tuple[Array, Array, Array, Array]:
        """Whether each part leaks before it fails, its crack's size then, the cycles to that and those after it."""
        v = as_flat(v)
        first = self.growth.flaw(v).course(self.growth.loading.varies)[0]
        leak, (course, outcome) = self.growth.leak(first, v), self.growth.followed(v)
        start = first.points.cycles.shape[1]
        holds = leak.happens & (outcome.place >= start) & (course.points.usage[:, start] < 1)
        before = np.minimum(course.points.cycles[:, start], outcome.life)
        return holds, leak.size, before, outcome.life - before

    def findings(self, v: Values) -> Iterator[Finding]:
        holds, size, _, _ = self._leaks(v)
        message = (
            f"{holds.mean():.1%} of parts go through the wall and hold under the greatest load, which in a "
            "vessel is a leak. It does not count as failure here."
        )
        yield Finding("breakthrough", "pass", message, value=float(holds.mean()))
        if holds.any():
            later = some(as_flat(v) | {"a0": size}, holds)
            for finding in ThroughReview(self.growth.once_through).findings(later):
                if finding.level != "pass":
                    yield replace(finding, message=f"Once through the wall: {finding.message}")

    def estimates(self, v: Values) -> Figures:
        holds, _, before, after = self._leaks(v)
        found: Figures = {"share": holds.mean(), "unit": self.clock.unit}
        if holds.any():
            factor = self.growth.factor_of_paths(v) * self.clock.per_cycle(v) * v.get(LIFE_FACTOR, 1.0)
            for name, cycles in (("at", before), ("life_after", after)):
                found |= {f"{name}_{level}": x for level, x in interval((factor * cycles)[holds]).items()}
        return {"leak": found}
