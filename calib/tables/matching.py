"""Decide which of a file's columns is which of a model's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from calib.core.doors import setting
from calib.core.errors import InputError, listed, refuse_unknown, shown, unknown
from calib.core.units import conversion, is_unit, parse_unit
from calib.tables.flags import FAILED, marks_censoring
from calib.tables.grid import Grid
from calib.tables.headers import is_missing, key, readings, split_header, usual_names
from calib.tables.numbers import marks_for, to_number
from calib.tables.table import AS_GIVEN, OR_OWN, OR_RELATIVE, WORKING, Column


class NoColumn(InputError):
    """A table that is not of the kind wanted."""


@dataclass(frozen=True)
class Match:
    """`mark` is the cell that sets a flag, where the user says so."""

    position: int
    unit: str | None
    stated: bool = False
    is_remarks: bool = False
    mark: str | None = None


def _with_failed(wanted: Sequence[Column]) -> list[Column]:
    has_flag = any(column.name == "runout" for column in wanted)
    return [*wanted, Column(FAILED, required=False, kind="flag")] if has_flag else list(wanted)


def match_columns(grid: Grid, wanted: Sequence[Column], named: Mapping[str, str]) -> dict[str, Match]:
    columns = _with_failed(wanted)
    refuse_unknown("column name", named, [column.name for column in columns])
    flags = {column.name for column in columns if column.kind == "flag"}
    matches = {name: _named(grid, str(header), name in flags) for name, header in named.items() if header != ""}
    if len({match.position for match in matches.values()}) < len(matches):
        raise InputError(f"{grid.source}: one header is given for two columns. Give each its own.")
    # A flag that the user names, in either sense, is the only one.
    sought = [c for c in columns if c.name not in named and not (c.name in flags and flags & set(matches))]
    # A column under its own name goes first, so that it is not taken as another's synonym.
    for rank in range(1 + max((len(column.known_as) or 1 for column in columns), default=0)):
        for column in (column for column in sought if column.name not in matches):
            free = set(range(len(grid.headers))) - {match.position for match in matches.values()}
            if found := _by_name(grid, column, sorted(free), rank):
                matches[column.name] = found
    for name, match in matches.items():
        if not match.stated and f"{grid.headers[match.position]}.1" in grid.headers:  # how pandas renames a repeat
            raise InputError(f"{grid.source} has several columns for {name}. Say which with {_naming(name)}.")
    for column in wanted:
        if column.kind == "flag" and not {column.name, FAILED} & {*matches, *named}:
            matches |= _by_words(grid, column.name, {match.position for match in matches.values()})
    if missing := [column.name for column in wanted if column.required and column.name not in matches]:
        raise _no_column(grid, missing, len(matches))
    return matches


def _naming(name: str) -> str:
    return setting("columns", {name: "HEADER"})


def _no_column(grid: Grid, missing: list[str], matched: int) -> NoColumn:
    if not grid.has_header:
        first = ", ".join(column[0] for column in grid.cells) if grid.lines else ""
        by_place = setting("columns", {name: f"#{number}" for number, name in enumerate(missing, matched + 1)})
        return NoColumn(
            f"{grid.source}: found no header above the numbers, which start {shown(first)}. Add a row of names, or "
            f"give each column's position, as in {by_place}. If that row is the header, use "
            f"{setting('layout', 'wide')}."
        )
    missing = [name for name in missing if name != "specimen"] or missing  # a wide layout would name them
    own = [header for header in grid.headers if header not in grid.added]
    spare = sum(any(map(marks_for, cells[:20])) for cells in grid.cells) - matched
    wide = f" If each other column is a specimen's {missing[0]}, use {setting('layout', 'wide')}."
    return NoColumn(
        f"{grid.source} has no column for {listed(missing)}; its headers are {listed(own, 20)}. Rename one, "
        f"or say which it is: {_naming(missing[0])}.{wide if len(missing) == 1 and spare > 1 else ''}"
    )


def _positions(grid: Grid, header: str) -> list[int]:
    if header not in grid.headers and re.fullmatch(r"#\d{1,6}", header):
        places = grid.places or range(1, len(grid.headers) + 1)
        return [position for position, place in enumerate(places) if place == int(header[1:])]
    exact = [position for position, text in enumerate(grid.headers) if text == header]
    return exact or [i for i, text in enumerate(grid.headers) if key(header) in (key(text), key(split_header(text)[0]))]


def position_named(grid: Grid, header: str) -> int | None:
    """The one column that a user means by a header or by "#2"."""
    found = _positions(grid, header)
    return found[0] if len(found) == 1 else None


def _named(grid: Grid, header: str, is_flag: bool) -> Match:
    header, has_mark, mark = (part.strip() for part in header.partition("==")) if is_flag else (header, "", "")
    found = _positions(grid, header)
    if not found:
        raise NoColumn(unknown(f"header in {grid.source}:", header, grid.headers))
    if len(found) > 1:
        raise InputError(f"{grid.source} has {len(found)} columns called '{header}'. Give its position, as in #2.")
    text = grid.headers[found[0]]
    unit = usual_names("cycles").get(key(text)) or split_header(text)[1] or _unit_after(text)
    return Match(found[0], unit, stated=True, mark=mark if has_mark else None)


def _unit_after(header: str) -> str | None:
    """As in "depth_mm". A lone capital, as in "Test A", is a label and not amperes. Nor is the 1 of "N_1" a unit."""
    units = (unit for _, unit in readings(header) if unit and not unit.isdigit())
    return next((unit for unit in units if not (len(unit) == 1 and unit.isupper())), None)


def role_of(header: str, wanted: Sequence[Column], named: Mapping[str, str]) -> str:
    """The name of the model's column that a header could be, or an empty one."""
    for name, given in named.items():
        if given and key(str(given)) in (key(header), key(split_header(header)[0])):
            return name
    for rank in (0, 1, 2):
        for column in _with_failed(wanted):
            if named.get(column.name) != "" and _recognised(header, column, rank):
                return column.name
    return ""


