"""The bias of a whole failure model, from tests of parts to failure.

The failure model runs once, before sampling, in `reliability/component_tests.py`. That is a layer above this one, so
it is loaded by name. What it predicts joins the table as columns, and the likelihood here needs nothing else.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from calib.calibration.charts import axis, span
from calib.calibration.intervals import LOW
from calib.calibration.model import Parameter, scatter
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY, Namespace
from calib.core.options import Given, Settings
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Finding, Series, Tensor, Values, graded
from calib.core.registry import Current
from calib.tables.table import COUNT, INTACT_AT, RUNOUT, WORKING, Column, Table

LIFE = Column(
    "cycles",
    ("cycle", "s", "pass"),
    'The life of the part, in cycles, passes or time; ">1e7" is a run-out',
    above=0,
    flag="runout",
    known_as=(("cycles", "passes"),),
    is_life=True,
)
LABELS = (
    Column("history", help="The name of the test's history, or its file", required=False, kind="label"),
    Column("geometry", help="The test's geometry", required=False, kind="label"),
)
FIT_ERROR = "fit_error"
# The columns that the failure model adds. No header in a file can get these names.
PREDICTED, ON_GRID = "predicted life", "ln life on the grid"
OF_INPUTS, OF_FITS = "scatter from inputs", "doubt from fits"


class Learnt(TypedDict):
    """An input with a prior. Lives are known at `count` even steps of it, or of its logarithm, from `start`."""

    name: str
    unit: str
    prior: str
    centre: float
    start: float
    step: float
    count: int


def _runner() -> Any:
    return import_module("calib.reliability.component_tests")


class Component(Model):
    """A failure model against whole-life tests of parts, which gives the bias of its lives.

    It also takes the keys of the failure model, and a column for each input, `history` or `geometry` that differs
    between the tests. An input that is given a prior is learnt with the bias. s_m is all the scatter between parts, so
    a propagation that uses this fit draws none from the coupons.
    """

    name = "component"
    equation = "ln life = ln predicted + b_m + Normal(0, s_m)"
    kind = "life-bias"
    quantity = "life"
    response = "cycles"
    noises = 1
    options = Current(lambda: _runner().options())
    needs_validation = False
    takes_no_bias = True
    imports_without_data = False
    known_beforehand = (FIT_ERROR,)
    unshown_settings = ("stored",)
    describing_settings = ("failure", "per_test", "life_unit")
    axes = ("row", "node")

    def __init__(self, settings: Settings) -> None:
        self.learnt_names: list[str] = settings.get("learnt_names", [])
        self.learnt: list[Learnt] = settings.get("learnt", [])
        each = [Column(name, WORKING, "", False, may_be_blank=True) for name in settings.get("per_test", [])]
        self.columns = (LIFE, RUNOUT, COUNT, replace(INTACT_AT, unit=LIFE.unit), *LABELS, *each)
        super().__init__(settings)

    @classmethod
    def from_options(cls, options: Settings, priors: Given) -> "Component":
        return cls(_runner().settings_from(options, priors))

    def with_files(self, table: Table, locate: Callable[[str], Path]) -> "Component":
        settings = _runner().with_histories(self.settings, table, locate)
        return self if settings == self.settings else Component(settings)

    @cached_property
    def tests(self) -> Any:
        return _runner().Tests(self.settings)

    def curve_parameters(self) -> Sequence[Parameter]:
        found = [Parameter("b_m", "Uniform(lower=-20, upper=20)", help="Mean of ln(true life/predicted)")]
        known = {one["name"]: one for one in self.learnt}
        for name in self.learnt_names:
            prior, unit = (known[name]["prior"], known[name]["unit"]) if known else ("Normal(mean=0, sd=1)", "")
            found.append(
                Parameter(
                    name, prior, unit, "An input of the failure model", *self.settings.get("bounds", {}).get(name, ())
                )
            )
        if self.settings.get("has_doubt"):
            prior = f"Normal(mean=0, sd={self.settings.get('level_doubt', 1.0):.6g})"
            found.append(Parameter(FIT_ERROR, prior, help="Of the fits' mean ln life for these tests; it widens b_m"))
        return found

    def scatter_parameters(self) -> Sequence[Parameter]:
        s_m = scatter("s_m", "Uniform(lower=0, upper=5)", "Standard deviation of ln life between parts")
        return [s_m, Parameter("F_m", help="true life/predicted for a new part")]

    def select(self, table: Table) -> Table:
        return self.tests.with_predictions(table)

    @property
    def asked_columns(self) -> list[Column]:
        return [*self.conditions, *LABELS]

    def asked(self, table: Table) -> Values:
        predicted = self.tests.with_predictions(table)
        return {name: predicted[name] for name in (PREDICTED, ON_GRID, OF_INPUTS, OF_FITS)}

    def response_unit(self, table: Table) -> str:
        return str(self.settings.get("life_unit") or table.units.get(self.response, "cycle"))

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        return dict(self.tests.facts(table))

    def prepare(self, table: Values) -> Data:
        d = {"log_predicted": np.log(table[PREDICTED]), "other_scatter": np.hypot(table[OF_INPUTS], table[OF_FITS])}
        if self.response in table:
            d |= {"y": table[self.response], "censor": table["runout"]}
        if self.response in table and INTACT_AT.name in table:
            d[LOW] = np.fmin(table[INTACT_AT.name], d["y"])
        if not self.learnt:
            return d
        counts = [one["count"] for one in self.learnt]
        grid = np.array([json.loads(row) for row in table[ON_GRID]]).reshape(-1, *counts)
        # One more node at each end, on a straight line, lets the cubic reach the ends.
        grid = np.pad(grid, [(0, 0), *[(1, 1)] * len(counts)], "reflect", reflect_type="odd")
        d["grid"] = grid.reshape(len(grid), -1)
        for one, nodes in zip(self.learnt, np.indices(grid.shape[1:]), strict=True):
            d[f"node_{one['name']}"] = np.tile(nodes.ravel() - 1.0, (len(grid), 1))
            d |= {f"{part}_{one['name']}": float(one[part]) for part in ("start", "step", "count")}
        return d

    def start(self, d: Data) -> dict[str, float]:
        errors = np.log(d["y"]) - d["log_predicted"]
        errors = errors[(d["censor"] == 0) | np.all(d["censor"])]
        centres = {one["name"]: one["centre"] for one in self.learnt}
        return {"b_m": errors.mean(), "s_m": min(errors.std() + 0.05, 4.0), FIT_ERROR: 0.0, **centres}

    def log_predicted(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """At the learnt inputs, by cubic convolution on their grid."""
        if not self.learnt_names:
            return d["log_predicted"]
        weights = 1.0
        for name, is_logged in zip(self.learnt_names, self.settings["logged"], strict=True):
            place = ((xp.log(p[name]) if is_logged else p[name]) - d[f"start_{name}"]) / d[f"step_{name}"]
            apart = xp.minimum(xp.abs(xp.expand(xp.clip(place, 0, d[f"count_{name}"] - 1)) - d[f"node_{name}"]), 2.0)
            # Keys's kernel: it passes through the nodes, and has a continuous slope for the sampler.
            near, far = 1 + apart**2 * (1.5 * apart - 2.5), -0.5 * (apart - 1) * (apart - 2) ** 2
            weights = weights * xp.where(apart < 1, near, far)
        return d["log_predicted"] + (weights * d["grid"]).sum(axis=-1)

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return self.log_predicted(p, d, xp) + p["b_m"] + p.get(FIT_ERROR, 0.0)

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.sqrt(p["s_m"] ** 2 + d["other_scatter"] ** 2)

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        return {"F_m": np.exp(p["b_m"] + p["s_m"] * z)}

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        names = [column.name for column in self.conditions if np.isfinite(table.get(column.name, np.nan)).any()]
        return {name: (float(np.nanmin(table[name])), float(np.nanmax(table[name]))) for name in names}

    def _predicted(self, table: Table, p: Values) -> Array:
        typical = {name: np.median(values) for name, values in p.items()}
        return np.exp(self.log_predicted(typical, self.prepare(table), NUMPY))

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        b_m = p["b_m"].ravel()
        is_unsafe = np.mean(b_m < 0) > 0.95
        message = (
            f"Parts last {np.exp(np.median(b_m)):.3g} times the predicted life (b_m = {np.median(b_m):.3g} ± "
            f"{b_m.std():.2g}){', so the model alone errs on the unsafe side' if is_unsafe else ''}."
        )
        remedy = "Name this fit in `uses`, which corrects for that. It holds for parts and loads like the tested ones."
        if is_generous := np.median(b_m) > np.log(3):
            remedy = "This lengthens every life. Check the units of the lives and the loads, and for a missing column."
        yield Finding("bias", graded(False, is_unsafe or is_generous), message, remedy, float(np.median(b_m)))
        for one in self.learnt:
            yield from _confounded(one["name"], p[one["name"]].ravel(), b_m)
        yield from self.tests.review(table, p, self._predicted(table, p))

    def estimates(self, table: Table, p: Values) -> Figures:
        predicted, unit = self._predicted(table, p), self.response_unit(table)
        rows = zip(table["line"], table["cycles"], predicted, table["runout"] == 1, strict=True)
        tests = [
            {"line": line, "life": y, "predicted": x, "ratio": y / x, "runout": out, "unit": unit}
            for line, y, x, out in rows
        ]
        return {"tests": tests[:200]}

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        lives, stopped, unit = table["cycles"], table["runout"] == 1, self.response_unit(table)
        predicted = np.minimum(self._predicted(table, p), 1e4 * lives.max())
        along, level = span(predicted, 2, 1.3), p["b_m"] + p.get(FIT_ERROR, 0.0)
        z = np.random.default_rng(0).standard_normal((len(level), 20))
        low, middle, high = np.exp(
            np.quantile(level + np.hypot(p["s_m"], np.median(table[OF_INPUTS])) * z, [0.05, 0.5, 0.95])
        )
        series = [
            Series("band", along, low * along, extra=high * along),
            Series("line", along, middle * along, "With the bias"),
            Series("dashed", along, along, "As predicted", -1),
            Series("points", predicted[~stopped], lives[~stopped], "Failures", 1),
            Series("censored", predicted[stopped], lives[stopped], "Run-outs", 1),
        ]
        labels = axis("Predicted life", unit), axis("Tested life", unit)
        yield Chart("Tested against predicted", *labels, series, "xy", "The band holds 90% of new parts.")


def _confounded(name: str, draws: Array, b_m: Array) -> Iterator[Finding]:
    if np.ptp(b_m) == 0:
        message = f"b_m is fixed, so {name} takes up any bias that the model has for another reason."
        yield Finding("confounded", "warn", message, "Leave b_m free, and see whether the tests tell the two apart.")
        return
    correlation = float(np.corrcoef(draws.argsort().argsort(), b_m.argsort().argsort())[0, 1])
    doubt = draws.std() / abs(np.median(draws))
    is_confounded = abs(correlation) > 0.95 or (abs(correlation) > 0.3 and doubt > 0.2)
    message = f"{name} is known to ±{doubt:.0%}, and its correlation with b_m is {correlation:+.2f}."
    if is_confounded:
        message = f"These tests cannot tell {name} from the bias: {message}"
    remedy = f"Use the two only together, for loads like the tested ones. Add tests in which {name} matters far more."
    yield Finding("confounded", graded(False, is_confounded), message, remedy, abs(correlation), 0.3)
