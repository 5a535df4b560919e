"""Basquin's S-N curve."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.model import Parameter, scatter
from calib.calibration.models.life import LIFE_COLUMNS, LIFE_OPTIONS, STRESS, LifeModel
from calib.calibration.models.mean_stress import (
    COLUMNS,
    GAMMA,
    MEAN_STRESS,
    TENSILE_STRENGTH,
    MeanStress,
    has_one_ratio,
    unknown_kind,
)
from calib.calibration.regression import Model, least_squares
from calib.core.arrays import NUMPY, Namespace
from calib.core.errors import InputError, listed
from calib.core.options import Option, Settings
from calib.core.records import Data, Exhibit, Figures, Finding, Tensor, Values
from calib.tables.cycles import kind_in_headers
from calib.tables.table import Column, Table, names_of


class SN(LifeModel, Model):
    """Fatigue life against stress. The line is the Weibull scale (63.2% failed) or the lognormal median.

    With `mean_stress`, S is the equivalent fully reversed amplitude, and the table also has stress_mean, R or
    stress_min.
    """

    name = "sn"
    equation = "ln N = intercept + slope · ln S + scatter"
    noises = 1
    options = (
        Option("distribution", "Scatter of life", default="weibull", choices=("weibull", "lognormal")),
        Option("varying_scatter", "Let the scatter of ln N change as a power of stress", "flag", False),
        MEAN_STRESS,
        TENSILE_STRENGTH,
        *LIFE_OPTIONS,
    )
    columns: Sequence[Column] = (STRESS, *LIFE_COLUMNS)

    def __init__(self, settings: Settings) -> None:
        rule, strength = settings.get(MEAN_STRESS.name), settings.get(TENSILE_STRENGTH.name)
        # The density is compiled without its numbers, the tensile strength among them.
        strength = 1.0 if rule == "goodman" and TENSILE_STRENGTH.name not in settings else strength
        self.mean_stress = MeanStress(str(rule), strength, settings.get("stress_kind")) if rule or strength else None
        if self.mean_stress:
            self.columns, self.can_be_planned = (*COLUMNS, *LIFE_COLUMNS), False
        super().__init__(settings)

    def curve_parameters(self) -> Sequence[Parameter]:
        prior = f"Normal(mean={45 + 6 * self.shift:.4g}, sd={np.hypot(80, 12 * self.shift):.4g})"
        return [
            Parameter("intercept", prior, help=f"ln N at {self.named(1)}"),
            Parameter("slope", "Normal(mean=-6, sd=12)", help="Of ln N on ln S"),
            *([GAMMA] if self.settings.get(MEAN_STRESS.name) == "walker" else []),
        ]

    @property
    def likelihood(self) -> str:
        return str(self.settings["distribution"])

    def scatter_parameters(self) -> Sequence[Parameter]:
        if self.likelihood == "weibull":
            main = scatter("shape", "LogNormal(median=2, sd_log=1)", "Weibull shape")
        else:
            main = scatter("s", "LogNormal(median=0.5, sd_log=1)", "Standard deviation of ln N")
        change = Parameter(
            "scatter_slope", "Normal(mean=0, sd=2)", help="Of ln scatter on ln(S/reference_stress)", is_scatter=True
        )
        return [main, change] if self.settings["varying_scatter"] else [main]

    def select(self, table: Table) -> Table:
        return super().select(self.mean_stress.selected(table) if self.mean_stress else table)

    def refuse_unlike(self, table: Table) -> None:
        super().refuse_unlike(table)
        if self.mean_stress:
            is_named = "stress_max" in table or kind_in_headers(table, None)
            if self.settings.get("from_extremes") and "stress" in table and not is_named:
                raise unknown_kind()
            self.mean_stress.checked(table)

    def _as_reversed(self, table: Table, p: Values) -> Table:
        """With each row's equivalent amplitude for its stress."""
        if not self.mean_stress:
            return table
        d = self.mean_stress.cycle({name: table[name] for name in ("stress_max", "stress_min")})
        amplitude = np.exp(self.mean_stress.log_amplitude({name: np.median(x) for name, x in p.items()}, d, NUMPY))
        own = replace(table, columns=dict(table) | {"stress": amplitude})
        return own.take(~self.mean_stress.does_no_damage(table["stress_max"]))

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        if self.mean_stress:
            self.mean_stress.refuse_one_ratio(table, given_priors)
        table = self._as_reversed(table, {})
        self.require_stresses(table, 2, given_priors, "slope")
        failures = table["stress"][table["runout"] == 0]
        facts = self.learn_lives(table)
        if self.mean_stress:
            facts["stress_kind"] = facts["stress_kind"] or "maximum"
            facts["from_extremes"] = facts["stress_kind"] == "maximum" and not self.settings["stress_kind"]
        facts["reference_stress"] = float(np.exp(np.log(failures if failures.size else table["stress"]).mean()))
        if not failures.size and (lacking := {p.name for p in self.scatter_parameters()} - set(given_priors)):
            raise InputError(
                f"every row is a run-out, so the scatter must be stated. Give {listed(lacking)} a value or a prior."
            )
        return (
            facts
            if failures.size
            else facts | {"has_no_failures": True, "unfailed": [] if "intercept" in given_priors else [""]}
        )

    def log_likelihood_of_count(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return self.log_imminent_failure(p, d, 1.0, xp) if self.settings.get("unfailed") else 0.0

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table) | {"reference_stress": self.settings.get("reference_stress", 1.0)}
        if not self.mean_stress:
            return d
        return {name: x for name, x in d.items() if name not in names_of(COLUMNS)} | self.mean_stress.cycle(table)

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        if self.mean_stress:
            ratios = self.mean_stress.conditions(table["stress_max"], table["stress_min"])["R"]
            table = replace(table, columns=dict(table) | {"R": ratios})
        return super().ranges(table)

    def _log_stress(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return self.mean_stress.log_amplitude(p, d, xp) if self.mean_stress else xp.log(d["stress"])

    def start(self, d: Data) -> dict[str, float]:
        failed = (d["censor"] == 0) | np.all(d["censor"])
        (intercept, slope), s = least_squares(np.log(d["y"][failed]), self._log_stress({}, d, NUMPY)[failed])
        return {"intercept": intercept, "slope": slope, "s": s + 0.3, "shape": 1 / (s + 0.3)}

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["intercept"] + p["slope"] * self._log_stress(p, d, xp)

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        spread = 1 / p["shape"] if self.likelihood == "weibull" else p["s"]
        if not self.settings["varying_scatter"]:
            return spread
        # Held beyond a factor of three in stress, or a run-out far below the tests would steer the scatter.
        stress = xp.exp(self._log_stress(p, d, xp)) if self.mean_stress else d["stress"]
        return spread * xp.clip(stress / d["reference_stress"], 1 / 3, 3.0) ** p["scatter_slope"]

    # With a correction for mean stress, the line is checked, tabulated and drawn for fully reversed cycles.

    def _reversed(self) -> "SN":
        return SN(self.settings | {MEAN_STRESS.name: None, TENSILE_STRENGTH.name: None, "stress_kind": "amplitude"})

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        if not self.mean_stress:
            yield from super().review(table, p)
            return
        yield from self._reversed().review(self._as_reversed(table, p), p)
        if has_one_ratio(table):
            message = "The data have one load ratio, so the effect of mean stress is assumed and not learnt."
            yield Finding("confounded", "warn", message, "Predict at that ratio only, or test at another.")

    def estimates(self, table: Table, p: Values) -> Figures:
        if not self.mean_stress:
            return super().estimates(table, p)
        found = self._reversed().estimates(self._as_reversed(table, p), p)
        return found | {"stress_kind": self.settings["stress_kind"], "design_lives_for": "fully reversed amplitudes"}

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        if not self.mean_stress:
            yield from super().exhibits(table, p)
            return
        for chart in self._reversed().exhibits(self._as_reversed(table, p), p):
            yield replace(chart, caption=f"{chart.caption} Amplitudes are the equivalent fully reversed ones.")
