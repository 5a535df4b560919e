"""The largest defect of each inspected block."""

import numpy as np

from calib.calibration.models.defect_sizes import EXTENT, TARGETS, DefectSizes, gumbel_parameters
from calib.calibration.regression import Model
from calib.core.arrays import Namespace
from calib.core.inputs import TINY
from calib.core.options import Option
from calib.core.records import Array, Data, Tensor, Values

BLOCK = Option("inspected", "The area or volume of one block", "number", unit=EXTENT, lower=TINY)


class DefectMaxima(DefectSizes, Model):
    """Block maxima of defect size, as in ASTM E2283."""

    name = "defect-maxima"
    equation = "F(x) = exp(−exp(−(x − loc)/scale)); in an extent A, F^(A/inspected)"
    noises = 1
    likelihood = "gumbel"
    options = (BLOCK, TARGETS)
    parameters = gumbel_parameters()

    def scatter_parameters(self) -> tuple[()]:
        return ()

    def populations(self, p: Values) -> list[tuple[Array, Array]]:
        return [(p["loc"], p["scale"])]

    def start(self, d: Data) -> dict[str, float]:
        return {"loc": float(np.median(d["y"])), "scale": float(np.std(d["y"]))}

    def curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["loc"]

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["scale"]
