"""A fit with what held-out data say about it, and its file."""

import json
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.fit_file import (
    Groups,
    dataset,
    fit_from,
    fit_groups,
    nested,
    opened,
    table_from,
    table_group,
    under,
    write_groups,
)
from calib.calibration.predictive import predict
from calib.core.errors import InputError
from calib.core.records import OK, UNCONVERGED, Array, Finding, Record, findings_from
from calib.core.version import FORMAT
from calib.tables.table import Table
from calib.validation.outdated import outdated


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Public: `fit`, `bias`, `status`, `findings`, `results`, `summary`, `families`, `posterior`, `predict`, `save`.

    `bias` is against the posterior-mean model. `corrections` has, for each of the fit's draws, b_m, s_m and
    the parameters of scatter that take the place of the fit's own.
    """

    fit: Fit
    table: Table
    bias: Fit | None
    corrections: dict[str, Array]
    pit: Array
    results: Record
    findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        return f"<Validation of {self.fit.model} on {self.table.rows} rows of {self.table.source}: {self.status}>"

    @property
    def status(self) -> str:
        return OK if self.fit.status == OK and (self.bias is None or self.bias.status == OK) else UNCONVERGED

    def summary(self) -> Any:
        """The node table of b_m, s_m and F_m."""
        if self.bias is None:
            raise InputError("these rows gave no model bias. The validation's findings say why.")
        return self.bias.summary()

    def families(self) -> Any:
        """The model families as a DataFrame, the best on the held-out rows first."""
        import pandas as pd

        return pd.DataFrame(self.results["families"])

    def posterior(self) -> Any:
        """The joint draws that propagation uses, one row a draw."""
        return self.fit.posterior().assign(**self.corrections)

    def predict(self, conditions: Any, *, same_specimen: bool = False, **reading: Any) -> Any:
        """As `Fit.predict`, with the bias and scatter found here. A fitted specimen is not corrected."""
        if same_specimen or not self.corrections:
            return predict(self.fit, conditions, same_specimen, reading, self.status)
        changed = self.corrections | {"factor": np.exp(self.corrections["b_m"])}
        return predict(replace(self.fit, draws=self.fit.draws | changed), conditions, False, reading, self.status)

    def record(self) -> Record:
        return {"status": self.status, **self.results, "parameters": self.bias.nodes if self.bias else {}}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, the fit included, which `calib.load` opens."""
        about = {"format": FORMAT, "kind": "validation", "results": self.results, "findings": self.findings}
        groups = {
            "": dataset({}, (), about),
            "held_out": table_group(self.table),
            "pit": dataset({"pit": self.pit}, ("result",)),
        }
        groups |= {"corrections": dataset(self.corrections, ("sample",))} | nested("fit", fit_groups(self.fit))
        write_groups(path, groups | (nested("bias", fit_groups(self.bias)) if self.bias else {}))


def from_bytes(content: bytes, name: str) -> Fit | Validation:
    with opened(content, name) as groups:
        about = json.loads(groups[""].attrs["calib"])
        return fit_from(groups) if about["kind"] == "fit" else _validation_from(groups, about)


def _validation_from(groups: Groups, about: Record) -> Validation:
    fit, bias = fit_from(under("fit", groups)), fit_from(under("bias", groups)) if "bias" in groups else None
    findings = findings_from(about["findings"])
    return Validation(
        fit,
        table_from(groups["held_out"]),
        bias,
        {name: values.values for name, values in groups["corrections"].items()},
        groups["pit"]["pit"].values,
        about["results"],
        tuple(dict.fromkeys([*findings, *outdated(fit, bias, findings)])),
    )
