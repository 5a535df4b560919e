"""The depth of corrosion as a power of time, at a level that depends on the surroundings."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calib.calibration.charts import interval
from calib.calibration.model import Parameter
from calib.calibration.models import covariates
from calib.calibration.regression import LIKELIHOOD, SPECIMENS, Model, least_squares
from calib.core.arrays import Namespace
from calib.core.errors import InputError, listed
from calib.core.inputs import TINY, Input
from calib.core.options import Option, Settings
from calib.core.records import Array, Data, Figures, Finding, Tensor, Values
from calib.core.units import Conversion, conversion
from calib.tables.headers import split_header
from calib.tables.table import SPECIMEN, Column, Table

YEAR = 365.25 * 86400
_OWN = (
    Column("time", "s", "Since the part was first exposed", above=0, known_as=(("time", "age"),)),
    Column("depth", "m", "Of the pit or patch", above=0),
    replace(SPECIMEN, help="Which pit or coupon, if one has several rows"),
)


class DepthGrowth(Model):
    """The depth of corrosion against time. Each covariate's beta adds to ln k.

    A number counts in standard deviations from its mean in the fitted rows, and a name against the commonest one.
    """

    name = "depth-growth"
    equation = "depth = k ((time − start)/1 year)^exponent · exp(Σ beta · covariate)"
    kind = "depth-growth"
    quantity = "depth"
    response = "depth"
    x_axis = "time"
    imports_without_data = False
    unshown_settings = ("learnt", "betas")
    shown_with = {"has_specimens": True, "learns_start": True}
    additive_scatter_prior = "LogNormal(median=3e-4, sd_log=3)"
    options = (
        LIKELIHOOD,
        SPECIMENS,
        Option("covariates", "Columns of numbers or of names that act on ln k, or as log(NAME)", "list", ()),
        Option("start", "When corrosion begins; or give it a prior", "number", 0.0, unit="s", lower=0),
    )

    def __init__(self, settings: Settings) -> None:
        self.asked_for = [covariates.named(written) for written in settings["covariates"]]
        self.names = [name for name, _ in self.asked_for]
        if len({"", "y", *(column.name for column in _OWN), *self.names}) < len(self.names) + len(_OWN) + 2:
            raise InputError("covariates: name each once, and none that is time, depth, specimen or y.")
        self.covariates: dict[str, covariates.Covariate] = settings.get("learnt", {})
        self.terms = list(covariates.terms_of(self.covariates))
        self.betas: Sequence[str] = settings.get("betas", ())  # the compiled density sees only their names
        self.columns = (*_OWN, *(covariates.column_for(*one, self.covariates.get(one[0])) for one in self.asked_for))
        super().__init__(settings)

    def curve_parameters(self) -> Sequence[Parameter]:
        own = [
            Parameter("k", "LogNormal(median=0.2, sd_log=3) mm", "m", "Depth a year after the start", lower=0),
            Parameter("exponent", "LogNormal(median=0.6, sd_log=1)", help="Of time", lower=0),
        ]
        if self.settings.get("learns_start"):
            own.append(Parameter("start", "HalfNormal(scale=3) year", "s", "When corrosion begins", lower=0))
        return own + [Parameter(name, "Normal(mean=0, sd=1)", help="Adds to ln k") for name in self.betas]

    def select(self, table: Table) -> Table:
        table.refuse(table["time"] <= self.settings["start"], "this depth is from before the start. Lower `start`.")
        self.refuse_unlike(table)
        return super().select(table)

    def refuse_unlike(self, table: Table) -> None:
        covariates.refuse_new_levels(table, self.covariates)

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        if np.ptp(table["time"]) == 0 and "exponent" not in given_priors:
            raise InputError("every depth is of the same age, which shows no growth. Give the exponent a prior.")
        if "start" in given_priors and self.settings["start"]:
            raise InputError("start has both a value and a prior. Keep one.")
        learnt = {name: covariates.learnt_from(table, name, is_log) for name, is_log in self.asked_for}
        betas = [term.parameter for term in covariates.terms_of(learnt)]
        own: Figures = {"learnt": learnt, "betas": betas, "learns_start": "start" in given_priors}
        return super().learn(table, given_priors) | own

    @property
    def asked_columns(self) -> list[Column]:
        return [column for column in self.columns if column.name in ("time", *self.names)]

    def asked(self, table: Table) -> Values:
        return {column.name: table[column.name] for column in self.asked_columns}

    def prepare(self, table: Values) -> Data:
        d = {name: x for name, x in super().prepare(table).items() if name not in self.names}
        d |= {f"of {term.parameter}": term.at(table) + 0 * d["time"] for term in self.terms}
        return d if self.settings.get("learns_start") else d | {"start": self.settings["start"]}

    def start(self, d: Data) -> dict[str, float]:
        (level, exponent), _ = least_squares(np.log(np.abs(d["y"])), np.log((d["time"] - d.get("start", 0)) / YEAR))
        return {"k": float(np.exp(level)), "exponent": max(exponent, 0.1), "start": float(d["time"].min()) / 4}

    def ceiling(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.least(d["time"]) if name == "start" else None

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        years = xp.maximum(d["time"] - (p["start"] if "start" in p else d["start"]), 1e-30) / YEAR
        shift = sum(p[name] * d[f"of {name}"] for name in self.betas)
        return xp.log(p["k"]) + p["exponent"] * xp.log(years) + shift

    def surroundings(self) -> list[Input]:
        """The covariates, as a failure model asks for them."""
        return [
            Input(
                name,
                one["unit"],
                "A covariate of the fit",
                lower=TINY if one["is_log"] else -np.inf,
                choices=tuple(one["levels"]),
            )
            for name, one in self.covariates.items()
        ]

    def level(self, p: Values, v: Values) -> Array:
        """k in the surroundings `v`, where a name is given by its place among the fit's."""
        named = {
            name: np.array(one["levels"])[np.asarray(v[name], int)]
            for name, one in self.covariates.items()
            if one["levels"]
        }
        return np.asarray(p["k"] * np.exp(sum(p[term.parameter] * term.at({**v, **named}) for term in self.terms)))

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        # A pit passes through all earlier times on its way to a reading.
        return super().ranges(table) | {"time": (0.0, float(table["time"].max()))}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        for name in (name for name, one in self.covariates.items() if one["levels"]):
            if rare := [level for level, rows in table.groups(name).items() if len(rows) < 3]:
                message = f"Fewer than three rows have the {name} {listed(rare)}, so little is known of its effect."
                yield Finding("rare-names", "warn", message, "Check the spelling, or join it with a like one.")
        if not self.has_specimens:
            message = (
                "Each pit was read once, so the exponent compares pits of different ages. That one pit grows so is "
                "assumed, and not shown."
            )
            yield Finding("one-reading", "pass", message)

    def estimates(self, table: Table, p: Values) -> Figures:
        rows = []
        for term in self.terms:
            parameter, one, level = term
            as_written = _back_to_header(one["unit"], table.header(one["name"]))
            usual, higher = as_written(term.value(0)), as_written(term.value(1))
            change = (
                f"{level} for {one['levels'][0]}"
                if level
                else f"{higher:.4g} for {usual:.4g} {as_written.unit}".strip()
            )
            rows.append({"covariate": table.header(one["name"]), "change": change, **interval(np.exp(p[parameter]))})
        return {"factors_on_depth": rows} if rows else {}


def _back_to_header(unit: str, header: str) -> Conversion:
    with suppress(InputError):
        return conversion(unit, split_header(header)[1] or unit)
    return Conversion(unit)
