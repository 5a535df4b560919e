"""A fitted model, as users meet it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Unpack

from calib.calibration.fit_file import fit_groups, to_arviz, write_groups
from calib.calibration.fitted import Fitted
from calib.calibration.predictive import predict
from calib.core.records import Finding
from calib.tables.options import Reading, ReadingKeys
from calib.tables.table import Source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Fit(Fitted):
    """A model's posterior, from `calib.fit`, `calib.update`, `calib.import_coda` or `calib.load`.

    Attributes:
        status: "ok", or "unconverged" if its chains did not converge. Check it before using the rest.
        seed: The seed of its random numbers.
        estimates: What its model adds, such as design lives, in working units.
    """

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.table.rows} rows of {self.table.source}: {self.status}>"

    def __dir__(self) -> list[str]:
        return [
            "estimates",
            "findings",
            "idata",
            "model",
            "posterior",
            "predict",
            "priors",
            "save",
            "seed",
            "status",
            "summary",
        ]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The checks of its convergence and of its data."""
        return (self.convergence, *self.notes)

    @property
    def idata(self) -> xr.DataTree:
        """For ArviZ. It has the pointwise log-likelihood unless that would pass 400 MB."""
        return to_arviz(self)

    def summary(self) -> pd.DataFrame:
        """The node table, with a row for each parameter. Its `attrs` carry the fit's status."""
        import pandas as pd

        frame = pd.DataFrame.from_dict(self.nodes, orient="index").rename_axis("node")
        frame.attrs["status"] = self.status
        return frame

    def posterior(self) -> pd.DataFrame:
        """The joint draws in working units, one row a draw."""
        import pandas as pd

        return pd.DataFrame({name: values.ravel() for name, values in self.draws.items()})

    def predict(
        self, conditions: Source, *, same_specimen: bool = False, **reading: Unpack[ReadingKeys]
    ) -> pd.DataFrame:
        """Predictive quantiles for each row of a table: for a new specimen, unless `same_specimen`."""
        return predict(self, conditions, same_specimen, Reading.read(reading))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `calib.load` and ArviZ open."""
        write_groups(path, fit_groups(self))
