"""The one way in for every table: take its layout apart, read each part, join them, and check what they say."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from calib.core.doors import reading_option, setting
from calib.core.errors import InputError, place, shown, unknown
from calib.core.records import Finding
from calib.tables import life_checks, plausibility
from calib.tables.campaign import campaign, is_several, merged, with_specimens_apart
from calib.tables.censoring import repeats_size_of_level, spelt_out, stopped_at, tally, with_flags, with_open_ends
from calib.tables.flags import FAILED, same_mark, says_its_sense
from calib.tables.grid import Grid
from calib.tables.headers import is_missing
from calib.tables.headings import headings, with_upper_row
from calib.tables.labels import is_record, with_status
from calib.tables.matching import position_named
from calib.tables.numbers import marks_for, split_bound
from calib.tables.options import AS_IT_IS, Reading
from calib.tables.selection import selected
from calib.tables.sources import EVERY_SHEET, candidates
from calib.tables.table import COUNT, ENTRY, FILE, INTACT_AT, LINE, ORIGIN, SPECIMEN, Column, Table, names_of
from calib.tables.values import Understood, check_values, converted
from calib.tables.wide import long_parts


def has_column(data: Any, columns: Sequence[Column], reading: Reading) -> bool:
    """Whether the user names one of the columns, or any sheet has a header for one."""
    if any(reading.columns.get(column.name) for column in columns):
        return True
    hidden = {name: header for name, header in reading.columns.items() if not header}
    sheet = None if reading.sheet == EVERY_SHEET else reading.sheet
    grids = (grid for one in (data if is_several(data) else [data]) for grid in candidates(one, sheet)[0])
    return any(
        heading.role
        for grid in grids
        if isinstance(grid, Grid)
        for heading in headings(with_upper_row(grid.headed_by_numbers(), columns, {}), columns, hidden)
    )


def data_and_reading(given: Any) -> tuple[Any, Reading]:
    """An option gives a path or a DataFrame, or that under `data` beside the keys for reading it."""
    keys = dict(given) if isinstance(given, Mapping) and "data" in given else {"data": given}
    return keys.pop("data"), Reading.read(keys)


def read_option(name: str, given: Any, wanted: Sequence[Column]) -> Table:
    with place(name), reading_option(name):
        data, reading = data_and_reading(given)
        return read_checked(data, wanted, reading)


def read_checked(data: Any, wanted: Sequence[Column], reading: Reading = AS_IT_IS) -> Table:
    """`data` is a path or a DataFrame, a list of them, or a table that has been checked already."""
    if isinstance(data, Table):
        return data
    wanted = [_decided(column, data, reading) if column.kind == "number or label" else column for column in wanted]

    def understand(grid: Grid, label: str) -> list[Understood]:
        own = _for_one_of_several(grid, wanted, reading) if label else reading
        parts = long_parts(grid, wanted, own)
        if label and FILE not in grid.headers:
            name = PurePath(label.rpartition(", ")[2]).stem
            parts = [with_status(part, name, [name], wanted).with_column(FILE, label) for part in parts]
        return [Understood.of(part, wanted, own) for part in parts]

    found = campaign(data, reading.sheet, understand)
    parts = [part for member in found.members.values() for part in member]
    _refuse_unused_headers(parts, reading)
    tables = [table for label, own in found.members.items() if (table := _member(own, label, wanted, reading))]
    if not tables:
        cause = f"no row meets {shown(reading.where)}. Values are compared in m, MPa, K, s and cycles."
        raise InputError(f"{parts[0].grid.source}: {cause if reading.where else 'it has no results. Give it some.'}")
    has_names = any(SPECIMEN.name in table for table in tables) and SPECIMEN.name in names_of(wanted)
    if len(found.members) > 1 and (has_names or is_record(wanted)):
        tables = with_specimens_apart(tables)
    table = merged(tables, wanted)
    is_exact = INTACT_AT.name in names_of(wanted) and not table.between_inspections.any()
    columns = {name: values for name, values in table.items() if not (is_exact and name == INTACT_AT.name)}
    table = replace(table, columns=columns, units={name: table.units[name] for name in table.units if name in columns})
    return replace(table, findings=(*table.findings, *found.notes, *_summary(table, parts, wanted, reading)))


def _decided(column: Column, data: Any, reading: Reading) -> Column:
    """If most cells are numbers, the others are faults and not names."""
    as_label = replace(column, kind="label", unit="")
    own = Reading(columns={name: header for name, header in reading.columns.items() if name == column.name})
    found = campaign(data, reading.sheet, lambda grid, _: Understood.of(grid, [as_label], own))
    cells = [cell for part in found.members.values() for cell in part.cells(column.name) if not is_missing(cell)]
    numbers = sum(bool(marks_for(split_bound(cell)[1])) for cell in cells)
    return replace(column, kind="number") if numbers > len(cells) / 2 else as_label


def _for_one_of_several(grid: Grid, wanted: Sequence[Column], reading: Reading) -> Reading:
    """A header that is named for a number need not be in every file. One for a flag must, since it gives its sense."""
    numbers = {column.name for column in wanted if column.is_numeric and column.required}
    absent = {name for name, header in reading.columns.items() if position_named(grid, str(header)) is None}
    if reading.layout:
        return reading
    return replace(reading, columns={name: x for name, x in reading.columns.items() if name not in absent & numbers})


def _refuse_unused_headers(parts: Sequence[Understood], reading: Reading) -> None:
    stated = {name for part in parts for name, match in part.matches.items() if match.stated}
    for name, header in reading.columns.items():
        if header and name not in stated:
            raise unknown("header:", header, dict.fromkeys(text for part in parts for text in part.grid.headers))
        if header and (mark := parts[0].matches[name].mark if name in parts[0].matches else None) is not None:
            cells = {cell for part in parts for cell in part.cells(name)}
            if not any(same_mark(cell, mark) for cell in cells):
                raise unknown(f"mark in the column '{parts[0].header(name)}':", mark, sorted(cells))


def _rows_of(part: Understood, wanted: Sequence[Column], reading: Reading) -> Table:
    if not part.grid.lines:
        raise InputError(f"{part.grid.source} has no rows. Give it some.")
    table, plain_bounds = converted(part, wanted, reading.decimal)
    table, bounds = with_open_ends(table, part, wanted, plain_bounds)
    kept, has_counts = selected(table, reading.where), any(c.kind == "count" and c.name in part.matches for c in wanted)
    if has_counts and not part.matches[COUNT.name].stated and repeats_size_of_level(table):
        header = part.header(COUNT.name)
        message = f"'{header}' of {table.source} equals the number of rows at each level, so each row is one specimen."
        remedy = f"If each row stands for that many, use {setting('columns', {COUNT.name: header})}."
        notes = (*table.findings, Finding("unread", "warn", message, remedy))
        table = replace(table, columns=dict(table) | {COUNT.name: np.ones(table.rows)}, findings=notes)
    for column in (column for column in wanted if column.name in part.matches):
        check_values(table, kept, column, part.cells(column.name), bounds.get(column.name))
        if column.takes_limits and (below := np.flatnonzero(kept & (bounds.get(column.name, "") == "<"))).size:
            message = f"{table.lines(below)}: {column.name} is below a limit, and is taken to be at that limit."
            table = replace(table, findings=(*table.findings, Finding("limits", "warn", message, "Or give a value.")))
    table = with_flags(table, kept, part, wanted, bounds)
    return spelt_out(table) if has_counts else table


def _member(parts: list[Understood], label: str, wanted: Sequence[Column], reading: Reading) -> Table | None:
    """One file or sheet. Each is checked on its own, since one of several may have its flag the other way round."""
    tables = [table for part in parts if (table := _rows_of(part, wanted, reading)).rows]
    if not tables:
        return None
    table = merged(tables, wanted)
    own = {*names_of(wanted), LINE, ORIGIN, ENTRY}
    unread = [
        name for name in table if name not in own and name not in {SPECIMEN.name, FILE} & set(parts[0].grid.added)
    ]
    notes = list(plausibility.review(table, wanted, unread))
    name = _column_of_lives(wanted)
    if name and (flag := parts[0].source_of("runout")) and all(part.source_of("runout") for part in parts):
        match, lives = parts[0].matches[flag], life_checks.Lives(table, name)
        if not any(says_its_sense(part.cells("runout")) for part in parts):
            notes += life_checks.sense_of_flag(lives, parts[0].header("runout"), match.stated)
    if reading.runout_at is not None:
        table = stopped_at(table, name, reading.runout_at)
    if name and _are_lives(table, name, wanted):
        notes += _doubts_of_lives(life_checks.Lives(table, name), parts[0], unread, reading)
    columns = dict(table) | ({FILE: np.full(table.rows, label)} if label and FILE not in table else {})
    return replace(table, columns=columns, findings=(*table.findings, *notes))


def _column_of_lives(wanted: Sequence[Column]) -> str | None:
    return next((column.name for column in wanted if column.flag == "runout"), None)


def _are_lives(table: Table, name: str, wanted: Sequence[Column]) -> bool:
    is_life = table.units[name] in ("cycle", "s") or any(column.is_life for column in wanted)
    return is_life and bool(np.all(table[name] > 0))


def _doubts_of_lives(
    lives: life_checks.Lives, part: Understood, unread: Sequence[str], reading: Reading
) -> Iterator[Finding]:
    """A column that the user names or hides leaves no doubt."""
    is_told = bool({"runout", FAILED} & set(reading.columns))
    if not lives.stopped.any() and not is_told and not part.source_of("runout"):
        yield from life_checks.unread_flags(lives, unread)
    if reading.columns.get("runout") != "":
        yield from life_checks.unmarked_runouts(lives)
    if COUNT.name not in (*part.matches, *reading.columns):
        yield from life_checks.unread_counts(lives, unread)
    if INTACT_AT.name in lives.table and INTACT_AT.name not in (*part.matches, *reading.columns):
        yield from life_checks.unread_starts(lives, unread)


def _summary(
    table: Table, parts: Sequence[Understood], wanted: Sequence[Column], reading: Reading
) -> Iterator[Finding]:
    in_files = len({(part.grid.origin, line) for part in parts for line in part.grid.lines})
    if reading.where and (kept := len(set(zip(table[ORIGIN], table[LINE], strict=True)))) < in_files:
        yield Finding("rows", "pass", f"`where` keeps {kept:,} of the {in_files:,} rows of {table.source}.")
    if (name := _column_of_lives(wanted)) and _are_lives(table, name, wanted):
        yield tally(table)
