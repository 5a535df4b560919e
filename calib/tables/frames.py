"""Tables as pandas DataFrames that remember their file and line numbers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from calib.core.errors import InputError
from calib.core.records import Array
from calib.tables.cells import decimal_mark, numbers
from calib.tables.grid import Grid
from calib.tables.headers import is_missing, key, split_header, usual_names
from calib.tables.options import Reading
from calib.tables.reader import only_grid
from calib.tables.table import LINE, ORIGIN, Source, Table

if TYPE_CHECKING:
    import pandas as pd


def read_table(data: Source, *, sheet: str | None = None, decimal: str | None = None) -> "pd.DataFrame":
    """Read a CSV, text, Excel or WinBUGS file as a DataFrame, with units in its headers and lines as its index."""
    Reading.read({"sheet": sheet, "decimal": decimal})
    grid, _ = only_grid(data, sheet, lambda grid: None)
    if len(set(grid.headers)) < len(grid.headers):
        raise InputError(f"{grid.source} has two columns with the same header. Rename one.")
    columns = {header: _typed(grid, position, decimal) for position, header in enumerate(grid.headers)}
    return _frame(columns, grid.lines, grid.origin, grid.synthetic)


def _typed(grid: Grid, position: int, stated: str | None) -> Array | list[str]:
    cells, name = grid.cells[position], key(split_header(grid.headers[position])[0])
    mark = decimal_mark(grid, position, stated, name in usual_names("cycles"))
    values, bounds = numbers(cells, mark)
    readable = np.isfinite(values)
    if name in usual_names("specimen") and len(set(values)) < len(set(cells)):
        return cells  # Specimens 1.1 and 1.10 are not the same.
    if np.all((readable & (bounds == "")) | np.array([is_missing(cell) for cell in cells], dtype=bool)):
        return values.astype(int) if readable.all() and np.all((values % 1 == 0) & (abs(values) < 1e15)) else values
    # Beside words and bounds, numbers are spelt so that they can be read in one way only.
    return [
        f"{b}{x:.15e}" if ok and not c.isdecimal() else c
        for c, x, b, ok in zip(cells, values, bounds, readable, strict=True)
    ]


def table_frame(table: Table) -> "pd.DataFrame":
    """A checked table, in working units."""
    columns = {
        f"{name} [{table.units[name]}]" if table.units.get(name) else name: values
        for name, values in table.items()
        if name not in (LINE, ORIGIN)
    }
    origin = str(table[ORIGIN][0]) if len(set(table[ORIGIN])) == 1 else f"{table.source}#"
    return _frame(columns, table[LINE], origin, table.synthetic)


def _frame(
    columns: Mapping[str, Array | list[str]], lines: Array | list[int], origin: str, synthetic: bool
) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(columns, index=pd.Index(lines, name=LINE))
    frame.attrs["calib"] = {"origin": origin, "synthetic": synthetic}
    return frame
