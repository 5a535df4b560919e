"""A record of load against time, checked for the faults that would change its count of cycles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.core import limits
from calib.core.arrays import generator
from calib.core.doors import setting
from calib.core.errors import InputError, listed
from calib.core.records import Array, Finding
from calib.tables.grid import Grid
from calib.tables.header_rows import numeric_columns
from calib.tables.headers import identifier, key, known_columns, readings, split_header
from calib.tables.long_records import Beside, Points, head_of, whole_record
from calib.tables.matching import NoColumn, match_columns, position_named
from calib.tables.options import AS_IT_IS, Reading
from calib.tables.selection import selected
from calib.tables.sources import candidates
from calib.tables.table import FRAME, LINE, OR_RELATIVE, Column, label
from calib.tables.values import Understood, check_values, converted

MEASURES = ("stress", "load", "pressure")
_LOADS = [Column(name, OR_RELATIVE, required=False) for name in MEASURES]
_CLOCKS = ("time", "t", "timestamp", "datetime", "date", "elapsedtime", "elapsed", "seconds", "zeit", "point", "sample")
_SERIES = ("history", "channel", "sensor", "gauge")
_OF_CYCLES = {
    "stress_max",
    "stress_min",
    "load_max",
    "load_min",
    "pressure_max",
    "pressure_min",
    "R",
    "cycles",
    "count",
}
_SPIKE = 4
_FILL = "Fill the gap, or take it out if the loads in it were like the rest."


@dataclass(frozen=True, eq=False)
class History:
    """`points` are in the working `unit`. `measure` is one of `MEASURES`, or empty if the table does not say."""

    points: Array
    unit: str
    measure: str
    synthetic: bool
    findings: tuple[Finding, ...]


def measure_named(header: str) -> str:
    signs = {"pressure": "pressure|druck", "load": "load|force|kraft", "stress": "stress|sigma|σ|spannung"}
    return next((measure for measure, sign in signs.items() if re.search(sign, key(next(readings(header))[0]))), "")


def read_history(data: Any, reading: Reading, prefer: str = "") -> History:
    if reading.layout or reading.runout_at is not None:
        raise InputError("a history has neither a layout nor run-outs. Leave those keys out.")
    if _is_plain(data) and reading == AS_IT_IS:
        loads = np.asarray(data, dtype=float)
        _refuse_other_faults(loads, "the list", "it")
        if not np.isfinite(loads.sum()):
            raise InputError(
                f"point {np.argmin(np.isfinite(loads)) + 1} of the list is no number, which is a gap. {_FILL}"
            )
        return History(loads, "", "", False, tuple(_spikes(loads, range(1, len(loads) + 1), "the list")))
    data = _as_table(data)
    head = None if reading.sheet else head_of(data)
    found, column = _understood(head or candidates(data, reading.sheet)[0], reading, prefer)
    is_named = bool(reading.columns.get(column.name))
    if not is_named:
        _refuse_cycles(found.grid, found.header(column.name))
    series = next((i for i, header in enumerate(found.grid.headers) if key(header) in _SERIES), None)
    beside = Beside(_clock(found.grid, reading), series)
    clock = beside.clock
    record = whole_record(data, found, column, beside, reading) if head else None
    if head and not record:  # its layout is one that only the general reader knows
        found, column = _understood(candidates(data)[0], reading, prefer)
    points = record or _short_record(found, column, beside, reading)
    source, header = found.grid.source, found.header(column.name)
    if len(points.series) > 1:
        raise InputError(f"{source} has several records: {listed(sorted(points.series))}. Pick one with `where`.")
    _refuse_gaps(points, source, header, found.grid.headers[clock] if clock is not None else "")
    loads = points.loads[points.kept]
    if not len(loads):
        raise InputError(f"{source}: no row meets `where`. Values are compared in m, MPa, MN and s.")
    _refuse_other_faults(loads, source, f"'{header}'")
    if not is_named and len(loads) > 10 and np.all(loads[1:] > loads[:-1]):
        raise InputError(f"{source}: '{header}' only rises, like a time. Name the column of loads with `columns`.")
    measure = column.name if is_named else measure_named(header)
    notes = (*found.grid.notes, *_spikes(loads, points.lines[points.kept], source))
    if clock is not None and points.times is not None and np.isnan(points.times).mean() >= 0.5:
        message = (
            f"'{found.grid.headers[clock]}' of {source} cannot be read as times, so nothing shows that it has no gap."
        )
        remedy = f"Write them as numbers or ISO dates, or hide them with {setting('columns', {'time': ''})}."
        notes += (Finding("gaps", "warn", message, remedy),)
    return History(loads, found.conversions[column.name].unit, measure, found.grid.synthetic, notes)


def histories_by_name(data: Any, reading: Reading) -> dict[str, History]:
    """Those that a column `history` tells apart. A table without that column has one, with an empty name."""
    data = _as_table(data)
    head = None if reading.sheet else head_of(data)
    grid = _understood(head or candidates(data, reading.sheet)[0], reading, "")[0].grid
    if (position := position_named(grid, "history")) is None:
        return {"": read_history(data, reading)}
    whole, loads = _understood(candidates(data, reading.sheet)[0], reading, "")
    table = converted(whole, [loads], reading.decimal)[0]
    column, kept = identifier(grid.headers[position]), selected(table, reading.where)
    found = {}
    for value in dict.fromkeys(table[column][kept].tolist()):
        where = f"{column} == {value!r}" + (f" and ({reading.where})" if reading.where else "")
        found[label(value)] = read_history(data, replace(reading, where=where))
    return found


def _refuse_cycles(grid: Grid, header: str) -> None:
    """A row for each cycle or block would be counted as one point."""
    names_a_size = re.search("max|min|ampl|range|mean", key(split_header(header)[0]).replace("nominal", ""))
    if names_a_size or known_columns(name for name in grid.headers if len(name) > 1 or name == "R") & _OF_CYCLES:
        raise InputError(
            f"{grid.source} looks like a table of cycles, and not of loads in time. Give it as `blocks`. If it is a "
            f"history, name its column of loads, as in {setting('columns', {'stress': header})}."
        )


def _refuse_other_faults(loads: Array, source: str, column: str) -> None:
    limits.within(len(loads), limits.HISTORY_POINTS, f"points in {source}", "Keep only its turning points.")
    if not len(loads) or loads.min() == loads.max():
        raise InputError(f"{source}: {column} never changes, so it has no cycles. Check that these are the loads.")


def _is_plain(data: Any) -> bool:
    return isinstance(data, list | tuple | np.ndarray) and np.ndim(data) == 1 and np.asarray(data).dtype.kind in "iuf"


def _as_table(data: Any) -> Any:
    """Plain numbers become a table of one column."""
    import pandas as pd

    if isinstance(data, pd.Series):
        return data.rename_axis(None).to_frame(data.name if isinstance(data.name, str) else "value")
    if not isinstance(data, list | tuple | np.ndarray):
        return pd.DataFrame(data) if isinstance(data, dict) and all(map(np.ndim, data.values())) else data
    if not _is_plain(data):
        raise InputError("a history is one table, or one list of numbers. Join its parts in their order.")
    return pd.DataFrame({"value": data})


def _understood(
    grids: Iterator[Grid | InputError] | list[Grid], reading: Reading, prefer: str
) -> tuple[Understood, Column]:
    found, errors = {}, []
    for grid in grids:
        try:
            if isinstance(grid, InputError):
                raise grid
            if grid.source not in found:  # the others are the same text under another code page
                found[grid.source] = _load_in(grid, reading, prefer)
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        raise InputError(f"there is a history in each of {listed(found)}. Choose with {setting('sheet', 'NAME')}.")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _load_in(grid: Grid, reading: Reading, prefer: str) -> tuple[Understood, Column]:
    named = {name: header for name, header in reading.columns.items() if name != "time"}
    present = [name for name in named if named[name]] or list(match_columns(grid, _LOADS, named))
    if not present:
        present = [next((name for name in MEASURES if name in reading.units), prefer or MEASURES[0])]
        named = {present[0]: _only_numbers(grid, reading)}
    if len(present) > 1 and prefer not in present:
        raise InputError(
            f"{grid.source} has columns for {' and '.join(present)}. Say which to take, as in "
            f"{setting('columns', {present[0]: 'HEADER'})}."
        )
    name = prefer if prefer in present else present[0]
    match_columns(grid, _LOADS, named)  # refuses a name that is none of them
    column = Column(name, OR_RELATIVE)
    own = replace(reading, columns={name: named[name]} if name in named else {})
    return Understood.of(grid, [column], own), column


def _only_numbers(grid: Grid, reading: Reading) -> str:
    """The header of the one column of numbers beside the time, whatever it is called."""
    rows = [(0, list(row)) for row in zip(*(cells[:200] for cells in grid.cells), strict=True)]
    others = [i for i in numeric_columns(rows) if i != _clock(grid, replace(reading, columns={}))]
    if len(others) != 1:
        raise NoColumn(
            f"{grid.source} has no column for stress, load or pressure; its headers are {listed(grid.headers, 20)}. "
            f"Rename one, or say which it is: {setting('columns', {'stress': 'HEADER'})}."
        )
    return grid.headers[others[0]]


def _clock(grid: Grid, reading: Reading) -> int | None:
    """The position of the column that shows whether points are missing."""
    if stated := reading.columns.get("time"):
        if (position := position_named(grid, stated)) is None:
            raise InputError(f"{grid.source} has no one column '{stated}'. Its headers are {listed(grid.headers, 20)}.")
        return position
    names = [{key(name) for name, unit in readings(header) if name != "T"} for header in grid.headers]
    found = (i for clock in _CLOCKS for i, own in enumerate(names) if clock in own)
    return None if "time" in reading.columns else next(found, None)


def _short_record(found: Understood, column: Column, beside: Beside, reading: Reading) -> Points:
    table, bounds = converted(found, [column], reading.decimal)
    kept = selected(table, reading.where)
    check_values(table, kept & (bounds[column.name] != ""), column, found.cells(column.name), bounds[column.name])
    return beside.points(table[column.name], table[LINE], kept, lambda place: np.array(found.grid.cells[place]))


def _refuse_gaps(points: Points, source: str, header: str, clock: str) -> None:
    def refuse(lines: Array, problem: str) -> None:
        if len(lines):
            word = "row" if source == FRAME else "line"
            raise InputError(f"{source}, {word}{'s' if len(lines) > 1 else ''} {listed(lines[:1000], 4)}: {problem}")

    lines = points.lines
    refuse(lines[points.kept & ~np.isfinite(points.loads)], f"'{header}' has no number, which is a gap. {_FILL}")
    has_clock = points.times is not None and np.sum(np.isfinite(points.times) & points.kept) > points.kept.sum() / 2
    if source != FRAME and not has_clock:
        is_blank = (np.diff(lines) > 1) & points.kept[1:] & points.kept[:-1]
        if not is_blank.all():  # some programs leave every other line empty
            refuse(lines[:-1][is_blank] + 1, f"the record breaks off here, which is a gap. {_FILL}")
    if points.times is None or not has_clock or points.kept.sum() < 3:
        return
    times, lines = points.times[points.kept], lines[points.kept]
    steps, ignore = np.diff(times), f"If no load is missing, use {setting('columns', {'time': ''})}."
    refuse(lines[np.isnan(times)], f"'{clock}' cannot be read. Correct it. {ignore}")
    refuse(lines[1:][steps < 0], f"'{clock}' runs backwards. Sort the rows, or pick one history with `where`. {ignore}")
    usual = np.median(steps)
    is_even = usual > 0 and np.mean(np.abs(steps - usual) < 0.05 * usual) > 0.6
    longest = 1.5 * usual if is_even else 20 * (np.quantile(steps, 0.95, method="lower") or np.inf)
    refuse(lines[1:][steps > longest], f"'{clock}' jumps, so the record has a gap. Fill it. {ignore}")


def _spikes(loads: Array, lines: Array | range, source: str) -> Iterator[Finding]:
    """A logger's mark for no reading, such as −9999, would decide the whole life."""
    sample = loads if len(loads) < 20_000 else loads[generator(0, "spikes").integers(len(loads), size=20_000)]
    low, high = np.quantile(sample, [0.02, 0.98], method="nearest")
    above, below = loads.max() - high, low - loads.min()
    if high > low and max(above, below) > _SPIKE * (high - low):
        worst = int(np.argmax(loads) if above > below else np.argmin(loads))
        message = (
            f"{source} has {loads[worst]:.4g} at line {lines[worst]}, while 96% of it lies from {low:.4g} to "
            f"{high:.4g}. It is counted as a real load."
        )
        yield Finding("spike", "warn", message, "If it is a fault of the logger, correct it.", float(loads[worst]))
