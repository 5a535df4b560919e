"""The checks and charts that every model with a growing crack shares."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.crack_path import CrackPath
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Series, Values
from calib.physics.geometry import THICKNESS, CrackedPart
from calib.physics.service.course import COLLAPSE, ENDINGS
from calib.reliability.failure import as_columns, of_role
from calib.reliability.failures.growth import met
from calib.reliability.failures.growth_laws import elapsed, shares
from calib.reliability.failures.through_growth import ROLE, ThroughGrowth
from calib.reliability.review import Exposure, Review, TimeAxis
from calib.reliability.reviews.yielding import allowed_stress, net_section, zone_limit


@dataclass(frozen=True)
class ThroughReview(Review):
    growth: ThroughGrowth

    def exposures(self, v: Values) -> Iterator[Exposure]:
        steps = self.growth.steps(v, 200)
        growth = self.growth
        yield Exposure(ROLE, *met(growth.loading, growth.model, as_columns(v), ROLE, steps.K, shares(steps.spent)))

    def findings(self, v: Values) -> Iterator[Finding]:
        steps, geometry = self.growth.steps(v, 100), self.growth.geometry
        a, part, share = steps.sizes[:, :-1], self.growth.loading.part(as_columns(v)), shares(steps.spent)
        yield from outside_solution(geometry, geometry.outside_range(a, part), share)
        allowed = allowed_stress(part)
        of_yield, is_yielding = geometry.net_stress(a, part) / allowed, geometry.is_yielding(a, part, allowed)
        yield from net_section(of_yield, is_yielding, share, self.growth.has_diagram)
        room = np.minimum(geometry.ligament(part) - a, part.get(THICKNESS.name, np.inf))
        yield from zone_limit(steps.K, part["yield_strength"], room, share)
        yield from closed(steps.K[:, 0])
        yield from () if self.growth.has_diagram else cut_short(self.growth.endings(v), v["a_final"])

    def estimates(self, v: Values) -> Figures:
        return {"endings": ending_shares(self.growth.endings(v))}

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        steps = self.growth.steps(v)
        yield paths_chart(elapsed(steps.spent), steps.sizes, time)


def outside_solution(geometry: CrackedPart, outside: Array, share_of_life: Array) -> Iterator[Finding]:
    share = float(np.mean(np.sum(share_of_life * outside, axis=1)))
    if share > 0.01:
        message = f"{share:.0%} of the life is spent outside the range of the K solution for {geometry.name}."
        remedy = "End the life earlier with a_final, or check the solution there."
        yield Finding("validity", "warn", message, remedy, share, 0.01)


def ending_shares(endings: Array) -> dict[str, float]:
    """Of all parts. Those that never fail make up the rest."""
    return {ending: float(np.mean(endings == ending)) for ending in ENDINGS}


def cut_short(endings: Array, a_final: Array) -> Iterator[Finding]:
    if share := float(np.mean((endings == COLLAPSE) & np.isfinite(a_final))):
        message = f"In {share:.1%} of parts the crack cuts the whole section before it reaches a_final."
        yield Finding("collapse", "warn", message, "Check a_final and the dimensions.", share, 0)


def closed(K_at_start: Array) -> Iterator[Finding]:
    if (share := float(np.mean(K_at_start <= 0))) > 0.5:
        message = f"In {share:.0%} of parts the loads never open the crack, so it does not grow."
        yield Finding("closed", "warn", message, "Check the signs of the loads, and R.", share, 0.5)


def below_zero(models: Mapping[str, ModelBase], v: Values) -> Iterator[Finding]:
    if np.any(v["R"] < 0):
        rules = {getattr(model, "below_zero", "") for model in models.values()}
        yield Finding("negative-R", "pass", f"Some cycles have R < 0. {' '.join(sorted(rules))}".strip())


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
