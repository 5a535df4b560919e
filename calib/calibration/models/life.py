"""What the life models share: their columns, design lives, S-N curves and hazard rates."""

from collections.abc import Iterable, Iterator

import numpy as np

from calib.calibration.charts import axis, credible, interval, span
from calib.calibration.model import ModelBase
from calib.core.arrays import NUMPY
from calib.core.errors import InputError
from calib.core.options import Option
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Series, Values
from calib.tables.headers import key, split_header
from calib.tables.table import Column, Table

STRESS = Column("stress", "MPa", "Stress, of the kind that stress_kind names", above=0)
CYCLES = Column("cycles", ("cycle", "s"), 'Life, in cycles or time; ">1e7" is a run-out', above=0, flag="runout")
STRESS_KIND = Option(
    "stress_kind", "What the stress is; read from the header if it says", choices=("amplitude", "range", "maximum")
)
LIFE_OPTIONS = (
    STRESS_KIND,
    Option(
        "survival",
        "Survival probabilities of the design lives and curves",
        "numbers",
        [0.5, 0.9, 0.99],
        lower=1e-3,
        upper=1 - 1e-9,
    ),
    Option(
        "credibility", "How sure it must be that a design life is not too long", "number", 0.95, lower=0.5, upper=0.999
    ),
)
_KIND_WORDS = {"amplitude": ("ampl", "alternating"), "range": ("range", "delta"), "maximum": ("max",)}


def kind_in_header(header: str, stated: str | None) -> str | None:
    """The kind of stress that was stated, or else that the header names."""
    name = key(split_header(header)[0])
    said = [kind for kind, signs in _KIND_WORDS.items() if any(sign in name for sign in signs)]
    if name in ("sa", "sigmaa", "σa"):
        said.append("amplitude")
    if stated and said and stated not in said:
        raise InputError(f"stress_kind is {stated}, but the header is '{header}'. Correct one of them.")
    return stated or (said[0] if len(said) == 1 else None)


class LifeModel(ModelBase):
    kind = "life"
    quantity = "life"
    response = "cycles"
    can_be_planned = True
    spans_stresses = True
    """Whether it predicts between the tested stresses."""

    def log_survival(self, p: Values, d: Data, life: Array) -> Array:
        return self.log_likelihood(p, d | {"y": life, "censor": np.ones(1)}, NUMPY)

    def life_quantile(self, p: Values, d: Data, failed: float) -> Array:
        """For each draw and row, the life by which the share `failed` has failed; infinite if it never does."""
        shape = np.shape(self.median(p, d))
        low, high = np.full(shape, -10.0), np.full(shape, 70.0)
        with np.errstate(all="ignore"):
            for _ in range(24):
                middle = (low + high) / 2
                early = self.log_survival(p, d, np.exp(middle)) > np.log1p(-failed)
                low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.where(high == 70, np.inf, np.exp(high))

    def hazard(self, p: Values, d: Data, life: Array) -> Array:
        """Failures for each cycle, among the parts that have survived to `life`."""
        with np.errstate(all="ignore"):
            return (self.log_survival(p, d, life * 0.9999) - self.log_survival(p, d, life * 1.0001)) / (2e-4 * life)

    def refuse_unlike(self, table: Table) -> None:
        fitted, found = self.settings["stress_kind"], kind_in_header(table.header("stress"), None)
        if fitted and found and fitted != found:
            raise InputError(
                f"{table.source} gives the stress {found}, but the fit is in stress {fitted}. Convert the column."
            )

    def learn_lives(self, table: Table) -> Figures:
        kind = kind_in_header(table.header("stress"), self.settings["stress_kind"])
        return {"stress_kind": kind, "life_unit": table.units["cycles"]}

    def require_stresses(self, table: Table, count: int, given_priors: Iterable[str], slope: str) -> None:
        found = len(np.unique(table["stress"][table["runout"] == 0]))
        if 0 < found < count and slope not in given_priors:
            raise InputError(
                f"{self.name} needs failures at {count} or more stresses, and there are {found}. Add tests, give "
                f"{slope} a value or a prior, or use the model weibull."
            )

    def shown_stresses(self, table: Table, most: int) -> list[dict[str, Array]]:
        if "stress" not in table:
            return [{}]
        levels = np.unique(table["stress"])
        chosen = levels if len(levels) <= most else np.quantile(levels, np.linspace(0, 1, most), method="nearest")
        return [{"stress": np.array([level])} for level in chosen]

    def estimates(self, table: Table, p: Values) -> Figures:
        rows, sure = [], self.settings["credibility"]
        for condition in self.shown_stresses(table, 8 if self.spans_stresses else 100):
            for survival in self.settings["survival"]:
                lives = self.life_quantile(p, self.prepare(condition), 1 - survival)
                design = np.quantile(lives, 1 - sure, method="inverted_cdf")
                row = {name: values[0] for name, values in condition.items()}
                rows.append(
                    row
                    | {
                        "survival": survival,
                        "credibility": sure,
                        "design_life": design,
                        "best_estimate": interval(lives)["median"],
                        "unit": table.units["cycles"],
                    }
                )
        return {"design_lives": rows, "stress_kind": self.settings["stress_kind"]}

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        few = {name: values[::4] for name, values in p.items()}
        life_axis = axis("Life", table.units["cycles"])
        if "stress" in table and self.spans_stresses:
            yield self._curves(table, few, life_axis)
        series: list[Series] = []
        for colour, condition in enumerate(self.shown_stresses(table, 6)):
            d = self.prepare(condition)
            ends = [np.median(self.life_quantile(few, d, failed)) for failed in (0.005, 0.95)]
            if np.isfinite(ends[0]):
                lives = np.geomspace(ends[0], min(ends[1], 1000 * ends[0]), 40)
                rates = np.column_stack([self.hazard(few, d, np.array([life])) for life in lives])
                series += credible(lives, rates, f"{condition['stress'][0]:.4g} MPa" if condition else "", colour)
        caption = "The rate at which survivors fail, with its 90% credible band."
        yield Chart("Hazard rate", life_axis, axis("Hazard", f"1/{table.units['cycles']}"), series, "xy", caption)

    def _curves(self, table: Table, p: Values, life_axis: str) -> Chart:
        stresses, longest = span(table["stress"], 30), 30 * table["cycles"].max()
        series = []
        for colour, survival in enumerate(self.settings["survival"]):
            lives = np.minimum(self.life_quantile(p, self.prepare({"stress": stresses}), 1 - survival), longest)
            low, median, high = np.quantile(lives, [0.05, 0.5, 0.95], axis=0)
            outline = np.concatenate([low, high[::-1]]), np.concatenate([stresses, stresses[::-1]])
            median = np.where(median < longest, median, np.nan)
            series += [
                Series("band", *outline, colour=colour),
                Series("line", median, stresses, f"{100 * survival:.10g}% survive", colour),
            ]
        for stopped, label in ((0, "Failures"), (1, "Run-outs")):
            rows = table["runout"] == stopped
            series.append(
                Series("censored" if stopped else "points", table["cycles"][rows], table["stress"][rows], label, -1)
            )
        stress_axis = axis(f"Stress {self.settings['stress_kind'] or ''}".strip(), "MPa")
        return Chart("S-N curves", life_axis, stress_axis, series, "xy", "Each curve has its 90% credible band.")
