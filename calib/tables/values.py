"""A table of text to numbers in working units, each one checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.doors import setting
from calib.core.errors import InputError, listed, place, refuse_unknown, shown
from calib.core.records import Array
from calib.core.results import ColumnRecord
from calib.core.units import Conversion, conversion, is_unit, parse_unit, working_unit
from calib.tables.cells import decimal_mark, numbers
from calib.tables.flags import FAILED, flags, sides_of
from calib.tables.grid import Grid
from calib.tables.headers import identifier, is_missing, key, measure_in, names_a_scale, split_header, words
from calib.tables.matching import Match, match_columns, suits
from calib.tables.options import Reading
from calib.tables.table import (
    AS_GIVEN,
    ENTRY,
    LINE,
    NOT_NEGATIVE,
    OR_OWN,
    OR_RELATIVE,
    ORIGIN,
    WORKING,
    Column,
    Table,
    label,
)


@dataclass(frozen=True)
class Understood:
    """A grid whose headers give every column that is needed, and its unit."""

    grid: Grid
    matches: dict[str, Match]
    conversions: dict[str, Conversion]

    @classmethod
    def of(cls, grid: Grid, wanted: Sequence[Column], reading: Reading) -> "Understood":
        matches = match_columns(grid, wanted, reading.columns)
        return cls(grid, matches, _conversions(grid, wanted, matches, reading.units))

    def source_of(self, name: str) -> str | None:
        """The match that gives a column. The run-out flag may come in its other sense."""
        return next((own for own in (name, FAILED if name == "runout" else name) if own in self.matches), None)

    def cells(self, name: str) -> list[str]:
        return self.grid.cells[self.matches[self.source_of(name) or name].position]

    @property
    def sides(self) -> Array:
        """The kind of censoring that the run-out flag names in each row, if it names one."""
        if (name := self.source_of("runout")) is None:
            return np.full(len(self.grid.lines), "")
        return sides_of(self.cells(name), self.header(name), name, self.matches[name].mark)

    def header(self, name: str) -> str:
        return self.grid.headers[self.matches[self.source_of(name) or name].position]


def converted(found: Understood, wanted: Sequence[Column], mark: str | None) -> tuple[Table, dict[str, Array]]:
    """Every row, not yet checked; and the bounds, ">" or "<", of each column of numbers."""
    grid, matches = found.grid, found.matches
    values, bounds = _values(found, wanted, mark)
    taken, reserved = {match.position for match in matches.values()}, {*(c.name for c in wanted), LINE, ORIGIN, ""}
    others = {identifier(header): i for i, header in enumerate(grid.headers) if i not in taken}
    others = {name: position for name, position in others.items() if name not in reserved}
    further = {name: _other_column(grid, position, mark) for name, position in others.items()}
    values |= {name: column for name, (column, _) in further.items()}
    values |= {LINE: np.array(grid.lines), ORIGIN: np.full(len(grid.lines), grid.origin)}
    units = {name: convert.unit for name, convert in found.conversions.items()}
    units |= {name: unit for name, (_, unit) in further.items() if unit}
    factors = {name: convert.factor for name, convert in found.conversions.items()}
    read_as: list[ColumnRecord] = [
        {
            "column": name,
            "header": grid.headers[match.position],
            "unit": units.get(name, ""),
            "factor": factors.get(name),
        }
        for name, match in sorted(matches.items(), key=lambda item: item[1].position)
    ]
    read_as += [
        {"column": None, "header": grid.headers[i], "unit": "", "factor": None}
        for name, i in others.items()
        if name != ENTRY
    ]
    return Table(values, grid.source, units, tuple(read_as), grid.notes, grid.synthetic, grid.share), bounds


def _conversions(
    grid: Grid, wanted: Sequence[Column], matches: Mapping[str, Match], stated: Mapping[str, str]
) -> dict[str, Conversion]:
    numeric = [column for column in wanted if column.is_numeric]
    refuse_unknown("column in `units`", stated, [column.name for column in numeric])
    found: dict[str, Conversion] = {}
    unitless = {}
    for column in (column for column in numeric if column.name in matches):
        header = grid.headers[matches[column.name].position]
        working = column.unit if isinstance(column.unit, str) else column.unit[0]
        with place(f"{grid.source}, column '{header}'"):
            written = _written_unit(column.name, header, matches[column.name].unit, working, stated.get(column.name))
            if working == OR_OWN:
                working = written if written and not is_unit(written) else WORKING
            if working == OR_RELATIVE:
                is_relative = written and not is_unit(written) and column.name not in stated
                working, written = WORKING, None if is_relative else written
            is_pure = "" in tuple(column.unit) and (measure_in(header) in ("strain", "ratio") or "[-]" in header)
            if working == AS_GIVEN:
                shared = next(
                    (found[c.name].unit for c in numeric if c.name in found and c.unit == AS_GIVEN), written or ""
                )
                if bool(shared) != bool(written):
                    raise InputError("only some of the columns have a unit. Give all of them one, or none.")
                found[column.name] = conversion(written or "", shared)
            elif written == working:
                found[column.name] = Conversion(working)
            elif written:
                found[column.name] = conversion(written, working_unit(written) if working == WORKING else column.unit)
            elif column.kind == "earlier":
                found[column.name] = found.get("cycles", Conversion(working))
            elif working in ("", "cycle", WORKING) or is_pure:
                found[column.name] = Conversion("" if working == WORKING or is_pure else working)
            elif len(header) > 1 and is_unit(header) and suits(header, column):  # as "Inches"
                found[column.name] = conversion(header, column.unit)
            else:
                unitless[column.name] = "kN" if column.known_as and measure_in(header) == "load" else working
    if unitless:
        name, unit = next(iter(unitless.items()))
        where = f"Put it in the header, as in '{name} [{unit}]', or state" if grid.has_header else "State"
        raise InputError(
            f"{grid.source}: no unit for the column {listed(unitless)}. {where} your units like "
            f"{setting('units', unitless)}."
        )
    return found


def _written_unit(name: str, header: str, written: str | None, working: str, stated: object) -> str | None:
    """The unit that the header gives or the user states."""
    if written == "-" or (working == "cycle" and written in ("N", "Nf", "n", "1", "count", "Count", "counts")):
        written = None
    elif working == "cycle" and written and is_unit(f"{written} cycle") and not parse_unit(written)[1]:
        written = f"{written} cycle"  # "N (10³)"
    is_scaled = names_a_scale(header)
    if stated is None:
        if is_scaled:
            raise InputError(
                "the header seems to give a multiple or a logarithm of the quantity. State what one unit of the "
                f"column is, as in {setting('units', {name: f'1e3 {working}'})}, or 0.5*mm for a full length; or save "
                "plain values."
            )
        return written
    if written and is_unit(written) and not is_scaled and not _same_unit(written, str(stated)):
        raise InputError(f"the header says {written} but the unit is given as {stated}. Correct one of them.")
    return str(stated)


def _same_unit(one: str, other: str) -> bool:
    convert = conversion(one, other)
    return math.isclose(convert.factor, 1) and abs(convert.offset) < 1e-9


def _values(found: Understood, wanted: Sequence[Column], mark: str | None) -> tuple[dict[str, Array], dict[str, Array]]:
    values, bounds = {}, {}
    for column in wanted:
        if (name := found.source_of(column.name)) is None:
            continue
        match, cells = found.matches[name], found.cells(name)
        if column.kind == "label":
            values[name] = np.array(cells, dtype=str)
        elif column.kind == "flag":
            values[column.name] = flags(cells, name, match.is_remarks, match.mark)
            if column.name == "runout":
                values["runout"] = np.where(found.sides == "", values["runout"], found.sides == "right")
        else:
            convert = found.conversions[name]
            is_count = convert.unit == "cycle" or column.kind == "count"
            given, bounds[name] = numbers(cells, decimal_mark(found.grid, match.position, mark, is_count))
            if column.flag == "no_growth":
                given[np.array([key(cell) in words("no_growth", "set") for cell in cells])] = 0.0
            # Twelve digits, so that `where` finds 0.009 where the file has 9 mm.
            is_as_given = convert == Conversion(convert.unit)
            values[name] = given if is_as_given else np.char.mod("%.12g", convert(given)).astype(float)
    return values, bounds


def _other_column(grid: Grid, position: int, mark: str | None) -> tuple[Array, str]:
    """A column that the model does not read: numbers in their working unit if it is all numbers, else text."""
    cells = grid.cells[position]
    try:
        values, bounds = numbers(cells, decimal_mark(grid, position, mark))
        unit = split_header(grid.headers[position])[1]
        if np.all((np.isfinite(values) & (bounds == "")) | np.array([is_missing(cell) for cell in cells])):
            convert = conversion(unit, working_unit(unit)) if unit and is_unit(unit) else Conversion("")
            return convert(values), convert.unit
    except InputError:
        pass  # A doubt about a column that nothing reads need not stop the run; as text it cannot be misread.
    return np.array([cell[:200] for cell in cells], dtype=str), ""


def check_values(table: Table, kept: Array, column: Column, cells: list[str], bounds: Array | None) -> None:
    values = table[column.name]

    def refuse(wrong: Array | bool, problem: str) -> None:
        rows = np.flatnonzero(wrong & kept)
        if rows.size:
            are_blank = rows.size > 3 and column.is_numeric and is_missing(cells[rows[0]])
            condition = f"given({column.name})" if are_blank else f"line != {table[LINE][rows[0]]}"
            raise InputError(
                f"{table.lines(rows)}, column '{table.header(column.name)}': {shown(cells[rows[0]])} {problem}. "
                f"Correct it, or leave {'such rows' if are_blank else 'the row'} out with "
                f"{setting('where', condition)}."
            )

    if column.kind == "label":
        refuse(values == "", f"is blank, and every row needs its {column.name}")
    elif column.is_numeric:
        blank: Array | np.bool_ = np.False_
        if column.may_be_blank:
            blank = np.array([is_missing(cell) or key(cell) in words(column.name) for cell in cells])
        refuse(np.isnan(values) & ~blank, "is not a number")
        allowed = {"runout": ">", "no_growth": "<"}.get(column.flag, "<" if column.takes_limits else None)
        refuse((bounds != "") & (bounds != allowed), "is a bound, which this column cannot take")
        least = "not be negative" if column.above == NOT_NEGATIVE else f"be above {label(float(column.above))}"
        refuse(values <= column.above, f"is out of range: {column.name} must {least}")
        refuse(values >= column.below, f"is out of range: {column.name} must be below {column.below:g}")
        if column.kind == "count":
            refuse(values % 1 != 0, "is not a whole number of specimens")
