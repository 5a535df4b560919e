"""The geometry and loading of a crack record, each given once as an option or for each row as a column."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.core.errors import InputError, place
from calib.core.options import TINY, Option
from calib.core.records import Array, Record
from calib.physics.geometry import NEEDS
from calib.physics.surface_cracks import EXACT, NO_INTERACTION
from calib.tables.reader import read_checked
from calib.tables.table import NOT_NEGATIVE, SPECIMEN, Column, Table

RECORD_COLUMNS = (
    replace(SPECIMEN, required=True),
    Column("cycles", "cycle", "Cycles so far", above=NOT_NEGATIVE),
    Column("a", "m", "Crack size: the half-length of a centre crack, the depth of a surface crack", above=0),
)
_ABOUT = {
    "stress_max": ("MPa", "Greatest gross stress of the cycle"),
    "load_max": ("MN", "Greatest load on a compact specimen"),
    "R": ("", "Load ratio"),
    "width": ("m", "Full width"),
    "thickness": ("m", "Thickness"),
    "spacing": ("m", "Gap between the inner tips at the first reading"),
    "bending_max": ("MPa", "Greatest bending stress on a surface crack"),
}
_BOUNDS = {"R": (-np.inf, 1.0), "bending_max": (-np.inf, np.inf)}
INTERACTION = Option(
    "interaction",
    'Of twin cracks: "exact", "none", or a table with columns spacing_ratio (gap/c) and gamma',
    "any",
    "exact",
    is_file=True,
)


def loading_options(names: Sequence[str]) -> list[Option]:
    bounds = {name: _BOUNDS.get(name, (TINY, np.inf)) for name in names}
    return [
        Option(name, _ABOUT[name][1], "number", unit=_ABOUT[name][0], lower=low, upper=high - 1e-9)
        for name, (low, high) in bounds.items()
    ]


def loading_columns(geometry: str, optional: Sequence[str] = ()) -> list[Column]:
    names = [*NEEDS[geometry], "R", *optional]
    return [Column(name, *_ABOUT[name], False, *_BOUNDS.get(name, (0.0, np.inf))) for name in names]


def with_loading(table: Table, geometry: str, options: Record, optional: Sequence[str] = ()) -> Table:
    """The table with a column for all that the geometry needs. Those that are `optional` default to zero."""
    columns, units = dict(table), dict(table.units)
    for name in (*NEEDS[geometry], "R", *optional):
        value = options.get(name)
        if name in table:
            if value is not None:
                table.refuse(
                    ~np.isclose(table[name], value, rtol=1e-6),
                    f"{name} differs from the option of that name. Give it once.",
                )
        elif value is None and name not in optional:
            raise InputError(
                f'{table.source}: the geometry {geometry} needs {name}. Add the column, or --set "{name}=VALUE UNIT".'
            )
        else:
            columns[name], units[name] = np.full(table.rows, value or 0.0), _ABOUT[name][0]
    return replace(table, columns=columns, units=units)


def in_test_order(table: Table) -> dict[str, Array]:
    """Each specimen's rows, in order of cycles."""
    paths = {
        name: rows[np.argsort(table["cycles"][rows], kind="stable")] for name, rows in table.groups("specimen").items()
    }
    repeated = np.zeros(table.rows, dtype=bool)
    for rows in paths.values():
        repeated[rows[1:][np.diff(table["cycles"][rows]) == 0]] = True
    table.refuse(
        repeated, "a specimen has two readings at the same cycle count. Keep one, or name the specimens apart."
    )
    return paths


def interaction_table(given: Any) -> Array:
    if isinstance(given, str) and given in ("exact", "none"):
        return EXACT if given == "exact" else NO_INTERACTION
    with place('interaction ("exact", "none" or a table)'):
        table = read_checked(given, [Column("spacing_ratio", above=NOT_NEGATIVE), Column("gamma", above=1 - 1e-9)])
        order = np.argsort(table["spacing_ratio"])
        if table.rows < 2 or np.any(np.diff(table["spacing_ratio"][order]) == 0):
            raise InputError("give two or more rows, each with its own spacing_ratio.")
    return np.array([table["spacing_ratio"][order], table["gamma"][order]])
