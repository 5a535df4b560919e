"""The checks and tables of fatigue crack growth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.calibration.charts import interval
from calib.core.arrays import spread_out
from calib.core.records import Array, Exhibit, Figures, Finding, Values, graded
from calib.physics.geometry import ELASTIC
from calib.physics.growing import Fronts, SurfaceLife
from calib.physics.service.course import BREAKTHROUGH, COLLAPSE, FRACTURE
from calib.reliability.failure import as_columns, some
from calib.reliability.failures.crack_growth import CrackGrowth
from calib.reliability.failures.cyclic_loading import Repeating
from calib.reliability.failures.growth import Growth, met
from calib.reliability.failures.growth_laws import shares
from calib.reliability.failures.surface_growth import SurfaceGrowth
from calib.reliability.failures.through_growth import ROLE, ThroughGrowth
from calib.reliability.review import Exposure, Review, TimeAxis, Together
from calib.reliability.reviews.assessment import DiagramReview, LeakReview
from calib.reliability.reviews.cracks import (
    ThroughReview,
    below_zero,
    closed,
    cut_short,
    ending_shares,
    outside_solution,
    paths_chart,
    unused_bends,
)
from calib.reliability.reviews.cyclic import CyclicReview
from calib.reliability.reviews.service import order_matters
from calib.reliability.reviews.surface_charts import events_of, or_never, surface_exhibits
from calib.reliability.reviews.yielding import allowed_stress, net_section, zone_limit


def review_of_growth(failure: CrackGrowth) -> Review:
    growth = failure.growth
    own = SurfaceReview(growth) if isinstance(growth, SurfaceGrowth) else FatigueReview(growth, failure)
    reviews: list[Review] = [own, CyclicReview(failure, failure.cyclic, own)]
    if isinstance(growth.loading, Repeating):
        reviews.append(OrderReview(failure.unretarded().growth))
    if growth.has_diagram:
        reviews.append(DiagramReview(growth))
    if isinstance(growth, SurfaceGrowth) and growth.continues:
        reviews += [LeakReview(growth, failure.clock), PathsReview(failure)]
    return Together(reviews)


@dataclass(frozen=True)
class PathsReview(Review):
    failure: CrackGrowth

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        ages, sizes = self.failure.path(some(v, slice(60)))
        shown = spread_out(ages.shape[1], 80)
        yield paths_chart(np.where(ages < 1e100, ages, np.nan)[:, shown], sizes[:, shown], time)


@dataclass(frozen=True)
class OrderReview(Review):
    growth: Growth

    def findings(self, v: Values) -> Iterator[Finding]:
        course, outcome = self.growth.followed(v)
        remedy = (
            "Check the order, and where the pass starts. To mix the blocks of a histogram, divide its counts by 1,000."
        )
        return order_matters(outcome.life / course.under_greatest_load().life, remedy)


class FatigueReview(ThroughReview):
    def __init__(self, growth: ThroughGrowth, failure: CrackGrowth) -> None:
        super().__init__(growth)
        self.paths = PathsReview(failure)

    def findings(self, v: Values) -> Iterator[Finding]:
        yield from below_zero({ROLE: self.growth.model}, v)
        yield from super().findings(v)

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        return self.paths.exhibits(v, at, time)


@dataclass(frozen=True)
class SurfaceReview(Review):
    growth: SurfaceGrowth

    def _steps(self, v: Values) -> tuple[Fronts, Array]:
        """Each part's path at the middle of its steps, and the share of its life in each."""
        path = self.growth.grown(v, with_path=True).path
        return Fronts(*((x[:, 1:] + x[:, :-1]) / 2 for x in path)), shares(np.diff(path.cycles))

    def exposures(self, v: Values) -> Iterator[Exposure]:
        growth, (steps, share) = self.growth, self._steps(v)
        K, is_pair = steps.K_deepest, steps.is_pair > 0.75
        if growth.continues:
            points = growth.traced(v)
            K, share = (points.K_of_size[:, 1:] + points.K_of_size[:, :-1]) / 2, shares(np.diff(points.cycles))
            is_pair = np.pad(is_pair, ((0, 0), (0, K.shape[1] - is_pair.shape[1])))
        share_of = {"growth": share, "before": share * is_pair, "after": share * ~is_pair}
        for role in dict.fromkeys(growth.phases):
            yield Exposure(role, *met(growth.loading, growth.models[role], as_columns(v), role, K, share_of[role]))

    def findings(self, v: Values) -> Iterator[Finding]:
        geometry, (steps, share) = self.growth.geometry, self._steps(v)
        columns, grown = as_columns(v), self.growth.grown(v)
        yield from below_zero(self.growth.models, v)
        yield from unused_bends(self.growth.models, v)
        outside = geometry.outside_range(steps.a, steps.c, columns) | geometry.outside_range(
            steps.a_2, steps.c_2, columns
        )
        if geometry.is_pair:  # the edges are as near as they would be to one crack round both
            span = steps.c[:, :1] + steps.c_2[:, :1] + columns["spacing"] + steps.c + steps.c_2
            outside |= (steps.is_pair > 0.75) & geometry.outside_range(steps.depth, span / 2, columns)
        yield from outside_solution(geometry, outside, share)
        # Twins cut the section together, as one crack of both their lengths would.
        length, wall = steps.c + steps.is_pair * steps.c_2, geometry.ligament(columns)[0]
        of_yield = geometry.net_stress(steps.depth, length, columns) / allowed_stress(columns)
        yield from net_section(of_yield, of_yield > ELASTIC, share, self.growth.has_diagram)
        yield from zone_limit(steps.K_greatest, columns["yield_strength"], wall - steps.depth, share)
        yield from closed(steps.K_greatest[:, 0])
        yield from _leaks(_endings(grown), np.isfinite(v["a_final"]))
        yield from () if self.growth.has_diagram else cut_short(_endings(grown), v["a_final"])

    def estimates(self, v: Values) -> Figures:
        grown = self.growth.grown(v)
        found: Figures = {"final_size": {"a": np.median(grown.a), "c": np.median(grown.c)}}
        found["endings"] = ending_shares(_endings(grown))
        if self.growth.geometry.is_pair:
            found["events"] = [
                {"event": event.lower(), "reached": np.mean(np.isfinite(x)), **interval(or_never(x)), "unit": "cycle"}
                for event, x in events_of(grown).items()
            ]
        return found

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        return surface_exhibits(self.growth, v)


def _endings(grown: SurfaceLife) -> Array:
    return np.where(np.isfinite(grown.life), grown.endings, "")


def _leaks(endings: Array, has_final_size: Array) -> Iterator[Finding]:
    if share := float(np.mean(endings == BREAKTHROUGH)):
        message = (
            f"{share:.1%} of parts end at breakthrough, which is a leak, and "
            f"{np.mean(np.isin(endings, (FRACTURE, COLLAPSE))):.1%} by fracture or collapse. Both count as failure."
        )
        if is_short := bool(np.any(has_final_size & (endings == BREAKTHROUGH))):
            message = f"a_final is not inside the wall, and is never reached. {message}"
        remedy = 'Check a_final, which is a depth. For the life after a leak, set breakthrough = "continues".'
        yield Finding("breakthrough", graded(False, is_short), message, remedy, share)
