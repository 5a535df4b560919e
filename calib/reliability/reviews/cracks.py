"""The checks and charts that every model with a growing crack shares."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.crack_path import CrackPath
from calib.core.records import Array, Chart, Exhibit, Finding, Series, Values
from calib.physics.geometry import CrackedPart
from calib.reliability.failure import as_columns, of_role
from calib.reliability.failures.growth_laws import elapsed, shares
from calib.reliability.failures.through_growth import ROLE, ThroughGrowth
from calib.reliability.review import Exposure, Review, TimeAxis


@dataclass(frozen=True)
class ThroughReview(Review):
    growth: ThroughGrowth

    def exposures(self, v: Values) -> Iterator[Exposure]:
        steps = self.growth.steps(v, 200)
        yield Exposure(ROLE, self.growth.loading.conditions(steps.K, as_columns(v)), shares(steps.spent))

    def findings(self, v: Values) -> Iterator[Finding]:
        steps, geometry = self.growth.steps(v, 100), self.growth.geometry
        outside = geometry.outside_range(steps.sizes[:, :-1], self.growth.loading.part(as_columns(v)))
        yield from outside_solution(geometry, outside, shares(steps.spent))

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        steps = self.growth.steps(v)
        yield paths_chart(elapsed(steps.spent), steps.sizes, time)


def outside_solution(geometry: CrackedPart, outside: Array, share_of_life: Array) -> Iterator[Finding]:
    share = float(np.mean(np.sum(share_of_life * outside, axis=1)))
    if share > 0.01:
        message = f"{share:.0%} of the life is spent outside the range of the K solution for {geometry.name}."
        remedy = "End the life earlier with a_final, or check the solution there."
        yield Finding("validity", "warn", message, remedy, share, 0.01)


def fatigue_findings(geometry: CrackedPart, models: Mapping[str, ModelBase], v: Values) -> Iterator[Finding]:
    of_yield = geometry.nominal_stress(v) / v["yield_strength"]
    if (share := float(np.mean(of_yield > 0.8))) > 0.01:
        ratio = float(np.median(of_yield))
        message = (
            f"For {share:.0%} of parts the stress is above 80% of yield (median {ratio:.0%}), past the range of linear "
            "elastic fracture mechanics."
        )
        yield Finding("yield", "warn", message, "Lower the stress, or treat the lives as rough.", ratio, 0.8)
    if np.any(v["R"] < 0):
        rules = {getattr(model, "below_zero", "") for model in models.values()}
        yield Finding("negative-R", "pass", f"Some cycles have R < 0. {' '.join(sorted(rules))}")


def unused_bends(models: Mapping[str, ModelBase], v: Values) -> Iterator[Finding]:
    for role, model in models.items():
        if not isinstance(model, CrackPath) or not model.bends:
            continue
        typical = {name: np.median(values) for name, values in of_role(v, role).items()}
        if (size := float(np.abs(model.bend(typical, np.linspace(-1, 1, 50))).max())) > 0.05:
            message = (
                f"The paths behind {role} depart from a power law by up to {size:.0%} in rate. This model uses the "
                "power law alone."
            )
            remedy = "Allow for that, or fit with bend = false, which counts it as scatter."
            yield Finding("bend", "warn", message, remedy, size, 0.05)


def paths_chart(times: Array, sizes: Array, time: TimeAxis, *marks: Series) -> Chart:
    series = [
        Series("faint", age / time.unit_size, 1e3 * size) for age, size in zip(times[:60], sizes[:60], strict=True)
    ]
    caption = "Each line is one simulated part, up to its failure."
    return Chart("Sample paths", f"Age [{time.unit}]", "Size [mm]", [*series, *marks], caption=caption)
