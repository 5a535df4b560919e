"""The lognormal model bias of Azarkhail and Modarres, as used by Al Tamimi and Modarres."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from calib.calibration.intervals import LOW, with_intervals
from calib.calibration.model import Parameter, scatter
from calib.calibration.observed import Observed, Standard
from calib.calibration.regression import SPECIMENS, Model
from calib.core.arrays import Namespace
from calib.core.options import Option
from calib.core.records import Array, Data, Figures, Finding, Tensor, Values
from calib.physics.scatter_shapes import skewed_noise, skewed_score, weibull_noise, weibull_terms
from calib.tables.table import AS_GIVEN, SPECIMEN, Column, Table

MEASUREMENT_BIAS = Option("b_e", "Mean of ln(true/measured)", "number", 0.0, lower=-5, upper=5)
MEASUREMENT_ERROR = Option("s_e", "Standard deviation of ln(true/measured)", "number", 0.0, lower=0, upper=2)
# Columns that validation adds. No header in a file can get these names.
CENSOR = "censored side"
RELATIVE = "relative scatter"
SKEWED = ("skew of scatter", "tail of scatter", "unit of scatter")


class Bias(Model):
    """How far a model's predictions are from the truth. F_m is true/predicted, so b_m < 0 means over-prediction.

    A validation gives it the shape of the judged fit's own scatter, as the setting `likelihood`: weibull, student, or
    skewed for any other. b_m is then the median of ln F_m. With normal, the scatter adds to the response, and s_m is
    its share of the predictions' root mean square.
    """

    name = "bias"
    equation = "observed/predicted ~ LogNormal(b_m − b_e, √(s_m² + s_e²)), and F_m ~ LogNormal(b_m, s_m)"
    response = "observed"
    x_axis = "predicted"
    needs_validation = False
    keeps_lognormal_likelihood = True  # its own equations are for the other shapes
    options = (MEASUREMENT_BIAS, MEASUREMENT_ERROR, SPECIMENS)
    columns = (
        Column("predicted", AS_GIVEN, "The model's prediction", above=0),
        Column("observed", AS_GIVEN, "The measurement", above=0),
        SPECIMEN,
    )
    parameters = (Parameter("b_m", "Uniform(lower=-20, upper=20)", help="Mean of ln(true/predicted)"),)

    def scatter_parameters(self) -> Sequence[Parameter]:
        flat, about = "Uniform(lower=0, upper=5)", "Standard deviation of ln(true/predicted)"
        if self.is_additive:
            about = "Standard deviation about the prediction, as a share of its typical size"
        factor = Parameter("F_m", help="true/predicted for a new case")
        if not self.has_specimens:
            return [scatter("s_m", flat, about), factor]
        parts = [
            scatter("s_within", flat, "The part of s_m within a specimen"),
            scatter("s_specimen", "HalfNormal(scale=0.3)", "The part of s_m between specimens"),
        ]
        return [scatter("s_m", "", about), factor, *parts]

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table) | {
            name: self.settings[name] for name in ("b_e", "s_e", "nu") if name in self.settings
        }
        d |= {name: table[name] for name in (RELATIVE, *SKEWED) if name in table}
        d |= {LOW: table[LOW]} if LOW in table else {}
        return d | {"censor": table[CENSOR]} if CENSOR in table and (np.any(table[CENSOR]) or LOW in d) else d

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        facts = super().learn(table, given_priors)
        if self.settings.get("knows_specimen_scatter") and "specimen" in table:
            facts["has_specimens"] = True  # the priors tell the two scatters apart, even if these rows cannot
        return facts | {"one_specimen": "specimen" in table and len(set(table["specimen"])) == 1}

    def start(self, d: Data) -> dict[str, float]:
        errors = self._errors(d)
        b_m = 0.0 if self.is_additive else errors.mean()
        return {"b_m": b_m, "s_m": errors.std() + 0.01, "s_within": errors.std() + 0.01}

    def _errors(self, d: Data) -> Array:
        return (d["y"] - d["predicted"]) / d[RELATIVE] if self.is_additive else np.log(d["y"] / d["predicted"])

    def curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return d["predicted"] * xp.exp(p["b_m"] - d["b_e"])

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.log(d["predicted"]) + p["b_m"] - d["b_e"]

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        own = p["s_within" if self.has_specimens else "s_m"] * d.get(RELATIVE, 1.0)
        return xp.sqrt(own**2 + (d["s_e"] * (d["predicted"] if self.is_additive else 1.0)) ** 2)

    @with_intervals
    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        if self.likelihood not in ("weibull", "skewed"):
            return super().log_likelihood({**p, "nu": d.get("nu")}, d, xp)
        spread, side = self.spread(p, d, xp), d.get("censor", 0.0)
        x = (xp.log(d["y"]) - self.log_curve(p, d, xp) - p.get("effect", 0.0)) / spread
        if self.likelihood == "weibull":
            log_density, log_beyond = weibull_terms(x, xp)
        else:
            skew, tail, unit = (d[name] for name in SKEWED)
            z, log_slope = skewed_score(x, skew, tail, unit, xp)
            log_density, log_beyond = xp.log_density("normal", z) + log_slope, xp.log_ndtr(-side * z)
        return xp.where(xp.equal(side, 0), log_density - xp.log(spread * d["y"]), log_beyond)

    def observed(self, d: Data) -> Iterator[Observed]:
        if self.likelihood in ("lognormal", "normal") and LOW not in d:
            yield Standard(self.response, "Normal" if self.is_additive else "LogNormal", self._for_pymc)
        else:
            yield from super().observed(d)

    def noise(self, p: Values, z: Array) -> Array:
        if self.likelihood == "weibull":
            return weibull_noise(z)
        if self.likelihood == "skewed":
            return skewed_noise(z, *self.settings["typical_shape"])
        return super().noise({"nu": p.get("nu", self.settings.get("nu"))}, z)

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        s_m = np.hypot(p["s_within"], p["s_specimen"]) if self.has_specimens else p["s_m"]
        return {"s_m": s_m, "F_m": self.factor({**p, "s_m": s_m}, z)}

    def factor(self, p: Values, z: Array) -> Array:
        """F_m at the standard normal `z`."""
        noise = p["s_m"] * self.noise(p, z)
        return np.exp(p["b_m"]) + noise if self.is_additive else np.exp(p["b_m"] + noise)

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        total = float(np.std(self._errors(self.prepare(table))))
        if self.settings["s_e"] > total:
            message = (
                f"s_e = {self.settings['s_e']:.3g} exceeds all the scatter seen ({total:.3g}), which forces s_m "
                "towards zero."
            )
            yield Finding("measurement-error", "warn", message, "Check s_e.", self.settings["s_e"], total)
        if self.settings["one_specimen"]:
            message = "All rows are from one specimen, so b_m is that specimen's own, and may be no bias of the model."
            yield Finding("one-specimen", "warn", message, "Hold out three or more specimens.")
