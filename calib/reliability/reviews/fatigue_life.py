"""The checks of a fatigue life."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.core.records import Array, Exhibit, Figures, Finding, Values, graded
from calib.reliability.failure import as_columns
from calib.reliability.failures.fatigue_life import FatigueLife
from calib.reliability.review import Exposure, Review, TimeAxis
from calib.reliability.reviews.service import order_matters, service_charts, service_estimates, service_findings


@dataclass(frozen=True)
class LifeReview(Review):
    failure: FatigueLife

    def _damage(self, v: Values) -> Array:
        """Each class's share of each part's damage."""
        lives, one_pass = self.failure.lives(v), self.failure.one_pass
        damage = (
            one_pass.done(np.nan_to_num(self.failure.cycles(v), posinf=0.0)) / lives if one_pass else np.ones((1, 1))
        )
        return np.nan_to_num(damage / damage.sum(axis=1, keepdims=True))

    def exposures(self, v: Values) -> Iterator[Exposure]:
        if conditions := self.failure.met(as_columns(v))[0]:
            if correction := self.failure.mean_stress:
                conditions = correction.conditions(conditions["stress_max"], conditions["stress_min"])
            yield Exposure("life", conditions, self._damage(v))

    def findings(self, v: Values) -> Iterator[Finding]:
        fitted = self.failure.model.settings
        kind = self.failure.stress_kind
        if self.failure.has_stress and kind and "from_inputs" in fitted:
            yield Finding("stress-kind", "pass", f"The law's constants are taken to be for stress {kind} too.")
        elif self.failure.has_stress and not (kind and fitted.get("stress_kind")):
            message = (
                "Nothing confirms that the tests and the service stress are of one kind: "
                f"{kind or 'amplitude, range or maximum'}."
            )
            yield Finding("stress-kind", "warn", message, "Set stress_kind here, and in any fit.")
        if self.failure.blocks is not None:
            yield from (finding for finding in self.failure.blocks.findings if finding.code == "layout")
            if self.failure.has_levels:
                message = "The blocks give a mean, a minimum or R, and the law takes no account of it."
                remedy = "Check that the tests had the same. Else fit sn with mean_stress."
                yield Finding("mean-stress", "warn", message, remedy)
        if fitted.get("unit") == "":
            message = "The fitted values have no unit, and are taken to be lives in cycles."
            yield Finding("units", "warn", message, "Give their column its unit.")
        if (share := fitted.get("lower_tail", 1)) < 1:
            message = f"The fit holds for failure probabilities below {share:g} only."
            yield Finding("lower-tail", "warn", message, "Disregard the median and upper life quantiles.")
        if one_pass := self.failure.one_pass:
            mixed = one_pass.life_if_mixed(self.failure.lives(v), v["damage"])
            remedy = "Check the order. If the table is a histogram, divide its counts by 1,000, which mixes them."
            yield from order_matters(self.failure.cycles(v) / mixed, remedy)
        if self.failure.service:
            yield from service_findings(self.failure.service)
        if self.failure.service or self.failure.mean_stress:
            yield from self._about_means(v)

    def _about_means(self, v: Values) -> Iterator[Finding]:
        (high, low), service = self.failure.extremes(as_columns(v)), self.failure.service
        if np.mean(np.all(high <= 0, axis=1) & np.isinf(self.failure.cycles(v))) > 0.5:
            message = "The loads only compress, and by this law they do no damage. Real parts have failed under such."
            yield Finding("closed", "warn", message, "Check the signs of the loads, and for residual tension.")
        elif service and not self.failure.mean_stress and (service.loads or service.level):
            mean = np.nan_to_num((high + low) / (high - low), posinf=0.0, neginf=0.0)
            ratio = float(np.mean(np.sum(self._damage(v) * mean, axis=1)))
            message = (
                f"The law takes only the {self.failure.stress_kind} of a cycle. In the cycles that do the damage the "
                f"mean is typically {ratio:.2g} times the amplitude, which is "
                f"R = {(ratio - 1) / (ratio + 1 or 1e-9):.2g}."
            )
            remedy = "Check that the tests had that R, or that the mean does not matter. Else fit sn with mean_stress."
            yield Finding("mean-stress", graded(False, abs(ratio) > 0.1), message, remedy, ratio, 0.1)

    def estimates(self, v: Values) -> Figures:
        return service_estimates(self.failure.service, v) if self.failure.service else {}

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        if service := self.failure.service:
            classes = service.spectrum.classes
            yield from service_charts(service, v, classes.high - classes.low, self._damage(v).mean(axis=0))
