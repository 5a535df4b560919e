"""Find the header, the row of units and the data among the rows of a file."""

import re
from collections import Counter
from dataclasses import dataclass

from calib.core import limits
from calib.core.errors import InputError, shown
from calib.core.units import is_unit
from calib.tables.headers import is_missing, key, split_header, words
from calib.tables.numbers import marks_for

type Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass(frozen=True)
class Grid:
    """A table as text. `origin` is the file's name and a hash of its content.

    `mark` is the decimal mark that the file's kind settles, or ";" where it leaves a point in doubt.
    """

    source: str
    origin: str
    headers: list[str]
    cells: list[list[str]]
    lines: list[int]
    mark: str = ""
    synthetic: bool = False
    share: float = 1.0


def grid_from_rows(rows: list[Row], source: str, origin: str, mark: str = "") -> Grid:
    rows = [(line, cells) for line, cells in rows if any(cells)]
    limits.within(len(rows) - 2, limits.ROWS, f"rows in {source}", "Thin the data or split the file.")
    start, headers, first_data = _find_header(rows, source)
    limits.within(len(headers), limits.COLUMNS, f"columns in {source}", "Keep only the columns that are needed.")
    data = _without_notes([row for row in rows[first_data:] if row[1] != rows[start][1]], source)
    limits.within(len(data) * len(headers), limits.CELLS, f"cells in {source}", "Keep only what is needed.")
    numeric = _numeric_columns(data)
    for line, cells in data:
        if any(cells[len(headers) :]) or any(len(cells) <= column < len(headers) for column in numeric):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells under a header of {len(headers)}. Give the row one "
                "cell "
                "for each column, quote numbers that hold the separator, and start notes with #."
            )
        if _repeats_header(cells, headers, numeric):
            raise InputError(
                f"{source}, line {line}: a second header, unlike the first, starts another table. Give each its own "
                "file or sheet."
            )
    for line, cells in data[-6:]:
        if key(next(filter(None, cells))) in words("summary"):
            raise InputError(f"{source}, line {line}: this row looks like a summary of the others. Delete it.")
    columns = [[cells[i] if i < len(cells) else "" for _, cells in data] for i in range(len(headers))]
    kept = [i for i, header in enumerate(headers) if header or any(columns[i])]
    titles = " ".join(cell for _, cells in rows[:start] for cell in cells)
    return Grid(
        source,
        origin,
        [headers[i] or f"column_{i + 1}" for i in kept],
        [columns[i] for i in kept],
        [line for line, _ in data],
        mark,
        synthetic="synthetic" in f"{source} {titles}".lower(),
    )


def _is_note(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(map(marks_for, cells[1:]))


def _without_notes(rows: list[Row], source: str) -> list[Row]:
    """A row of numbers that starts with # may be a specimen's name, or may have been struck out."""
    rows = [row for row in rows if not _is_note(row[1])]
    marked = [
        line for line, cells in rows if cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])
    ]
    if 0 < len(marked) < len(rows):
        raise InputError(
            f"{source}, line {marked[0]}: this row starts with # but has numbers. Delete the row, or delete the #."
        )
    return rows


def _repeats_header(cells: list[str], headers: list[str], numeric: list[int]) -> bool:
    columns = [i for i in numeric if i < len(headers)]
    if any(marks_for(cells[i]) for i in columns):
        return False
    return any(cells[i] and key(split_header(cells[i])[0]) == key(split_header(headers[i])[0]) for i in columns)


def _numeric_columns(rows: list[Row]) -> list[int]:
    sample = rows[-300:]
    counts = Counter(i for _, cells in sample for i, cell in enumerate(cells[: limits.COLUMNS]) if marks_for(cell))
    return [i for i, count in counts.items() if count >= 0.6 * max(counts.values())]


def _find_header(rows: list[Row], source: str) -> tuple[int, list[str], int]:
    """The header's position, its text with any units from the row below, and the position of the first data."""
    numeric = _numeric_columns(rows)
    if not numeric:
        raise InputError(f"{source} has no rows of numbers. Give a table with a header and one row for each result.")

    def cells_at(position: int) -> list[str]:
        cells = rows[position][1]
        return [cells[i] if i < len(cells) else "" for i in numeric]

    def is_header(position: int) -> bool:
        cells = cells_at(position)
        named = [cell for cell in cells if cell and not marks_for(cell)]
        # A table written by pandas or R leaves its first column unnamed.
        return bool(named) and len(named) >= len(cells) - (0 in numeric and not rows[position][1][0])

    def is_units(position: int) -> bool:
        cells = [_bare(cell) for cell in cells_at(position)]
        return any(cell and not is_missing(cell) and not marks_for(cell) and is_unit(cell) for cell in cells) and all(
            cell == "1" or not marks_for(cell) for cell in cells
        )

    for position in range(min(len(rows) - 1, 500)):
        if not is_header(position):
            if all(map(marks_for, cells_at(position))) and not rows[position][1][0].startswith("#"):
                break
            continue
        headers, below = rows[position][1], position + 1
        while below < len(rows) - 1 and set("".join(rows[below][1])) <= set("-=:+ "):
            below += 1
        # In a single column, a title above the header "N" would pass for a header above its unit.
        if is_units(below) and below + 1 < len(rows) and not is_units(below + 1):
            units = [_bare(cell) for cell in rows[below][1]] + [""] * len(headers)
            if any(map(marks_for, cells_at(below + 1))):
                return position, [f"{h} [{u}]" if u else h for h, u in zip(headers, units, strict=False)], below + 1
        elif any(map(marks_for, cells_at(below))):
            return position, headers, below
    raise InputError(
        f"{source}: found no header above the numbers (line {rows[0][0]} reads {shown(', '.join(rows[0][1]))}). "
        "Put one row of column names directly above the data, with a name for every column."
    )


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit
