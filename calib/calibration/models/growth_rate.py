"""What the laws of fatigue crack growth share: their columns, their scatter and their start."""

from collections.abc import Iterable, Iterator

import numpy as np

from calib.calibration.model import Parameter
from calib.calibration.regression import Model, least_squares
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Data, Figures, Finding, Tensor, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.growth import Law
from calib.tables.table import SPECIMEN, Column, Table

DELTA_K = Column("dK", STRESS_INTENSITY, "Full range of the stress intensity factor", above=0)
RATIO = Column("R", "", "Load ratio, minimum over maximum", below=1)
RATE = Column("dadN", "m/cycle", "Crack growth rate", above=0)
PHASE = Column("phase", help="before or after coalescence, for `where` and `by`", required=False, kind="label")
COEFFICIENT = Parameter(
    "C", "LogNormal(median=1e-11, sd_log=5)", "m/cycle", "Coefficient, against MPa·√m", 0, coefficient=True
)
EXPONENT = Parameter("n", "Normal(mean=3, sd=2)", help="Exponent", lower=0)
TOUGHNESS = Parameter(
    "K_c", "LogNormal(median=70, sd_log=1) MPa*sqrt(m)", STRESS_INTENSITY, "K_max of unstable growth", 0
)


class GrowthRate(Model):
    kind = "fatigue-growth"
    quantity = "rate"
    response = "dadN"
    x_axis = "dK"
    curves_by = "R"
    columns = (DELTA_K, RATIO, RATE, SPECIMEN, PHASE)
    additive_scatter_prior = "LogNormal(median=1e-7, sd_log=5)"
    power_of_K = "n"
    shown_with = {"has_specimens": True}
    below_zero = ""
    """How the law treats R < 0."""
    depends_on_R = True

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        """The law at the load ratios in `d`, which `prepare` has been through."""
        raise NotImplementedError

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return self.law(p, d, xp).log_rate(d["dK"] / (1 - d["R"]), xp)

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        return super().learn(table, given_priors) | {"has_negative_R": bool(np.any(table.get("R", 0) < 0))}

    def start(self, d: Data) -> dict[str, float]:
        (log_C, n), s = least_squares(np.log(d["y"]), np.log(d["dK"]))
        return {"C": np.exp(log_C), "n": n, "s": s * (float(np.median(d["y"])) if self.is_additive else 1)}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        if self.settings["has_negative_R"]:
            yield Finding("negative-R", "pass", f"{np.sum(table['R'] < 0)} rows have R < 0. {self.below_zero}")
