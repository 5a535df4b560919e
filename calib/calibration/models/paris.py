"""Paris's law of fatigue crack growth."""

from dataclasses import replace

from calib.calibration.models.growth_rate import COEFFICIENT, DELTA_K, EXPONENT, PHASE, RATE, RATIO, GrowthRate
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Data, Values
from calib.physics.growth import Law, paris
from calib.tables.table import SPECIMEN


class Paris(GrowthRate):
    """Fatigue crack growth at one load ratio, for the straight part of the curve."""

    name = "paris"
    equation = "da/dN = C ΔK^n"
    columns = (
        DELTA_K,
        replace(RATIO, required=False, help="Load ratio; used only to flag extrapolation"),
        RATE,
        SPECIMEN,
        PHASE,
    )
    parameters = (COEFFICIENT, EXPONENT)
    family_parameters = ("C", "n")
    depends_on_R = False
    below_zero = "The full range ΔK drives them."

    def prepare(self, table: Values) -> Data:
        return {"R": 0.0} | super().prepare(table)

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        return paris(p["C"], p["n"], d["R"], xp)
