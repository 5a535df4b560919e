"""The geometry and loading of a crack record, each given once as an option or for each row as a column."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.options import Option
from calib.core.records import Array, Finding, Numeric, unused
from calib.core.registry import Current
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometries.tabulated import Tabulated
from calib.physics.geometry import BENDING, STRESS, CrackedPart, Geometry
from calib.physics.twin_cracks import EXACT, NO_INTERACTION
from calib.tables.reader import read_option
from calib.tables.table import NOT_NEGATIVE, SPECIMEN, Column, Table

RECORD_COLUMNS = (
    replace(SPECIMEN, required=True),
    Column("cycles", "cycle", "Cycles so far", above=NOT_NEGATIVE),
    Column("a", "m", "Crack size: the half-length of a centre crack, the depth of a surface crack", above=0),
)
RATIO = Input("R", "", "Load ratio", upper=1.0)
THROUGH_GEOMETRIES = Current(
    lambda: [name for name in GEOMETRIES if issubclass(GEOMETRIES[name], Geometry) and name != Tabulated.name]
)
"""Those that need no table."""
FACTORS = Option("factors", 'For geometry = "table": a table of a and Y, in K = Y σ √(πa)', "any", is_file=True)
INTERACTION = Option(
    "interaction",
    'Of twin cracks: "exact", "none", or a table with columns spacing_ratio (gap/c) and gamma',
    "any",
    "exact",
    is_file=True,
)
CREEP_EXPONENT = Option(
    "creep_exponent", "Norton's n, with which C* = (n − 1)/(n + 1) · stress · displacement rate", "number", lower=1.01
)


def through_geometry(name: str) -> Geometry:
    geometry = GEOMETRIES[name]()
    assert isinstance(geometry, Geometry)
    return geometry


def geometry_from(settings: Mapping[str, object]) -> tuple[CrackedPart, bool]:
    """The geometry that the keys name, and whether its table is synthetic."""
    kind, given = GEOMETRIES[str(settings["geometry"])], settings[FACTORS.name]
    if (kind is Tabulated) != (given is not None):
        raise InputError(
            'geometry = "table" and the key `factors`, a table of a and Y, go together. Give both or neither.'
        )
    if given is None:
        return kind(), False
    table = read_option(FACTORS.name, given, [Column("a", "m", above=NOT_NEGATIVE), Column("Y", above=0)])
    order = np.argsort(table["a"])
    if not 2 <= table.rows <= 1000 or np.any(np.diff(table["a"][order]) == 0):
        raise InputError("factors: give from 2 to 1,000 rows, each with its own a.")
    return Tabulated(np.array([table["a"][order], table["Y"][order]])), table.synthetic


def geometry_inputs(geometries: Iterable[str]) -> list[Input]:
    """The loads and dimensions of all of them, each name once."""
    found: dict[str, Input] = {}
    for name in geometries:
        found = found | {item.name: item for item in GEOMETRIES[name].inputs if item.name not in found}
    return list(found.values())


def _least(item: Input, among: Sequence[Input]) -> float:
    """In a test, a load or dimension that must be given is positive, unless bending can take the place of tension."""
    if item.name == STRESS.name and BENDING in among:
        return NOT_NEGATIVE
    return 0.0 if item.default is None and item is not RATIO else min(item.lower, np.nextafter(item.lower, -1))


def loading_options(geometries: Iterable[str]) -> list[Option]:
    items = [*geometry_inputs(geometries), RATIO]
    return [
        Option(
            item.name, item.help, "number", unit=item.unit, lower=_least(item, items) or TINY, upper=item.upper - 1e-9
        )
        for item in items
    ]


def loading_columns(geometry: CrackedPart) -> list[Column]:
    items = [*geometry.inputs, RATIO]
    return [Column(item.name, item.unit, item.help, False, _least(item, items), item.upper) for item in items]


def least_loads(geometry: CrackedPart, given: Mapping[str, object]) -> list[Column]:
    """A machine records the least load of a cycle, and not its ratio."""
    is_needed = given.get(RATIO.name) is None and any(item.name == "load_max" for item in geometry.inputs)
    return [Column("load_min", "MN", "Least load, in place of R", False)] if is_needed else []


def load_tolerance(name: str, value: Numeric) -> Numeric:
    """How far a measured peak may be from the one that was set: 2%, as in ASTM E647."""
    if name == RATIO.name:
        return 0.02 * (1 - value)
    return (0.02 if name in ("load_max", STRESS.name, BENDING.name) else 1e-6) * np.abs(value)


def with_loading(table: Table, geometry: CrackedPart, given: Mapping[str, float | None]) -> Table:
    """The table with a column for all that the geometry needs, from the values `given` where it has none."""
    columns, units = dict(table), dict(table.units)
    if (
        "load_min" in table
        and RATIO.name not in table
        and (greatest := table.get("load_max", given.get("load_max"))) is not None
    ):
        columns[RATIO.name] = table["load_min"] / greatest
        table.refuse(columns[RATIO.name] >= 1, "the least load is not below the greatest. Check the two columns.")
    for item in (*geometry.inputs, RATIO):
        name, value = item.name, given.get(item.name)
        if name in columns:
            if value is not None:
                table.refuse(
                    np.abs(columns[name] - value) > load_tolerance(name, value) + 1e-12,
                    f"{name} differs from the option of that name. Leave the option out, or hide the column with "
                    f"{setting('columns', {name: ''})}.",
                )
                columns[name] = np.full(table.rows, value)
        elif value is None and item.default is None:
            raise InputError(
                f"{table.source}: the geometry {geometry.name} needs {name}. "
                f"Add the column, or {setting(name, 'VALUE UNIT' if item.unit else 'VALUE')}."
            )
        else:
            columns[name], units[name] = np.full(table.rows, item.default if value is None else value), item.unit
    return replace(table, columns=columns, units=units)


def idle_loading(geometry: CrackedPart, given: Mapping[str, object]) -> Iterator[Finding]:
    own = [item.name for item in geometry.inputs]
    for item in geometry_inputs(GEOMETRIES):
        if given.get(item.name) is not None and item.name not in own:
            yield unused(item.name, f"K of the geometry {geometry.name} does not depend on it")


def refuse_interleaved(table: Table) -> None:
    """A count that starts again is a second test, or a counter that was reset. Sorted, the two would mix."""
    for rows in table.groups("specimen").values():
        cycles = table["cycles"][rows]
        restarts = np.flatnonzero(np.diff(cycles) < 0) + 1
        runs = np.split(cycles, restarts)
        if restarts.size and min(map(len, runs)) > 3 and np.any(np.diff(table["a"][rows][np.argsort(cycles)]) < 0):
            first, second = runs[:2]
            if min(np.sum(second < first.max()), np.sum(first > second.min())) > 2:
                table.refuse(
                    np.isin(np.arange(table.rows), rows[restarts]),
                    "the count starts again here. If another specimen begins, name each in a column specimen. If the "
                    "counter was reset, make the count a total.",
                )


def in_test_order(table: Table) -> dict[str, Array]:
    """Each specimen's rows, in order of cycles."""
    refuse_interleaved(table)
    paths = {
        name: rows[np.argsort(table["cycles"][rows], kind="stable")] for name, rows in table.groups("specimen").items()
    }
    repeated = np.zeros(table.rows, dtype=bool)
    for rows in paths.values():
        repeated[rows[1:][np.diff(table["cycles"][rows]) == 0]] = True
    table.refuse(
        repeated, "a specimen has two readings at the same cycle count or time. Keep one, or name the specimens apart."
    )
    return paths


def interaction_table(given: Any) -> Array:
    if isinstance(given, str) and given in ("exact", "none"):
        return EXACT if given == "exact" else NO_INTERACTION
    if isinstance(given, str) and not os.path.exists(given):
        raise InputError(f'interaction: {given} is not a file. Give "exact", "none" or a table.')
    columns = [Column("spacing_ratio", above=NOT_NEGATIVE), Column("gamma", above=1 - 1e-9)]
    table = read_option("interaction", given, columns)
    order = np.argsort(table["spacing_ratio"])
    if table.rows < 2 or np.any(np.diff(table["spacing_ratio"][order]) == 0):
        raise InputError("interaction: give two or more rows, each with its own spacing_ratio.")
    return np.array([table["spacing_ratio"][order], table["gamma"][order]])
