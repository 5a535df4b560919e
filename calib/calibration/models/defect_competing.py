"""Block maxima that come from two populations of defects."""

import numpy as np

from calib.calibration.model import Noises
from calib.calibration.models.defect_maxima import BLOCK
from calib.calibration.models.defect_sizes import TARGETS, DefectSizes, gumbel_parameters
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Data, Tensor, Values


class DefectCompeting(DefectSizes):
    """Two competing Gumbel populations. The second is the one with the larger scale, which rules the tail."""

    name = "defect-competing"
    equation = "F(x) = F₁(x) F₂(x), each a Gumbel distribution"
    options = (BLOCK, TARGETS)
    sampling = {"target_accept": 0.95}
    parameters = (*gumbel_parameters("_1"), *gumbel_parameters("_2"))
    shaped_last = ("scale_2",)

    def populations(self, p: Values) -> list[tuple[Array, Array]]:
        return [(p["loc_1"], p["scale_1"]), (p["loc_2"], p["scale_2"])]

    def start(self, d: Data) -> dict[str, float]:
        low, middle, high = np.quantile(d["y"], [0.1, 0.4, 0.95])
        return {"loc_1": middle, "scale_1": (middle - low) / 1.2, "loc_2": low, "scale_2": (high - low) / 3}

    def floor(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        return p["scale_1"] if name == "scale_2" else None

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        (z1, scale_1), (z2, scale_2) = (((location - d["y"]) / scale, scale) for location, scale in self.populations(p))
        return xp.logaddexp(z1 - xp.log(scale_1), z2 - xp.log(scale_2)) - xp.exp(z1) - xp.exp(z2)

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        return self.return_level(p, -1 / NUMPY.log_ndtr(z[0]))
