"""The sizing-error model of Al Tamimi and Modarres."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from calib.calibration.model import Parameter, scatter
from calib.calibration.regression import Model, least_squares
from calib.core.arrays import Namespace
from calib.core.errors import InputError
from calib.core.records import Data, Figures, Tensor, Values
from calib.tables.table import AS_GIVEN, Column, Table

_READINGS = [f"reading_{number}" for number in range(1, 9)]


class Sizing(Model):
    """How far repeated readings of one size differ. With more than two, Δ is the mean over all pairs."""

    name = "sizing"
    equation = "Δ = m P + b + Normal(0, s), for the absolute difference Δ of two readings and their mean P"
    response = "difference"
    x_axis = "size"
    options = ()
    is_measuring_error = True
    needs_validation = False
    likelihood = "normal"
    columns = [
        Column(name, AS_GIVEN, "One reading of the size", required=i < 2, above=0) for i, name in enumerate(_READINGS)
    ]

    def curve_parameters(self) -> Sequence[Parameter]:
        unit = self.settings.get("unit", "")
        return [
            Parameter("m", "Uniform(lower=-2, upper=2)", help="Growth of the difference with size"),
            Parameter("b", f"Uniform(lower=-1e6, upper=1e6) {unit}", unit, "Difference at zero size"),
            scatter("s", "Uniform(lower=0, upper=1e6)", "Scatter of the difference", unit),
        ]

    @property
    def conditions(self) -> list[Column]:
        return [Column("size", AS_GIVEN, above=0)]

    def response_unit(self, table: Table) -> str:
        return str(self.settings.get("unit", ""))

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        if not self.prepare(table)["y"].any():
            raise InputError("the repeated readings are all equal, so they show no error. Give independent readings.")
        return {"unit": table.units["reading_1"]}

    def observations(self, table: Table) -> Table:
        return Table(
            dict(table) | {"size": self.prepare(table)["size"]}, table.source, {"size": self.response_unit(table)}
        )

    def prepare(self, table: Values) -> Data:
        readings = [table[name] for name in _READINGS if name in table]
        if not readings:
            return {"size": table["size"]}
        return {
            "size": np.mean(readings, axis=0),
            "y": np.mean([abs(a - b) for a, b in combinations(readings, 2)], axis=0),
        }

    def start(self, d: Data) -> dict[str, float]:
        (b, m), s = least_squares(d["y"], d["size"])
        return {"m": m, "b": b, "s": s}

    def curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["m"] * d["size"] + p["b"]

    def estimates(self, table: Table, p: Values) -> Figures:
        readings = np.array([table[name] for name in _READINGS if name in table])
        squares = 2 * readings.var(axis=0, ddof=1)  # the mean squared difference of a pair
        percentages = 1e4 * squares / readings.mean(axis=0) ** 2
        return {
            "reading_error": np.sqrt(squares.mean() / 2),
            "root_sum_square_percent": np.sqrt(percentages.sum()),
            "root_mean_square_percent": np.sqrt(percentages.mean()),
        }
