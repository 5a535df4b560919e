"""Split a table, judge a fit on rows that it has not seen, and rank fits."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.calibration.models.bias import MEASUREMENT_BIAS, MEASUREMENT_ERROR
from calib.core.errors import InputError
from calib.core.options import SEED, Option, read_groups
from calib.core.workers import workers
from calib.steps.errors_of_size import rate_error
from calib.steps.fitting import read_for
from calib.tables.options import READING

if TYPE_CHECKING:
    from calib.calibration.fit import Fit
    from calib.validation.validation import Validation

VALIDATION = (
    MEASUREMENT_BIAS,
    MEASUREMENT_ERROR,
    Option("family", 'Validate one model family, by its number or "best", in place of the posterior', "any"),
    Option("priors", "Priors of the bias model", "table", {}),
)


def split(
    table: Any,
    *,
    by: str | None = None,
    fraction: float | None = None,
    groups: Sequence[object] | None = None,
    seed: int = 1,
) -> tuple[Any, Any]:
    """The rows to fit and the rows held out, as DataFrames. Groups of `by` stay whole; "row" splits single rows."""
    import pandas as pd

    from calib.tables.frames import read_table
    from calib.tables.headers import identifier
    from calib.validation.splits import held_rows

    is_tracked = isinstance(table, pd.DataFrame) and table.index.name == "line" and "calib" in table.attrs
    frame = table.copy() if is_tracked else read_table(table)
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


def validate(fit: "Fit", data: Any, *, seed: int = 1, **keys: Any) -> "Validation":
    """Find the model bias and the coverage of `fit` on `data`, which it must not have seen.

    `keys` are b_e, s_e (a number, or {"sizing": fit, "increment": 40}), family, priors, and those for reading.
    """
    from calib.validation.held_out import judge

    if isinstance(keys.get("s_e"), Mapping):
        keys["s_e"] = rate_error(keys["s_e"])
    options, reading = read_groups(keys, VALIDATION, READING)
    fit = plain_fit(fit)
    return judge(fit, read_for(fit, data, reading), options, SEED.read(seed))


def plain_fit(given: Any) -> "Fit":
    """The fit itself, from a fit or from a validation of it."""
    from calib.calibration.fit import Fit

    found = getattr(given, "fit", given)
    if not isinstance(found, Fit):
        raise InputError(
            f"a {type(given).__name__} is not a fit. Give the result of calib.fit, or of calib.load on a fit's file."
        )
    return found


def compare(fits: Mapping[str, "Fit"] | Sequence["Fit"], *, by: str | None = None, scheduler: str | None = None) -> Any:
    """A DataFrame that ranks fits of the same rows. Cross-validation keeps the groups of `by` (specimen) whole."""
    import pandas as pd

    from calib.validation.comparison import rank

    if not isinstance(fits, Mapping | Sequence) or len(fits) < 2:
        raise InputError("there is nothing to compare. Give a list or a mapping of two or more fits.")
    named = (
        fits
        if isinstance(fits, Mapping)
        else {f"{number}: {plain_fit(fit).model}": fit for number, fit in enumerate(fits, 1)}
    )
    with workers(1, scheduler) as pool:
        return pd.DataFrame(rank({name: [plain_fit(fit)] for name, fit in named.items()}, by, pool)).set_index("fit")