def _names(column: Column, rank: int) -> dict[str, str | None]:
    """At rank 0 the column's own name, and then each list of usual names in turn."""
    lists = column.known_as or ((column.name,),)
    if rank == 0:
        return {key(column.name): None} if column.name in lists[0] else {}
    return {name: unit for entry in (lists[rank - 1 : rank] or [()])[0] for name, unit in usual_names(entry).items()}


def _recognised(header: str, column: Column, rank: int) -> Match | None:
    names = _names(column, rank)
    for name, unit in readings(header):
        if key(name) in names:
            implied = names[key(name)]
            unit = implied if implied and unit in (None, "-") else unit
            # "t [h]" is not the temperature T, nor is "S [mm]" a stress.
            if column.needs_unit and not (unit and is_unit(unit) and suits(unit, column)):
                continue
            return Match(0, unit) if rank == 0 or len(key(name)) > 1 or suits(unit, column) else None
    return None


def _by_name(grid: Grid, column: Column, free: Sequence[int], rank: int) -> Match | None:
    each = ((position, _recognised(grid.headers[position], column, rank)) for position in free)
    found = [Match(position, match.unit) for position, match in each if match]
    if column.kind == "count":
        found = [match for match in found if could_be_counts(grid.cells[match.position])]
    if rank > 1 and found and column.name in column.known_as[0]:
        found = [match for match in found if _can_stand_in(grid, match, column)]
    if len(found) > 1:
        same_case = [match for match in found if split_header(grid.headers[match.position])[0] == column.name]
        if len(same_case) == 1 and len(column.name) == 1:
            return same_case[0]
        raise InputError(
            f"{grid.source}: {' and '.join(repr(grid.headers[match.position]) for match in found)} could each be "
            f"{column.name}. Say which with {_naming(column.name)}, or rename one."
        )
    return found[0] if found else None


def has_stress_unit(header: str) -> bool:
    return any(
        unit and unit != "-" and is_unit(unit) and suits(unit, Column("", "MPa")) for _, unit in readings(header)
    )


def _can_stand_in(grid: Grid, match: Match, column: Column) -> bool:
    """A load or a strain is taken for the stress only where the table has no stress under any name."""
    header = grid.headers[match.position]
    name, has_unit = key(next(readings(header))[0]), bool(match.unit and is_unit(match.unit))
    is_force = has_unit and match.unit != "-" and suits(match.unit, Column("", ("MN", "MN*m")))
    if any(map(has_stress_unit, grid.headers)) or (len(name) == 1 and name != "ε" and not is_force):
        return False
    # Where none is needed, a load that has no unit or only wavers makes no levels.
    return column.required or (
        (is_force or name not in usual_names("load")) and _makes_levels(grid.cells[match.position])
    )


def could_be_counts(cells: list[str]) -> bool:
    """Not words, and not the rows' own running number."""
    is_running = len(cells) > 4 and cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))
    return any(map(marks_for, cells[:200])) and not is_running


def _makes_levels(cells: list[str]) -> bool:
    sizes = [abs(to_number(cell, marks_for(cell)[:1] or ".")) for cell in set(cells) if not is_missing(cell)]
    return bool(sizes) and not min(sizes) < max(sizes) <= 1.05 * min(sizes)


def suits(unit: str | None, column: Column) -> bool:
    if not unit or unit == "-" or column.unit in (AS_GIVEN, WORKING, OR_RELATIVE, OR_OWN) or not is_unit(unit):
        return True
    if "cycle" in (column.unit, *column.unit) and not parse_unit(unit)[1]:
        return True  # "N (10³)"
    try:
        conversion(unit, column.unit)
    except InputError:
        return False
    return True


def _by_words(grid: Grid, flag: str, taken: set[int]) -> dict[str, Match]:
    """A column of words such as "run-out" is the flag whatever its header says."""
    found = [
        i
        for i, cells in enumerate(grid.cells)
        if i not in taken and grid.headers[i] not in grid.added and marks_censoring(cells, flag)
    ]
    if len(found) > 1:
        raise InputError(f"{grid.source}: several columns mark censored rows. Say which with {_naming(flag)}.")
    return {flag: Match(found[0], None, is_remarks=True)} if found else {}
