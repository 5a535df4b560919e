"""The lognormal model bias of Azarkhail and Modarres, as used by Al Tamimi and Modarres."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from calib.calibration.model import Data, Parameter, scatter
from calib.calibration.regression import SPECIMENS, Model
from calib.core.arrays import Namespace
from calib.core.options import Option
from calib.core.records import Array, Finding, Record, Values
from calib.tables.table import AS_GIVEN, SPECIMEN, Column, Table

MEASUREMENT_BIAS = Option("b_e", "Mean of ln(true/measured)", "number", 0.0, lower=-5, upper=5)
MEASUREMENT_ERROR = Option("s_e", "Standard deviation of ln(true/measured)", "number", 0.0, lower=0, upper=2)
CENSOR = "censored side"
"""A column that validation adds. No header in a file can get this name."""


class Bias(Model):
    """How far a model's predictions are from the truth. F_m is true/predicted, so b_m < 0 means over-prediction."""

    name = "bias"
    equation = "observed/predicted ~ LogNormal(b_m − b_e, √(s_m² + s_e²)), and F_m ~ LogNormal(b_m, s_m)"
    response = "observed"
    x_axis = "predicted"
    options = (MEASUREMENT_BIAS, MEASUREMENT_ERROR, SPECIMENS)
    columns = (
        Column("predicted", AS_GIVEN, "The model's prediction", above=0),
        Column("observed", AS_GIVEN, "The measurement", above=0),
        SPECIMEN,
    )
    parameters = (Parameter("b_m", "Uniform(lower=-20, upper=20)", help="Mean of ln(true/predicted)"),)

    def scatter_parameters(self) -> Sequence[Parameter]:
        flat, about = "Uniform(lower=0, upper=5)", "Standard deviation of ln(true/predicted)"
        factor = Parameter("F_m", help="true/predicted for a new case")
        if not self.has_specimens:
            return [scatter("s_m", flat, about), factor]
        parts = [
            scatter("s_within", flat, "The part of s_m within a specimen"),
            scatter("s_specimen", "HalfNormal(scale=0.3)", "The part of s_m between specimens"),
        ]
        return [scatter("s_m", "", about), factor, *parts]

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table) | {"b_e": self.settings["b_e"], "s_e": self.settings["s_e"]}
        return d | {"censor": table[CENSOR]} if CENSOR in table and np.any(table[CENSOR]) else d

    def learn(self, table: Table, given_priors: Iterable[str]) -> Record:
        return super().learn(table, given_priors) | {
            "one_specimen": "specimen" in table and len(set(table["specimen"])) == 1
        }

    def start(self, d: Data) -> dict[str, float]:
        ratios = np.log(d["y"] / d["predicted"])
        return {"b_m": ratios.mean(), "s_m": ratios.std() + 0.01, "s_within": ratios.std() + 0.01}

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Array:
        return xp.log(d["predicted"]) + p["b_m"] - d["b_e"]

    def spread(self, p: Values, d: Data, xp: Namespace) -> Array:
        return xp.sqrt(p["s_within" if self.has_specimens else "s_m"] ** 2 + d["s_e"] ** 2)

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        s_m = np.hypot(p["s_within"], p["s_specimen"]) if self.has_specimens else p["s_m"]
        return {"s_m": s_m, "F_m": np.exp(p["b_m"] + s_m * z)}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        total = float(np.std(np.log(table["observed"] / table["predicted"])))
        if self.settings["s_e"] > total:
            message = (
                f"s_e = {self.settings['s_e']:.3g} exceeds all the scatter seen ({total:.3g}), which forces s_m "
                "towards zero."
            )
            yield Finding("measurement-error", "warn", message, "Check s_e.", self.settings["s_e"], total)
        if self.settings["one_specimen"]:
            message = (
                "All rows are from one specimen, so b_m is that specimen's own, and is known less well than its "
                "sd says."
            )
            yield Finding("one-specimen", "warn", message, "Hold out three or more specimens.")
