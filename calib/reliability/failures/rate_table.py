"""A growth law that is a table of da/dN against ΔK at some load ratios, as handbooks give it."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.calibration.models.growth_rate import DELTA_K, RATE, RATIO, GrowthRate
from calib.core.arrays import NUMPY, Namespace
from calib.core.errors import InputError, place
from calib.core.records import Array, Values
from calib.physics.growth import Law
from calib.tables.reader import read_option
from calib.tables.table import Table, label


class RateTable(GrowthRate):
    """It has no parameters, so its `law` is only a factor on the `table`, which is laid out as `CycleLaw` has it."""

    name = "table"
    power_of_K = ""

    def __init__(self, given: Any) -> None:
        super().__init__({"from_inputs": True})
        self.rows = read_option("rates", given, [DELTA_K, replace(RATIO, required=False), RATE])
        with place("rates"):
            self.table = _laid_out(self.rows)
        self.depends_on_R = len(self.table) > 2
        has_negative = bool(np.any(self.rows.get("R", 0) < 0))
        self.below_zero = f"{'Below the least R of the table, ' if has_negative else ''}K_max alone drives them."

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        return Law(0.0, 0.0)


def _laid_out(rows: Table) -> Array:
    ratios = rows.get("R", np.zeros(rows.rows))
    curves = {R: _curve(rows.take(ratios == R), R) for R in np.unique(ratios)[::-1]}
    if len(curves) > 40:
        raise InputError(f"{rows.source} has {len(curves)} load ratios. Round R, or fit a law to these rows.")
    levels = np.unique(np.log(rows["dadN"]))
    body = [[np.log(1 - R), *_extended(levels, *curve)] for R, curve in curves.items()]
    return np.array([[0.0, *levels], *body])


def _curve(rows: Table, R: float) -> tuple[Array, Array]:
    """ln rate and ln ΔK, both rising."""
    if rows.rows < 2:
        raise InputError(f"{rows.source} has one row at R = {label(R)}. Give two or more at each load ratio.")
    rows = rows.take(np.lexsort((rows["dadN"], rows["dK"])))
    rows.refuse(
        np.append(False, (np.diff(rows["dK"]) == 0) | (np.diff(rows["dadN"]) <= 0)),
        f"at R = {label(R)} the rate must rise with ΔK from row to row. Smooth the table, or fit a law to test data.",
    )
    return np.log(rows["dadN"]), np.log(rows["dK"])


def _extended(levels: Array, rates: Array, ranges: Array) -> Array:
    """Straight between the rows, and on along the end slopes."""
    step = np.clip(np.searchsorted(rates, levels), 1, len(rates) - 1)
    return ranges[step] + (levels - rates[step]) * (np.diff(ranges) / np.diff(rates))[step - 1]
