"""A fitted model: its posterior draws and all that went into them."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.calibration.coordinates import Coordinates, layout
from calib.calibration.model import Data, ModelBase
from calib.calibration.priors import Prior, prior_text
from calib.core.arrays import spread_out
from calib.core.distributions import Distribution
from calib.core.records import Array, Finding, Record
from calib.tables.table import AS_GIVEN, WORKING, Column, Table


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Public: `model`, `status`, `findings`, `priors`, `seed`, `idata`, `summary`, `posterior`, `predict`, `save`."""

    definition: ModelBase
    table: Table
    distributions: dict[str, Prior]
    draws: dict[str, Array]
    effects: Array
    stats: dict[str, Array]
    nodes: dict[str, Record]
    convergence: Finding
    status: str
    seed: int
    sampling: Record
    versions: dict[str, str]
    notes: tuple[Finding, ...] = ()
    estimates: Record = field(default_factory=dict)
    options: Record = field(default_factory=dict)
    given_priors: Record = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.table.rows} rows of {self.table.source}: {self.status}>"

    @property
    def model(self) -> str:
        return self.definition.name

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (self.convergence, *self.notes)

    @property
    def priors(self) -> dict[str, str | float]:
        """Each parameter's prior in working units, or the value at which it was fixed."""
        return {name: prior_text(prior) for name, prior in self.distributions.items()}

    @property
    def idata(self) -> Any:
        """An ArviZ DataTree. It has the pointwise log-likelihood unless that would pass 400 MB."""
        from calib.calibration.fit_file import to_arviz

        return to_arviz(self)

    def summary(self) -> Any:
        """The node table as a DataFrame. Its `attrs` carry the fit's status."""
        import pandas as pd

        frame = pd.DataFrame.from_dict(self.nodes, orient="index").rename_axis("node")
        frame.attrs["status"] = self.status
        return frame

    def posterior(self) -> Any:
        """The joint draws as a DataFrame, one row a draw."""
        import pandas as pd

        return pd.DataFrame({name: values.ravel() for name, values in self.draws.items()})

    def predict(self, conditions: Any, *, same_specimen: bool = False, **reading: Any) -> Any:
        """Predictive quantiles for each row of a table: for a new specimen, unless `same_specimen`."""
        from calib.calibration.predictive import predict

        return predict(self, conditions, same_specimen, reading)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `calib.load` and ArviZ open."""
        from calib.calibration.fit_file import fit_groups, write_groups

        write_groups(path, fit_groups(self))

    @property
    def count(self) -> int:
        return int(next(iter(self.draws.values())).size)

    @property
    def free(self) -> list[str]:
        return [name for name, prior in self.distributions.items() if not isinstance(prior, float)]

    def thinned(self, most: int, d: Data | None = None) -> dict[str, Array]:
        """Up to `most` whole draws as columns. With the fit's own rows `d`, also their specimens' effects."""
        rows = spread_out(self.count, most)
        p = {name: values.reshape(-1, 1)[rows] for name, values in self.draws.items()}
        if d is not None and self.effects is not None:
            p["effect"] = self.effects.reshape(self.count, -1)[np.ix_(rows, d["specimen"])]
        return p

    def mean_model(self) -> dict[str, Array]:
        """The posterior mean, taken of the logarithm for coefficients such as C."""
        logged = {parameter.name for parameter in self.definition.parameters if parameter.coefficient}
        means = {name: np.exp(np.log(x).mean()) if name in logged else x.mean() for name, x in self.draws.items()}
        return {name: np.full((1, 1), value) for name, value in means.items()}

    def coordinates(self) -> Coordinates:
        model, priors = self.definition, self.distributions
        if self.sampling.get("imported"):  # its draws need not obey calib's priors or bounds
            bounds = {p.name: Distribution("Normal", (0.0, 1.0), p.lower, p.upper) for p in model.sampled}
            priors = {name: prior if isinstance(prior, float) else bounds[name] for name, prior in priors.items()}
            return Coordinates(ModelBase({}), *layout(model, priors), {})
        return Coordinates(model, *layout(model, priors), model.prepare(self.table))

    def pinned(self, columns: list[Column]) -> list[Column]:
        """Columns for new data: in this fit's units, and required if the fit used them as conditions."""
        used = self.definition.settings.get("conditions", ())
        pinned = []
        for column in columns:
            is_open = column.unit in (AS_GIVEN, WORKING) or isinstance(column.unit, tuple)
            known = self.table.units.get(
                column.name, self.definition.response_unit(self.table) if column.unit == AS_GIVEN else None
            )
            unit = known if is_open and known is not None else column.unit
            pinned.append(replace(column, unit=unit, required=column.required or column.name in used))
        return pinned

    def record(self) -> Record:
        """The fit's part of `results.json`."""
        return {
            "model": self.model,
            "status": self.status,
            "rows": self.table.rows,
            "divergences": int(np.sum(self.stats.get("diverging", 0))),
            "parameters": self.nodes,
            "priors": self.priors,
            "options": self.definition.settings,
            "sampling": self.sampling | {"seed": self.seed},
            "data": self.table.source,
            "synthetic": self.table.synthetic,
            "columns": list(self.table.read_as),
            **self.estimates,
        }
