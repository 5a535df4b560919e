"""Forman's law of fatigue crack growth."""

from dataclasses import replace

from calib.calibration.models.growth_rate import COEFFICIENT, EXPONENT, TOUGHNESS, GrowthRate
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Data, Tensor, Values
from calib.physics.growth import Law, forman


class Forman(GrowthRate):
    """Fatigue crack growth that runs away as K_max nears the toughness."""

    name = "forman"
    equation = "da/dN = C ΔK^n / ((1 − R) K_c − ΔK)"
    parameters = (replace(COEFFICIENT, prior="LogNormal(median=1e-9, sd_log=5)"), EXPONENT, TOUGHNESS)
    power_of_K = "n - 1"
    shaped_last = ("C",)
    below_zero = "K_max alone drives them."

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        return forman(p["C"], p["n"], p["K_c"], d["R"], xp)

    def start(self, d: Data) -> dict[str, float]:
        guess, K_c = super().start(d), 2 * float((d["dK"] / (1 - d["R"])).max())
        return guess | {"K_c": K_c, "C": guess["C"] * K_c / 2}

    def floor(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.max(d["dK"] / (1 - d["R"])) if name == "K_c" else None

    def offset(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.log(p["K_c"]) if name == "C" else 0.0
