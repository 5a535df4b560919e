"""What the life models share: their columns, design lives, S-N curves and hazard rates."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.charts import axis, credible, interval, span
from calib.calibration.model import ModelBase
from calib.core.arrays import NUMPY, Namespace
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.options import Option, Settings
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Finding, Series, Tensor, Values, graded
from calib.tables.cycles import kind_in_headers
from calib.tables.headers import measure_in
from calib.tables.plausibility import measure_of
from calib.tables.table import COUNT, INTACT_AT, RUNOUT, Column, Table

STRESS = Column(
    "stress",
    ("MPa", "MN", "MN*m", ""),
    "Stress, or else a load, a strain or a ratio; of the kind that stress_kind names",
    above=0,
    known_as=(("stress",), ("load", "strain", "ratio")),
)
CYCLES = Column("cycles", ("cycle", "s"), 'Life, in cycles or time; ">1e7" is a run-out', above=0, flag="runout")
LIFE_COLUMNS = (CYCLES, RUNOUT, COUNT, INTACT_AT)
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


_USUAL_STRESS = 200.0
"""In MPa. The default priors are written for stresses of about this size."""
_LEAST_FALL = -1.0
"""No metal's ln life falls more slowly than this with ln stress."""


class LifeModel(ModelBase):
    """The setting `unfailed` lists the levels, by their suffixes, that are fitted as if a failure were imminent."""

    kind = "life"
    quantity = "life"
    response = "cycles"
    can_be_planned = True
    draws_for_estimates = 40_000
    describing_settings = ("stress_kind", "life_unit", "measure", "stress_unit")
    spans_stresses = True
    """Whether it predicts between the tested stresses."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        if self.measure != "stress":  # new rows may give a stress too, beside what was fitted
            own = ((self.measure.replace("moment", "load"),), ("stress", "load", "strain", "ratio"))
            self.columns = [replace(c, known_as=own) if c.name == STRESS.name else c for c in self.columns]

    @property
    def measure(self) -> str:
        """What the column `stress` holds: stress, load, moment, strain or ratio."""
        return str(self.settings.get("measure", "stress"))

    @property
    def stress_unit(self) -> str:
        return str(self.settings.get("stress_unit", "MPa"))

    @property
    def shift(self) -> float:
        """How far ln S lies from that of usual stresses, for a measure that is not one. Default priors move by it."""
        return float(np.log(self.settings.get("typical_stress", _USUAL_STRESS) / _USUAL_STRESS))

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
        fitted, found = self.settings["stress_kind"], kind_in_headers(table, None)
        if fitted and found and fitted != found:
            raise InputError(
                f"{table.source} gives the stress {found}, but the fit is in stress {fitted}. Convert the column."
            )
        self.refuse_other_measure(table)

    def refuse_other_measure(self, table: Table) -> None:
        """A unit cannot tell a strain from a ratio, but a header can."""
        said = {measure_in(header) for header in table.headers("stress")} & {"strain", "ratio"}
        if self.stress_unit == "" and (other := said - {self.measure}):
            raise InputError(f"{table.source} gives a {other.pop()}, but the fit is of a {self.measure}. Give that.")

    def learn_lives(self, table: Table) -> Figures:
        kind, measure = kind_in_headers(table, self.settings["stress_kind"]), measure_of(table)
        facts: Figures = {"stress_kind": kind, "life_unit": table.units["cycles"]}
        if INTACT_AT.name in table and np.all(table[INTACT_AT.name] == 0):
            raise InputError(
                "every part had failed by the first inspection, so nothing bounds life from below. Inspect sooner."
            )
        if measure != "stress":
            typical = float(np.exp(np.log(table["stress"]).mean()))
            facts |= {"measure": measure, "stress_unit": table.units["stress"], "typical_stress": typical}
            type(self)(dict(self.settings) | facts).refuse_other_measure(table)
        return facts

    def needs_measured_results(self) -> bool:
        return not self.settings.get("has_no_failures")

    def log_imminent_failure(self, p: Values, d: Data, rows: Tensor, xp: Namespace) -> Tensor:
        """The log chance that one of these survivors fails in the next instant.

        Survivors bound the life only from below, so a wide prior would put nearly all its weight far above them. With
        this term each credible bound is the classical one of the same confidence.
        """
        density, survival = (self.log_likelihood(p, d | {"censor": side * xp.ones_like(d["y"])}, xp) for side in (0, 1))
        return xp.log((rows * d["y"] * xp.exp(density - survival)).sum(axis=-1, keepdims=True) + 1e-300)

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        if self.settings.get("unfailed"):
            message = (
                f"No specimen failed{self.where_unfailed()}, so there the data give only a lower bound on life. It is "
                "found as if a failure were imminent, and rests on the scatter that is assumed."
            )
            yield Finding("no-failures", "warn", message, "Use the design lives, and not the medians.")
        levels = self.shown_stresses(table.take(table["runout"] == 0) if self.settings.get("unfailed") else table, 2)
        if len(levels) == 2 and (step := np.log(levels[1]["stress"][0] / levels[0]["stress"][0])) > 0.01:
            low, high = (np.log(np.minimum(self.median(p, self.prepare(level)), 1e30)) for level in levels)
            slope, greatest = np.quantile((high - low) / step, [0.5, 0.95])
            if slope > _LEAST_FALL or greatest > 0:
                message = (
                    f"Life does not clearly fall with {self.measure}: across the tests, ln N changes by {slope:+.3g} "
                    f"for each unit of ln {self.measure}, and may change by {greatest:+.3g}."
                )
                remedy = "Check the sense of the run-out flag and which column is which. Then test over a wider range."
                level = graded(slope > _LEAST_FALL and self.spans_stresses and table["runout"].any(), True)
                yield Finding("life-trend", level, message, remedy, float(slope), _LEAST_FALL)

    def fixed_at(self, stress: float | None, p: Values) -> dict[str, float]:
        """The Weibull `shape` and `scale` at a stress, if the user fixed them."""
        is_fixed = "shape" in p and np.ptp(p["shape"]) == 0 and "scatter_slope" not in p
        return {"shape": float(p["shape"].flat[0])} if is_fixed else {}

    def where_unfailed(self) -> str:
        return ""

    def require_stresses(self, table: Table, count: int, given_priors: Iterable[str], slope: str) -> None:
        found = len(np.unique(table["stress"][table["runout"] == 0]))
        if not found and slope not in given_priors:
            raise InputError(
                f"every row is a run-out, and {self.name} needs failures. Check the flag, or use the model weibull "
                f"with a stated shape, as in {setting('priors', {'shape': 2})}."
            )
        if found < count and slope not in given_priors:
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
        measure = {"measure": self.measure, "stress_unit": self.stress_unit} if self.measure != "stress" else {}
        return {"design_lives": rows, "stress_kind": self.settings["stress_kind"], **measure}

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
                series += credible(lives, rates, self.named(condition["stress"][0]) if condition else "", colour)
        caption = "The rate at which survivors fail, with its 90% credible band."
        yield Chart("Hazard rate", life_axis, axis("Hazard", f"1/{table.units['cycles']}"), series, "xy", caption)

    def named(self, stress: float) -> str:
        return f"{stress:.4g} {self.stress_unit}".strip()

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
        intact = table.get(INTACT_AT.name, np.full(table.rows, np.nan))
        spans = np.column_stack([np.maximum(intact, table["cycles"].min() / 3), table["cycles"], table["stress"]])
        for start, end, stress in np.unique(spans[np.isfinite(intact)], axis=0)[:300]:
            series.append(Series("faint", [start, end], [stress, stress], colour=-1))
        for stopped, label in ((0, "Failures"), (1, "Run-outs")):
            rows = table["runout"] == stopped
            series.append(
                Series("censored" if stopped else "points", table["cycles"][rows], table["stress"][rows], label, -1)
            )
        stress_axis = axis(
            f"{self.measure.capitalize()} {self.settings['stress_kind'] or ''}".strip(), self.stress_unit
        )
        caption = "Each curve has its 90% credible band."
        caption += " A failure between two inspections is drawn at the second." if INTACT_AT.name in table else ""
        return Chart("S-N curves", life_axis, stress_axis, series, "xy", caption)
