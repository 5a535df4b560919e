"""A curve with scatter about it, which is what most models are."""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from calib.calibration.intervals import LOW, with_intervals
from calib.calibration.model import ModelBase, Noises, Parameter, scatter
from calib.calibration.observed import IN_PYMC, Custom, Observed, Standard
from calib.core.arrays import NUMPY, Namespace
from calib.core.doors import setting
from calib.core.options import Option, Settings
from calib.core.records import Array, Data, Figures, Tensor, Values
from calib.tables.table import Table, numbered

LIKELIHOOD = Option(
    "likelihood",
    "Scatter: lognormal, normal (on the response itself) or student (on its logarithm, for outliers)",
    default="lognormal",
    choices=("lognormal", "normal", "student"),
)
SPECIMENS = Option("specimens", "Model scatter between specimens where they are named", "flag", True)


class Model(ModelBase):
    """Subclass with `name`, `response`, `columns`, `parameters` and `curve`, then pass to `calib.register`.

    The scatter `s`, and `s_specimen` where a `specimen` column has repeats, are added to the parameters.
    """

    options: ClassVar[Iterable[Option]] = (LIKELIHOOD, SPECIMENS)
    noises: ClassVar[int] = 2
    additive_scatter_prior = "LogNormal(median=1, sd_log=10)"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        if not type(self).__module__.startswith("calib.") and not self.x_axis and self.conditions:
            self.x_axis = self.conditions[0].name
        own = [*self.curve_parameters()]
        self.parameters = own + [
            extra for extra in self.scatter_parameters() if extra.name not in {p.name for p in own}
        ]

    def curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """The response without scatter, from parameters `p` and columns `d`, using functions such as `xp.exp`."""
        return xp.exp(self.log_curve(p, d, xp))

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.log(self.curve(p, d, xp))

    def curve_parameters(self) -> Sequence[Parameter]:
        return type(self).parameters

    def scatter_parameters(self) -> Sequence[Parameter]:
        if self.is_additive:
            unit = next((column.unit for column in self.columns if column.name == self.response), "")
            found = [scatter("s", self.additive_scatter_prior, "Standard deviation about the curve", str(unit))]
        else:
            found = [scatter("s", "HalfNormal(scale=1)", f"Scatter of ln {self.response} about the curve")]
        if self.likelihood == "student":
            found.append(
                Parameter("nu", "Gamma(shape=2, rate=0.1)", help="Degrees of freedom", lower=2, is_scatter=True)
            )
        if self.has_specimens:
            found.append(
                scatter("s_specimen", "HalfNormal(scale=0.3)", f"Scatter of ln {self.response} between specimens")
            )
        return found

    @property
    def likelihood(self) -> str:
        """lognormal, student or weibull on the logarithm; normal or gumbel on the response itself."""
        return str(self.settings.get("likelihood", "lognormal"))

    @property
    def is_additive(self) -> bool:
        return self.likelihood in ("normal", "gumbel")

    @property
    def has_specimens(self) -> bool:
        return bool(self.settings.get("has_specimens"))

    @property
    def keeps_lognormal_likelihood(self) -> bool:
        """Whether lognormal scatter follows from `log_curve`, `spread` and `between`, with no equations of its own."""
        kind = type(self)
        return kind.log_likelihood is Model.log_likelihood and kind.specimen_effects is Model.specimen_effects

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["s"]

    def between(self, p: Values) -> Tensor:
        return p[self.spread_of_effects]

    def select(self, table: Table) -> Table:
        if not self.is_additive and self.response in table:
            other = setting("likelihood", "normal")
            problem = f"{self.response} must be positive for this likelihood. Correct it, or use {other}."
            table.refuse(self.prepare(table)["y"] <= 0, problem)
        return table

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        named = self.settings.get("specimens") and "specimen" in table
        # With one specimen, or one row from each, the two kinds of scatter cannot be told apart.
        return {"has_specimens": bool(named and 1 < len(set(table["specimen"])) < table.rows)}

    def scatter_lasts(self, table: Table) -> bool:
        """A crack that grows meets new conditions at each row. Rows that repeat them are likely of separate parts."""
        if self.quantity != "rate":
            return True
        if "specimen" not in table:
            return False
        tested = [table[column.name] for column in self.conditions if column.name in table]
        return len(set(zip(table["specimen"], *(x.astype(str) for x in tested), strict=True))) <= table.rows / 2

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        if self.has_specimens and "specimen" in table:
            d["specimen"] = numbered(table["specimen"])[1]
        return d

    def specimen_effects(self, p: Values, d: Data, z: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
        """`z` is each effect's distance from its conditional mean, so the sampler meets no funnel."""
        ones = xp.ones_like(d["y"])
        if self.is_additive:
            curve = self.curve(p, d, xp)
            weight = (curve / self.spread(p, d, xp)) ** 2
            pull = curve * (d["y"] - curve) / self.spread(p, d, xp) ** 2
        else:
            weight = ones / self.spread(p, d, xp) ** 2
            pull = weight * (xp.log(d["y"]) - self.log_curve(p, d, xp))
        if "censor" in d:
            weight, pull = (xp.where(xp.equal(d["censor"], 0), part, 0.0) for part in (weight, pull))
        between = self.between(p)
        precision = xp.group_sum(weight, d["specimen"], z) + 1 / between**2
        effects = xp.group_sum(pull, d["specimen"], z) / precision + z / xp.sqrt(precision)
        return effects, xp.log_density("normal", effects / between) - xp.log(between * xp.sqrt(precision))

    @with_intervals
    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        spread, effect = self.spread(p, d, xp), p.get("effect", 0.0)
        if self.is_additive:
            z, log_unit = (d["y"] - self.curve(p, d, xp) * xp.exp(effect)) / spread, xp.log(spread)
        else:
            z = (xp.log(d["y"]) - self.log_curve(p, d, xp) - effect) / spread
            log_unit = xp.log(spread) + xp.log(d["y"])
        if self.likelihood == "weibull":
            return (1 - d["censor"]) * (z - log_unit) - xp.exp(z)
        family = self.likelihood if self.likelihood in ("student", "gumbel") else "normal"
        if "censor" not in d:
            return xp.log_density(family, z, p.get("nu")) - log_unit
        z = xp.clip(z, -1e6, 1e6)  # a curve at zero, below a threshold, makes "no growth" certain
        return xp.where(xp.equal(d["censor"], 0), xp.log_density(family, z) - log_unit, xp.log_ndtr(-d["censor"] * z))

    def observed(self, d: Data) -> Iterator[Observed]:
        has_own_equations = type(self).log_likelihood is not Model.log_likelihood
        if self.likelihood not in IN_PYMC or LOW in d or has_own_equations:
            shape = f"{self.likelihood.capitalize()}" if self.likelihood != "student" else "LogStudentT"
            family = f"Interval{shape}" if LOW in d else shape
            yield Custom(self.response, family, self.log_likelihood, self.simulate)
        else:
            yield Standard(self.response, IN_PYMC[self.likelihood], self._for_pymc)

    def _for_pymc(self, p: Values, d: Data, xp: Namespace) -> dict[str, Tensor]:
        spread = self.spread(p, d, xp)
        if self.is_additive:
            return {
                "mu": self.curve(p, d, xp) * xp.exp(p["effect"]),
                "beta" if self.likelihood == "gumbel" else "sigma": spread,
            }
        centre = self.log_curve(p, d, xp) + p["effect"]
        return (
            {"alpha": 1 / spread, "beta": xp.exp(centre)}
            if self.likelihood == "weibull"
            else {"mu": centre, "sigma": spread}
        )

    def noise(self, p: Values, z: Array) -> Array:
        """The standard scatter of this likelihood with the same probability below it as the standard normal `z`."""
        from scipy.special import ndtr, stdtrit

        match self.likelihood:
            case "student":
                return -np.sign(z) * stdtrit(p["nu"], ndtr(-np.abs(z)))
            case "weibull":
                return np.log(-NUMPY.log_ndtr(-z))
            case "gumbel":
                return -np.log(-NUMPY.log_ndtr(z))
        return z

    def widened(self, p: Values, factor: Array) -> dict[str, Array]:
        if self.likelihood == "weibull":
            return {name: values / factor for name, values in p.items() if name.startswith("shape")}
        return {"s": p["s"] * factor} if "s" in p else super().widened(p, factor)

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        effect = p["effect"] if "effect" in p else self.between(p) * z[1] if self.has_specimens else 0.0
        noise = self.spread(p, d, NUMPY) * self.noise(p, np.asarray(z[0]))
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if self.is_additive:
                return self.curve(p, d, NUMPY) * np.exp(effect) + noise
            return np.exp(self.log_curve(p, d, NUMPY) + effect + noise)


def least_squares(y: Array, *predictors: Array) -> tuple[list[float], float]:
    """The intercept and slopes, and the residuals' standard deviation: a start for the sampler."""
    design = np.column_stack([np.ones_like(y), *predictors])
    solution = np.linalg.lstsq(design, y)[0]
    return solution.tolist(), float(np.std(y - design @ solution)) or 1e-3
