"""The checks and charts of a corroded pipe."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.calibration.charts import credible
from calib.calibration.models.burst import RELATIVE_DEPTH
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Series, Values, graded
from calib.reliability.failure import as_columns, count_of
from calib.reliability.failures.corroded_pipe import BIAS, BURST, GROWTH, LEAK, CorrodedPipe
from calib.reliability.review import HORIZON, Exposure, Review, TimeAxis
from calib.reliability.reviews.cracks import paths_chart


@dataclass(frozen=True)
class PipeReview(Review):
    pipe: CorrodedPipe

    def _at_failure(self, v: Values) -> tuple[Array, Array, Array]:
        """Each part's life, its depth over the wall then, and whether it bursts."""
        leak, burst = (np.broadcast_to(x, count_of(v)) for x in self.pipe.times(v))
        life = np.minimum(leak, burst)
        return life, self.pipe.deepening(v).depth_at(np.minimum(life, 1e15)) / v["thickness"], np.isfinite(burst)

    def exposures(self, v: Values) -> Iterator[Exposure]:
        part, law, life = as_columns(v), self.pipe.law, self._at_failure(v)[0]
        if law:
            met = {name: part[name] for name in law.names if name in part and not self.pipe.is_measured}
            ages = part["age"] + np.minimum(life, v[HORIZON])[:, None] * np.linspace(0.025, 0.975, 20)
            yield Exposure(GROWTH, met | {"time": ages}, np.full(ages.shape, 1 / 20))
        sizes = {name: part[name] for name in ("diameter", "thickness", self.pipe.formula.strength)}
        yield Exposure(BIAS, sizes, np.ones((len(life), 1)), may_fail=False)

    def findings(self, v: Values) -> Iterator[Finding]:
        (life, x, bursts), formula = self._at_failure(v), self.pipe.formula
        outside, name = (x < formula.least) | (x > formula.most), self.pipe.settings["formula"]
        if bursts.any():
            first = bursts & (life <= np.quantile(life[bursts], 0.05, method="inverted_cdf"))
            overall, early = float(outside[bursts].mean()), float(outside[first].mean())
            message = (
                f"{overall:.0%} of the bursts, and {early:.0%} of the first 5% of them, come at a depth outside the "
                f"range of {name}, which is {formula.least:.0%} to {formula.most:.0%} of the wall."
            )
            remedy = f'Those may be leaks. leak_depth = "{100 * formula.most:g} %" ends the life within the range.'
            yield Finding("validity", graded(False, max(overall, early) > 0.01), message, remedy, overall, 0.01)
        if (share := float(np.mean(~bursts & (x > formula.most + 1e-6)))) > 0.01:
            message = f"{share:.0%} of parts pass {formula.most:.0%} of the wall, where the range of {name} ends."
            remedy = "That they then leak, and do not burst, rests on the formula beyond its range."
            yield Finding("validity", "warn", message, remedy, share, 0.01)

    def estimates(self, v: Values) -> Figures:
        life, _, bursts = self._at_failure(v)
        return {"endings": {LEAK: float(np.mean(np.isfinite(life) & ~bursts)), BURST: float(bursts.mean())}}

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        yield paths_chart(*self.pipe.path(v), time)
        part, x = as_columns(v), np.linspace(0, 1, 41)
        pressures = np.broadcast_to(part["pressure"], (count_of(v), 2))
        series = [
            *credible(x, self.pipe.strength(part)(x * part["thickness"]), "Burst pressure"),
            *credible(x[[0, -1]], pressures, "Service pressure", 1),
            Series("dashed", [self.pipe.formula.most] * 2, [0, np.median(pressures)], colour=-1),
        ]
        caption = "Each band holds 90% of parts. The dashed line ends the formula's range."
        yield Chart("Strength against depth", RELATIVE_DEPTH.capitalize(), "Pressure [MPa]", series, caption=caption)
