"""The checks of a fatigue life."""

from collections.abc import Iterator
from dataclasses import dataclass

from calib.core.records import Finding, Values
from calib.reliability.failures.fatigue_life import FatigueLife
from calib.reliability.review import Exposure, Review


@dataclass(frozen=True)
class LifeReview(Review):
    failure: FatigueLife

    def exposures(self, v: Values) -> Iterator[Exposure]:
        stress, damage = self.failure.damage(v)
        if stress is not None:
            yield Exposure("life", {"stress": stress}, damage / damage.sum(axis=1, keepdims=True))

    def findings(self, v: Values) -> Iterator[Finding]:
        fitted = self.failure.model.settings
        if self.failure.inputs and not (self.failure.stress_kind and fitted["stress_kind"]):
            message = (
                "Nothing confirms that the tests and the service stress are of one kind: amplitude, range or maximum."
            )
            yield Finding("stress-kind", "warn", message, "Set stress_kind in the fit and here.")
        if (share := fitted.get("lower_tail", 1)) < 1:
            message = f"The fit holds for failure probabilities below {share:g} only."
            yield Finding("lower-tail", "warn", message, "Disregard the median and upper life quantiles.")
