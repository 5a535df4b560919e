"""The checks, tables and charts of fatigue crack growth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.calibration.charts import axis, interval
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Series, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.growing import Fronts, SurfaceLife
from calib.reliability.failure import as_columns, some
from calib.reliability.failures.crack_growth import CrackGrowth
from calib.reliability.failures.growth_laws import shares
from calib.reliability.failures.surface_growth import SurfaceGrowth
from calib.reliability.failures.through_growth import ROLE
from calib.reliability.review import Exposure, Review, TimeAxis
from calib.reliability.reviews.cracks import ThroughReview, fatigue_findings, outside_solution, unused_bends


def review_of_growth(failure: CrackGrowth) -> Review:
    growth = failure.growth
    return SurfaceReview(growth) if isinstance(growth, SurfaceGrowth) else FatigueReview(growth)


class FatigueReview(ThroughReview):
    def findings(self, v: Values) -> Iterator[Finding]:
        yield from fatigue_findings(self.growth.geometry, {ROLE: self.growth.model}, v)
        yield from super().findings(v)


@dataclass(frozen=True)
class SurfaceReview(Review):
    growth: SurfaceGrowth

    def _steps(self, v: Values) -> tuple[Fronts, Array]:
        """Each part's path at the middle of its steps, and the share of its life in each."""
        path = self.growth.grown(v, with_path=True).path
        return Fronts(*((x[:, 1:] + x[:, :-1]) / 2 for x in path)), shares(np.diff(path.cycles))

    def exposures(self, v: Values) -> Iterator[Exposure]:
        steps, share = self._steps(v)
        conditions = self.growth.loading.conditions(steps.K_deepest, as_columns(v))
        share_of = {"growth": share, "before": share * (steps.is_pair > 0.75), "after": share * (steps.is_pair <= 0.75)}
        for role in dict.fromkeys(self.growth.phases):
            yield Exposure(role, conditions, share_of[role])

    def findings(self, v: Values) -> Iterator[Finding]:
        geometry, (steps, share) = self.growth.geometry, self._steps(v)
        yield from fatigue_findings(geometry, self.growth.models, v)
        yield from unused_bends(self.growth.models, v)
        yield from outside_solution(geometry, geometry.outside_range(steps.a, steps.c, as_columns(v)), share)

    def estimates(self, v: Values) -> Figures:
        grown = self.growth.grown(v)
        found: Figures = {"final_size": {"a": np.median(grown.a), "c": np.median(grown.c)}}
        if self.growth.geometry.is_pair:
            found["events"] = [
                {"event": event.lower(), "reached": np.mean(np.isfinite(x)), **interval(_or_never(x)), "unit": "cycle"}
                for event, x in _events(grown).items()
            ]
        return found

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        every = self.growth.grown(v)
        middle = int(np.argsort(every.life)[len(every.life) // 2])
        part = some(v, slice(middle, middle + 1))
        grown = self.growth.grown(part, with_path=True)
        path = Fronts(*(x[0, : int(np.argmax(grown.path.cycles)) + 2] for x in grown.path))
        yield self._fronts(path, float(np.ravel(part.get("spacing", 0.0))[0]))
        yield _intensities(path, grown)
        if self.growth.geometry.is_pair:
            yield _times_of_events(every)
            yield from self._trends(part)

    def _fronts(self, path: Fronts, spacing: float) -> Chart:
        angles, centre, series = np.linspace(0, np.pi, 41), path.c[0] + spacing / 2, []
        for cycles in np.linspace(0, path.cycles[-1], 10):
            i = np.argmin(np.abs(path.cycles - cycles))
            has_joined = self.growth.geometry.is_pair and not path.is_pair[i]
            for shift in (-centre, centre) if path.is_pair[i] else (0.0,):
                x, y = shift + path.c[i] * np.cos(angles), -path.a[i] * np.sin(angles)
                series.append(Series("line", 1e3 * x, 1e3 * y, colour=int(has_joined)))
        caption = "At about equal intervals of cycles, for the part of median life."
        if self.growth.geometry.is_pair:
            caption += " Orange fronts are those of the enveloping crack."
        labels = "Along the surface [mm]", "Height above the surface [mm]"
        return Chart("Crack fronts", *labels, series, caption=caption, to_scale=True)

    def _trends(self, part: Values) -> Iterator[Chart]:
        ranges = {
            "stress_max": (part["stress_max"] * np.linspace(0.7, 1.3, 13), "Maximum stress [MPa]", 1.0),
            "R": (np.linspace(min(np.min(part["R"]), 0), max(np.max(part["R"]), 0.6), 13), "Load ratio R", 1.0),
            "spacing": (part["spacing"] * np.linspace(0.25, 2, 13), "Spacing [mm]", 1e3),
        }
        for name, (values, label, scale) in ranges.items():
            events = _events(self.growth.grown({**part, name: values}))
            series = [
                Series("line", scale * values, x, event, colour) for colour, (event, x) in enumerate(events.items(), 1)
            ]
            caption = "All else is as for the part of median life."
            yield Chart(f"Cycles against {name}", label, "Cycles", series, caption=caption)


def _events(grown: SurfaceLife) -> dict[str, Array]:
    return {"Ligament failure": grown.ligament, "Coalescence": grown.coalescence, "Failure": grown.life}


def _or_never(cycles: Array) -> Array:
    """A part that fails first never reaches the event, which counts as later than any that does."""
    return np.where(np.isnan(cycles), np.inf, cycles)


def _intensities(path: Fronts, grown: SurfaceLife) -> Chart:
    series = [
        Series("line", path.cycles, path.K_greatest, "Greatest on the front"),
        Series("dashed", path.cycles, path.K_deepest, "Deepest point"),
    ]
    for colour, (event, cycles) in enumerate(_events(grown).items(), 1):
        if np.isfinite(cycles).all():
            series.append(
                Series("points", cycles, np.interp(cycles - 1e-6, path.cycles, path.K_greatest), event, colour)
            )
    return Chart(
        "K against cycles", "Cycles", axis("K_max", STRESS_INTENSITY), series, caption="For the part of median life."
    )


def _times_of_events(every: SurfaceLife) -> Chart:
    levels = np.linspace(0.005, 0.995, 100)
    series = [
        Series("line", np.quantile(_or_never(cycles), levels, method="inverted_cdf"), levels, event, colour)
        for colour, (event, cycles) in enumerate(_events(every).items(), 1)
    ]
    return Chart("Cycles to each event", "Cycles", "Share of parts", series)
