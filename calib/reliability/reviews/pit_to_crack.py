"""The checks, tables and charts of a pit that turns into a crack."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.calibration.charts import axis
from calib.core.inputs import TINY
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Series, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.geometry import ELASTIC
from calib.reliability.failure import as_columns, count_of
from calib.reliability.failures.cyclic_loading import IN_ORDER
from calib.reliability.failures.growth import met
from calib.reliability.failures.pit_to_crack import PIT_POINTS, PitToCrack
from calib.reliability.review import Exposure, Review, TimeAxis, Together
from calib.reliability.reviews.cracks import below_zero, closed, paths_chart, unused_bends
from calib.reliability.reviews.cyclic import CyclicReview
from calib.reliability.reviews.yielding import allowed_stress, net_section


def review_of_pit(failure: PitToCrack) -> Review:
    own = PitReview(failure)
    return Together([own, CyclicReview(failure, failure.cyclic, own)]) if failure.is_cyclic else own


@dataclass(frozen=True)
class PitReview(Review):
    failure: PitToCrack

    def exposures(self, v: Values) -> Iterator[Exposure]:
        v = as_columns(v)
        stages = self.failure.stages(v)
        growing, times, steps = np.maximum(stages.life - v["nucleation_time"], TINY), stages.pit_times(), stages.steps()
        as_pit = {"time": (times[:, 1:] + times[:, :-1]) / 2, "temperature": v["temperature"], "stress": v["stress"]}
        yield Exposure("pit", as_pit, np.diff(times) / growing)
        failure, role = self.failure, self.failure.crack_role
        if failure.is_cyclic:
            share = steps.spent / growing
            yield Exposure(role, *met(failure.cyclic.loading, failure.models[role], v, role, steps.K, share))
        else:
            yield Exposure(role, {"K": steps.K}, steps.spent / growing)

    def estimates(self, v: Values) -> Figures:
        v = as_columns(v)
        stages = self.failure.stages(v)
        turned = stages.turns_at < stages.fails_at
        transition = {"share_that_crack": np.mean(turned)}
        if turned.any():
            transition["median_depth"] = np.median(stages.turns_at[turned])
            transition["median_seconds"] = np.median((stages.pit_time + v["nucleation_time"])[turned])
        return {"transition": transition}

    def findings(self, v: Values) -> Iterator[Finding]:
        yield from unused_bends(self.failure.models, v)
        yield from below_zero(self.failure.models, v) if self.failure.is_cyclic else ()
        yield from closed(v["stress"])
        columns = as_columns(v)
        of_yield = np.abs(columns["stress"]) / allowed_stress(columns)
        yield from net_section(of_yield, of_yield > ELASTIC, np.ones_like(of_yield))
        stages = self.failure.stages(columns)
        if (share := float(np.mean((stages.turns_at >= stages.fails_at) & np.isfinite(stages.life)))) > 0.01:
            message = f"{share:.0%} of the pits reach the final size before they turn into cracks."
            yield Finding("ordering", "pass", message, value=share)
        if (
            self.failure.is_cyclic
            and (in_pass := self.failure.cyclic.in_pass)
            and self.failure.cyclic.loading.classes > 1
        ):
            passes = float(
                np.quantile(stages.life / self.failure.clock.per_cycle(columns) / in_pass, 0.05, method="lower")
            )
            if 0 < passes < IN_ORDER:
                message = (
                    f"Some lives are only {passes:.2g} passes. This model takes the cycles as evenly mixed, so a life "
                    "may be out by up to one pass."
                )
                yield Finding("sequence", "warn", message, "Allow for that, or use crack-growth.", passes, IN_ORDER)

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        stages, (times, sizes) = self.failure.stages(as_columns(v)), self.failure.path(v)
        turned = np.flatnonzero((stages.turns_at < stages.fails_at)[:60, 0])
        age, depth = times[turned, PIT_POINTS] / time.unit_size, 1e3 * sizes[turned, PIT_POINTS]
        yield paths_chart(times, sizes, time, Series("points", age, depth, "Pit turns into a crack", 1))
        if count_of(v) > 1 or self.failure.settings["margin_at"]:
            yield self._margins(v, self.failure.settings["margin_at"] or at[0] / time.unit_size, time)

    def _margins(self, v: Values, age: float, time: TimeAxis) -> Chart:
        margins = v["K_Ic"] - v["beta"] * v["stress"] * np.sqrt(np.pi * self.failure.size_at(v, age * time.unit_size))
        counts, edges = np.histogram(np.maximum(margins[np.isfinite(margins)], 0), 40)
        bars = Series("bars", (edges[1:] + edges[:-1]) / 2, counts / len(margins))
        labels = axis("K_Ic − K", STRESS_INTENSITY), "Share of parts"
        return Chart(
            f"Margin at {age:g} {time.unit}", *labels, [bars], caption="Parts that have fractured are at zero."
        )
