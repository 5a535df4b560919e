"""One pass of service loads, from a history or from a table of blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.core.doors import reading_option, setting
from calib.core.errors import InputError, place
from calib.core.records import Array, Finding
from calib.physics.service.rainflow import counted
from calib.physics.service.spectrum import Spectrum
from calib.tables.cycles import extremes, kind_in_headers
from calib.tables.histories import History, measure_named, read_history
from calib.tables.reader import data_and_reading, read_option
from calib.tables.table import NOT_NEGATIVE, OR_RELATIVE, Column, Table

_SHOWN = 4000


def _load(name: str, *known_as: str) -> Column:
    return Column(name, OR_RELATIVE, required=False, known_as=(known_as,))


_SIZES = (
    _load("stress_max", "stress_max", "load_max", "pressure_max", "max"),
    replace(_load("range", "range", "load range", "pressure range"), above=NOT_NEGATIVE),
    _load("stress", "stress", "load"),
)
LEVEL_COLUMNS = (
    _load("stress_min", "stress_min", "load_min", "pressure_min", "min"),
    _load("stress_mean", "stress_mean", "load_mean", "mean"),
    Column("R", required=False),
)
_BLOCK_COLUMNS = (
    *_SIZES,
    *LEVEL_COLUMNS,
    Column("cycles", "cycle", above=NOT_NEGATIVE, known_as=(("cycles", "count"),)),
)


@dataclass(frozen=True, eq=False)
class ServiceLoads:
    """`measure` is stress, load or pressure, or empty if the table does not say. `trace` is the pass, to draw."""

    spectrum: Spectrum
    unit: str
    measure: str
    trace: tuple[Array, Array]
    is_history: bool
    synthetic: bool = False
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of_history(cls, history: History) -> "ServiceLoads":
        spectrum, trace = counted(history.points, repeating=True).merged(), _outline(history.points)
        return cls(spectrum, history.unit, history.measure, trace, True, history.synthetic, history.findings)


def history_option(given: Any, prefer: str) -> ServiceLoads:
    """`prefer` is the measure to take from a table that has several."""
    if isinstance(given, ServiceLoads):
        return given
    with place("history"), reading_option("history"):
        return ServiceLoads.of_history(read_history(*data_and_reading(given), prefer))


def blocks_option(given: Any, kind: str | None = None) -> ServiceLoads:
    """`kind` says what a column that is headed just "stress" holds."""
    if isinstance(given, ServiceLoads):
        return given
    table = read_option("blocks", given, _BLOCK_COLUMNS)
    with place("blocks"), reading_option("blocks"):
        size = _column_of_size(table)
        loads = [column.name for column in _BLOCK_COLUMNS if column.unit == OR_RELATIVE and column.name in table]
        if len({table.units[name] for name in loads}) > 1:
            raise InputError(f"{table.source}: the loads are not all in one kind of unit. Give each column its unit.")
        kind = {"stress_max": "maximum", "range": "range"}.get(size) or kind_in_headers(table, None) or kind
        if not kind:
            raise InputError(
                f"{table.source}: '{table.header(size)}' may be an amplitude, a range or a maximum. Head it so."
            )
        high, low = extremes(table, table[size], kind)
        if not np.any((high > low) & (table["cycles"] > 0)):
            raise InputError(f"{table.source}: every block has zero cycles or zero range. Give their counts.")
    spectrum = Spectrum(high, low, table["cycles"]).merged()
    notes = tuple(finding for finding in table.findings if finding.code != "implausible")
    measure = measure_named(table.header(size))
    return ServiceLoads(spectrum, table.units[size], measure, _blocks_drawn(spectrum), False, table.synthetic, notes)


def _column_of_size(table: Table) -> str:
    present = [column.name for column in _SIZES if column.name in table]
    if not present:
        raise InputError(
            f"{table.source} needs stress_max with stress_min or R, or else range with mean. Rename its columns, or "
            f"say which is which: {setting('columns', {'stress_max': 'HEADER'})}."
        )
    return present[0]


def _outline(points: Array) -> tuple[Array, Array]:
    """Of a long history, only the least and the greatest point of each short span."""
    if len(points) <= _SHOWN:
        return np.arange(1.0, len(points) + 1), points
    starts = np.linspace(0, len(points), _SHOWN // 2, endpoint=False).astype(int)
    return np.repeat(starts + 1.0, 2), _in_turn(
        [np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)]
    )


def _blocks_drawn(spectrum: Spectrum) -> tuple[Array, Array]:
    """Along the top of the blocks, and back along their bottom."""
    ends = np.cumsum(spectrum.count)
    starts = np.unique(np.linspace(0, len(ends), _SHOWN // 4, endpoint=False).astype(int))
    edges = np.append((ends - spectrum.count)[starts], ends[-1])
    along = _in_turn([edges[:-1], edges[1:]])
    top, bottom = np.maximum.reduceat(spectrum.high, starts), np.minimum.reduceat(spectrum.low, starts)
    return np.concatenate([along, along[::-1]]), np.repeat(np.concatenate([top, bottom[::-1]]), 2)


def _in_turn(arrays: Sequence[Array]) -> Array:
    return np.column_stack(arrays).ravel()
