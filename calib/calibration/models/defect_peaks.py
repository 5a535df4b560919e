"""Defects above a detection threshold: peaks over threshold."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from calib.calibration.model import Noises, Parameter
from calib.calibration.models.defect_sizes import EXTENT, TARGETS, DefectSizes, gumbel_parameters
from calib.core.arrays import NUMPY, Namespace
from calib.core.errors import InputError
from calib.core.inputs import TINY
from calib.core.options import Option, Settings
from calib.core.records import Array, Data, Figures, Finding, Tensor, Values
from calib.tables.table import Table


class DefectPeaks(DefectSizes):
    """Exponential excesses over a threshold, and how many there are in an area or a volume."""

    name = "defect-peaks"
    equation = "F(x) = 1 − exp(−(x − threshold)/scale), and their number ~ Poisson(density · inspected)"
    shown_with = {"per": "m^2"}
    options = (
        Option("threshold", "The size above which every defect is found", "number", unit="m", lower=0, required=True),
        Option(
            "inspected",
            "The whole area or volume searched; without it there is no density",
            "number",
            unit=EXTENT,
            lower=TINY,
        ),
        TARGETS,
    )

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.parameters = [replace(gumbel_parameters()[1], help="Mean excess over the threshold")]
        if per := settings.get("per"):
            prior = f"LogNormal(median={1e5 if per == 'm^2' else 1e8}, sd_log=10) 1/{per}"
            self.parameters.append(Parameter("density", prior, f"1/{per}", "Defects above the threshold", lower=0))

    def select(self, table: Table) -> Table:
        above = table["size"] > self.settings["threshold"]
        if not above.any():
            raise InputError(f"{table.source}: no size is above the threshold. Lower it, or check its unit.")
        if above.all():
            return table
        note = Finding(
            "rows", "pass", f"{above.sum():,} of the {table.rows:,} defects exceed the threshold and are used."
        )
        return replace(table.take(above), findings=(*table.findings, note))

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        # Holding rows out leaves fewer defects, and so a matching part of the extent.
        return {"per": self.settings["inspected"] and self.settings["inspected"][1], "share": table.share}

    @property
    def extent_option(self) -> str | None:
        return "inspected" if self.settings.get("per") else None

    def constants(self) -> dict[str, float]:
        return {"threshold": self.settings["threshold"]}

    def prepare(self, table: Values) -> Data:
        extent = self.settings["inspected"][0] * self.settings.get("share", 1.0) if self.settings["inspected"] else 1.0
        return super().prepare(table) | {"threshold": self.settings["threshold"], "extent": extent}

    def start(self, d: Data) -> dict[str, float]:
        return {"scale": float(np.mean(d["y"] - d["threshold"])), "density": len(d["y"]) / d["extent"]}

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return (d["threshold"] - d["y"]) / p["scale"] - xp.log(p["scale"])

    def log_likelihood_of_count(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return d["y"].shape[0] * xp.log(p["density"]) - p["density"] * d["extent"] if "density" in p else 0.0

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        return d["threshold"] - p["scale"] * NUMPY.log_ndtr(-z[0])

    def populations(self, p: Values) -> list[tuple[Array, Array]]:
        return [(self.settings["threshold"], p["scale"])]

    def plotting_position(self, probability: Array) -> Array:
        return -np.log1p(-probability)

    def blocks_in(self, extent: float, p: Values) -> Array:
        return p["density"] * extent
