"""The checks and charts of a fatigue crack's loading and law, where they are more than one cycle and a formula."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.core.records import Array, Exhibit, Figures, Finding, Values, graded
from calib.reliability.extrapolation import outside_ranges
from calib.reliability.failure import FailureModel
from calib.reliability.failures.cyclic_keys import CyclicKeys
from calib.reliability.failures.cyclic_loading import Repeating
from calib.reliability.failures.rate_table import RateTable
from calib.reliability.failures.retardation import ZONE_FACTOR
from calib.reliability.review import Review, TimeAxis
from calib.reliability.reviews.service import service_charts, service_estimates, service_findings

_NEGATIVE_K_MIN = "Willenborg's reduction stops at K_min = 0; a K_min that is negative already is left to the law"


@dataclass(frozen=True)
class CyclicReview(Review):
    """`of_crack` reviews the rest."""

    failure: FailureModel
    cyclic: CyclicKeys
    of_crack: Review

    @property
    def _retardation(self) -> str | None:
        loading = self.cyclic.loading
        return loading.retardation if isinstance(loading, Repeating) and loading.retardation != "none" else None

    def _slowing(self, v: Values) -> float:
        ratios = np.ravel(self.failure.life(v) / self.failure.unretarded().life(v))
        return float(np.median(ratios[~np.isnan(ratios)])) if not np.isnan(ratios).all() else 1.0

    def findings(self, v: Values) -> Iterator[Finding]:
        yield from service_findings(self.cyclic.service) if self.cyclic.service else ()
        for exposure in (
            self.of_crack.exposures(v) if any(isinstance(x, RateTable) for x in self.failure.models.values()) else ()
        ):
            if isinstance(model := self.failure.models[exposure.role], RateTable):
                lives = np.broadcast_to(self.failure.life(v), len(exposure.share))
                early = lives <= np.quantile(lives, 0.05, method="inverted_cdf")
                yield from model.rows.findings
                yield outside_ranges(exposure, {"R": (0.0, 0.0)} | model.ranges(model.rows), model.rows.units, early)
        if self._retardation:
            yield self._about_retardation(self._slowing(v))

    def _about_retardation(self, slowing: float) -> Finding:
        message = f"Retardation makes the typical life {slowing:.3g} times as long."
        tested = self.failure.settings.get("tested_slowing", 1.0)
        if tested > 1.02:
            message += f" In the component tests it made lives up to {tested:.3g} times as long."
        else:
            message += " No tests stand behind that, and no data are known that prove either model."
        if self.cyclic.service and self.cyclic.service.spectrum.trough < 0:
            message += " These loads also compress, which can undo retardation; the model does not know that."
        limit = 1.02 * tested**1.25
        remedy = "Fit `component` to tests under such loads and name it in `uses`, or leave retardation out."
        return Finding("retardation", graded(False, slowing > limit), message, remedy, slowing, limit)

    def estimates(self, v: Values) -> Figures:
        found = service_estimates(self.cyclic.service, v) if self.cyclic.service else {}
        if name := self._retardation:
            rule = _NEGATIVE_K_MIN if name == "willenborg" else "a negative K_min is left to the law"
            zone = np.median(v[ZONE_FACTOR.name])
            found["retardation"] = {"model": name, "life_ratio": self._slowing(v), "zone_factor": zone, "rule": rule}
        return found

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        if service := self.cyclic.service:
            classes, damage = service.spectrum.fewer_classes, np.zeros(self.cyclic.loading.classes)
            for exposure in self.of_crack.exposures(v):
                if "dK" in exposure.conditions:
                    damage += np.nansum(exposure.share.reshape(-1, len(damage)), axis=0)
            yield from service_charts(service, v, classes.high - classes.low, damage)
