"""The bias of a formula for the burst pressure of corroded pipe, from full-scale tests."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.charts import credible, span
from calib.calibration.model import Parameter, scatter
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY, Namespace, generator
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.options import Option, Settings
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Finding, Series, Tensor, Values, graded
from calib.physics.burst import FORMULAS
from calib.tables.table import Column, Table

FORMULA = Option("formula", "For the burst pressure", choices=tuple(FORMULAS))
STRENGTH = Option(
    "strength", "Whether it is the steel's own (the default) or the grade's minimum", choices=("measured", "specified")
)
RELATIVE_DEPTH = "depth over thickness"
_ENOUGH_SOURCES = 5


class Burst(Model):
    """How far real burst pressures are from one formula's. F_m is true/predicted, so b_m > 0 means that it is safe.

    Tests of one `source` share an effect, so s_m is then the whole of s_within and s_source.
    """

    name = "burst"
    spread_of_effects = "s_source"
    equation = "burst_pressure = formula · F_m, with F_m ~ LogNormal(b_m + slope · (depth/thickness − ½), s_m)"
    kind = "burst"
    quantity = "strength"
    response = "burst_pressure"
    takes_no_bias = True
    shown_with = {"has_specimens": True, "trend": True}
    options = (
        replace(FORMULA, required=True),
        STRENGTH,
        Option("trend", "Let the bias vary with depth over thickness", "flag", False),
    )

    def __init__(self, settings: Settings) -> None:
        self.formula = FORMULAS[settings.get("formula") or "modified-b31g"]
        own = self.formula.strength
        names = (
            ((f"specified_{own}",), (own,)) if settings.get("strength") == "specified" else ((own, f"specified_{own}"),)
        )
        self.columns = (
            Column("diameter", "m", "Outer", above=0),
            Column("thickness", "m", "Of the sound wall", above=0),
            Column("depth", "m", "Greatest depth of the defect", above=0),
            Column("length", "m", "Of the defect, along the pipe", above=0),
            Column(own, "MPa", "Or tensile_strength, for dnv, pcorrc and shell-92", above=0, known_as=names),
            Column("burst_pressure", "MPa", "As tested", above=0),
            Column("source", help="Which laboratory or series", required=False, kind="label"),
        )
        super().__init__(settings)

    def curve_parameters(self) -> Sequence[Parameter]:
        b_m = Parameter("b_m", "Uniform(lower=-5, upper=5)", help="Mean of ln(true/predicted)")
        slope = Parameter("slope", "Normal(mean=0, sd=2)", help="Its change with depth over thickness")
        return [b_m, slope] if self.settings["trend"] else [b_m]

    def scatter_parameters(self) -> Sequence[Parameter]:
        flat, about = "Uniform(lower=0, upper=5)", "Standard deviation of ln(true/predicted)"
        factor = Parameter("F_m", help="true/predicted for a new pipe")
        if not self.has_specimens:
            return [scatter("s_m", flat, about), factor]
        within = scatter("s_within", flat, "The part of s_m within a source")
        between = scatter("s_source", "HalfNormal(scale=0.2)", "The part of s_m between sources")
        return [scatter("s_m", "", about), factor, within, between]

    def select(self, table: Table) -> Table:
        table.refuse(table["depth"] >= table["thickness"], "the defect is as deep as the wall. Check both.")
        table.refuse(table["diameter"] <= 2 * table["thickness"], "the wall fills the pipe. Check both.")
        if self.settings["strength"] == "measured" and self._says_specified(table):
            header = table.header(self.formula.strength)
            raise InputError(f"{table.source}: '{header}' is a specified strength, not a measured one. Mend one.")
        return replace(table, columns=dict(table) | {"specimen": table["source"]}) if "source" in table else table

    def _says_specified(self, table: Table) -> bool:
        return bool(re.search("specified|sm[yt]s", table.header(self.formula.strength), re.IGNORECASE))

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        return {
            "has_specimens": "source" in table and 1 < len(set(table["source"])) < table.rows,
            "strength": self.settings["strength"] or ("specified" if self._says_specified(table) else "measured"),
        }

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        return d | self.worked_out(d, NUMPY)

    def worked_out(self, d: Data, xp: Namespace) -> Data:
        of_depth = self.formula.of_defect(d["diameter"], d["thickness"], d["length"], d[self.formula.strength], xp)
        return {"predicted": of_depth(d["depth"] / d["thickness"])}

    def refuse_unlike(self, table: Table) -> None:
        table.refuse(table["depth"] >= table["thickness"], "the defect is as deep as the wall. Check both.")

    def start(self, d: Data) -> dict[str, float]:
        errors = np.log(d["y"] / d["predicted"])
        return {"b_m": errors.mean(), "s_m": errors.std() + 0.01, "s_within": errors.std() + 0.01}

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.log(d["predicted"]) + p["b_m"] + trend(p, d["depth"] / d["thickness"])

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["s_within" if self.has_specimens else "s_m"]

    def whole_scatter(self, p: Values) -> Array:
        return np.hypot(p["s_within"], p["s_source"]) if self.has_specimens else p["s_m"]

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        return {"s_m": self.whole_scatter(p), "F_m": np.exp(p["b_m"] + self.whole_scatter(p) * z)}

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        x = table["depth"] / table["thickness"]
        return super().ranges(table) | {RELATIVE_DEPTH: (float(x.min()), float(x.max()))}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        if "source" in table and (count := len(set(table["source"]))) < _ENOUGH_SOURCES:
            said = ("One source", "Two sources", "Three sources", "Four sources")[count - 1]
            how = "b_m is its own" if count == 1 else "how far sources differ is mostly the prior of s_source"
            message = f"{said} cannot fix the bias for another pipe: {how}."
            remedy = "Add tests from other laboratories, and of defects like those in service."
            yield Finding("few-sources", "warn", message, remedy, count, _ENOUGH_SOURCES)
        x = table["depth"] / table["thickness"]
        if (outside := (x < self.formula.least - 0.005) | (x > self.formula.most + 0.005)).any():
            message = f"The formula is not meant for the depths of {table.lines(np.flatnonzero(outside))}."
            yield Finding("validity", "warn", message, "Leave those out with `where`, unless service needs them.")
        if not self.settings["trend"] and table.rows >= 8 and np.ptp(x) > 0.1:
            yield from self._review_trend(table, x)

    def _review_trend(self, table: Table, x: Array) -> Iterator[Finding]:
        from scipy.stats import linregress

        line = linregress(x, np.log(table[self.response] / self.prepare(table)["predicted"]))
        if line.pvalue < 0.01:
            message = f"The bias changes with depth over thickness, at a slope of {line.slope:.2g} ± {line.stderr:.2g}."
            yield Finding("misfit", "warn", message, f"Fit with {setting('trend', True)}.", float(line.slope))

    def review_held_out(self, table: Table, p: Values) -> Iterator[Finding]:
        """The mean error of the held-out tests, beside that of as many from sources that are new."""
        d, rng, draws = self.prepare(table), generator(0, "held out"), len(p["b_m"])
        z = rng.standard_normal((2, draws, table.rows))
        z[1] = z[1][:, d["specimen"]] if "specimen" in d else z[1]
        excess = np.log(self.simulate(p, d, z) / d["y"]).mean(axis=1)
        factor, chance = float(np.exp(-excess.mean())), float(np.mean(excess < 0))
        message = f"The held-out pipes burst at {factor:.3g} times the pressure that the formula and its bias give."
        remedy = "This bias does not hold for them. Fit tests of defects like those in service."
        yield Finding("bias", graded(chance < 0.001, chance < 0.025), message, remedy, float(np.log(factor)))

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        x, ratio = table["depth"] / table["thickness"], table[self.response] / self.prepare(table)["predicted"]
        grid, z = span(x, 20), generator(0, "band").standard_normal((20, len(p["b_m"]), 1))
        new = np.exp(p["b_m"] + trend(p, grid) + self.whole_scatter(p) * z) + 0 * grid
        groups = table.groups("source") if "source" in table else {"Tests": np.arange(table.rows)}
        series = [*credible(grid, new.reshape(-1, len(grid)), "F_m"), Series("dashed", grid, 1 + 0 * grid, colour=-1)]
        for colour, (name, rows) in enumerate(groups.items(), 1):
            series.append(Series("points", x[rows], ratio[rows], name if len(groups) < 7 else "", colour))
        caption = f"For {self.settings['formula']}, with {self.settings['strength']} strengths."
        caption += " The band holds 90% of new pipes."
        yield Chart("Tested over predicted", "Depth over thickness", "Tested over predicted", series, caption=caption)


def trend(p: Values, x: Tensor) -> Tensor:
    return p["slope"] * (x - 0.5) if "slope" in p else 0.0
