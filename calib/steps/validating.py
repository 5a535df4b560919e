"""Split a table, judge a fit on rows that it has not seen, and rank fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from calib.calibration.fit import Fit
from calib.core import progress
from calib.core.errors import InputError
from calib.core.options import SEED, sorted_keys
from calib.core.workers import workers
from calib.steps.errors_of_size import rate_error
from calib.steps.fitting import read_for, with_files
from calib.steps.keys import errors_of_size
from calib.tables.frames import one_row_each, read_table
from calib.tables.headers import identifier
from calib.tables.options import Reading
from calib.tables.table import Source, Table
from calib.validation.comparison import rank
from calib.validation.held_out import judge
from calib.validation.options import Validating
from calib.validation.splits import held_rows
from calib.validation.validation import Validation, fit_of

if TYPE_CHECKING:
    import pandas as pd


def split(
    table: Source,
    *,
    by: str | None = None,
    fraction: float | None = None,
    groups: Sequence[object] | None = None,
    seed: int = 1,
    sheet: str | None = None,
    decimal: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows to fit and the rows held out, as DataFrames. Groups of `by` stay whole; "row" splits single rows."""
    import pandas as pd

    if isinstance(table, pd.DataFrame) and table.index.name == "line" and "calib" in table.attrs:
        frame = table.copy()
    else:
        frame = read_table(table, sheet=sheet, decimal=decimal)
    frame = one_row_each(frame if frame.index.name == "line" else read_table(frame))
    frame.attrs["calib"] = {"whole": len(frame)} | frame.attrs["calib"]
    headers = {identifier(str(header)): str(header) for header in frame.columns}
    columns = {
        identifier(str(header)): (
            values.to_numpy(dtype=float) if values.dtype.kind in "if" else values.to_numpy(dtype=str)
        )
        for header, values in frame.items()
    }
    held = held_rows(
        columns,
        headers,
        {"by": by, "fraction": fraction, "groups": None if groups is None else np.array(groups).ravel().tolist()},
        SEED.read(seed),
    )
    return frame[~held], frame[held]


@progress.shown
def validate(fit: Fit | Validation, data: Source | Table, *, seed: int = 1, **keys: object) -> Validation:
    """Find the model bias and the coverage of `fit` on `data`, which it must not have seen.

    `keys` are b_e, s_e (a number, or {"sizing": fit, "increment": 40}), family, priors, and those of `fit` for reading.
    """
    own, reading = sorted_keys(keys, Validating.options(), Reading.options())
    options = Validating.read(own | {name: rate_error(spec) for name, spec in errors_of_size(own).items()})
    fit = fit_of(fit)
    held = read_for(fit, data, Reading.read(reading))
    return judge(with_files(fit, held, data), held, options, SEED.read(seed))


@progress.shown
def compare(
    fits: Mapping[str, Fit] | Sequence[Fit], *, by: str | None = None, scheduler: str | None = None
) -> pd.DataFrame:
    """A DataFrame that ranks fits of the same rows. Cross-validation keeps the groups of `by` (specimen) whole."""
    import pandas as pd

    if not isinstance(fits, Mapping | Sequence) or len(fits) < 2:
        raise InputError("there is nothing to compare. Give a list or a mapping of two or more fits.")
    named = (
        fits
        if isinstance(fits, Mapping)
        else {f"{number}: {fit_of(fit).model}": fit for number, fit in enumerate(fits, 1)}
    )
    with workers(1, scheduler) as pool:
        return pd.DataFrame(rank({name: [fit_of(fit)] for name, fit in named.items()}, by, pool)).set_index("fit")
