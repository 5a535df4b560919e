"""A history of millions of points. The general reader makes sense of its head, and pandas then reads its numbers."""

import codecs
import io
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from calib.core import limits
from calib.core.errors import InputError
from calib.core.expressions import parse_expression
from calib.core.records import Array
from calib.core.units import conversion
from calib.tables.grid import Grid
from calib.tables.headers import identifier, key, split_header, words
from calib.tables.options import Reading
from calib.tables.selection import selected
from calib.tables.sources import candidates
from calib.tables.table import LINE, ORIGIN, Column, Table
from calib.tables.text_files import decodings, text_grid
from calib.tables.values import Understood, converted

_HEAD, _SHORT_BYTES, _AT_ONCE = 2000, 200_000, 250_000


@dataclass(frozen=True, eq=False)
class Points:
    """Every row of a history, with NaN where a cell has no number. `kept` are those that `where` keeps."""

    loads: Array
    lines: Array
    kept: Array
    times: Array | None
    series: set[str]


class Beside(NamedTuple):
    """The positions of the columns, if there are such, that give the time and that name the record."""

    clock: int | None
    series: int | None

    def points(self, loads: Array, lines: Array, kept: Array, cells: Callable[[int], Array]) -> Points:
        names = set() if self.series is None else set(map(str, set(cells(self.series)[kept])))
        return Points(loads, lines, kept, None if self.clock is None else as_times(cells(self.clock)), names)


def as_times(cells: Array) -> Array:
    """Numbers as they are, or dates and times as seconds. NaN where a cell is neither."""
    import pandas as pd

    if cells.dtype.kind in "mM":
        return (cells - cells.dtype.type(0, "s")) / np.timedelta64(1, "s")
    if cells.dtype.kind in "iuf" or np.isfinite(_numbers(cells[:100])).any():
        return _numbers(cells)
    dates = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _numbers(cells: Array, mark: str = "") -> Array:
    """A cell with the other decimal mark is no number. Without a `mark`, either will do."""
    import pandas as pd

    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    text = pd.Series(cells).astype(str).str.replace("−", "-")
    if mark == ",":
        text = text.str.replace(".", "?")
    text = text.str.replace(",", "." if mark != "." else "?")
    return pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)


def head_of(data: Any) -> list[Grid]:
    """The first rows of a long text file or DataFrame. Nothing if it is short, or only the general reader knows it."""
    if hasattr(data, "iloc"):
        heads = candidates(data.iloc[:_HEAD])[0] if len(data) > _HEAD else ()
        return [grid for grid in heads if isinstance(grid, Grid)]
    if not isinstance(data, str | os.PathLike) or not (path := Path(data)).is_file():
        return []
    limits.within(path.stat().st_size, limits.HISTORY_BYTES, f"bytes in {path}", "Keep only its turning points.")
    if path.stat().st_size < _SHORT_BYTES:
        return []
    try:
        with _opened(path) as text:
            return [text_grid("".join(islice(text, _HEAD)), path.name, path.name)]
    except (InputError, OSError, UnicodeError):
        return []


def _opened(path: Path) -> io.TextIOBase:
    with path.open("rb") as file:
        start = file.read(_SHORT_BYTES)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return path.open(encoding="utf-16")
    start = start[: start.rfind(b"\n") + 1]
    is_utf8 = next(decodings(start, path.name)) == start.decode("utf-8-sig", "replace")
    return path.open(encoding="utf-8-sig" if is_utf8 else "cp1252", errors="replace")


def whole_record(data: Any, head: Understood, column: Column, beside: Beside, reading: Reading) -> Points | None:
    """None unless pandas finds the same numbers in the head as the general reader did."""
    import pandas as pd

    grid, table = head.grid, converted(head, [column], reading.decimal)[0]

    def loads_in(chunk: Any, mark: str) -> Array:
        return head.conversions[column.name](
            _numbers(chunk.iloc[:, head.matches[column.name].position].to_numpy(), mark)
        )

    def agrees(chunks: Callable[[], Iterator[Any]], mark: str) -> bool:
        try:
            found = loads_in(next(chunks()), mark)[np.array(grid.lines) - grid.lines[0]]
        except (pd.errors.ParserError, IndexError):
            return False
        return np.allclose(found, table[column.name], 1e-9, 0, equal_nan=True)

    if not (way := next((way for way in _ways_to_read(data, grid, reading.decimal) if agrees(*way)), None)):
        return None
    (chunks, mark), parts, line = way, [], grid.lines[0]
    try:
        for chunk in chunks():
            lines, line = line + np.arange(len(chunk)), line + len(chunk)
            limits.within(line // 2, limits.HISTORY_POINTS, f"lines in {grid.source}", "Keep its turning points.")
            is_filled = chunk.notna().any(axis=1).to_numpy() | hasattr(data, "iloc")
            rows, lines = chunk[is_filled], lines[is_filled]
            _refuse_summary(rows, lines, grid.source)
            loads = loads_in(rows, mark)
            kept = _kept(rows, {column.name: loads, LINE: lines}, grid, table, reading.where, mark)
            parts.append(beside.points(loads, lines, kept, partial(_cells, rows)))
    except pd.errors.ParserError:
        raise InputError(
            f"{grid.source}: soon after line {line}, a row has more cells than the first. Mend it."
        ) from None
    return _joined(parts)


def _cells(rows: Any, place: int) -> Array:
    return rows.iloc[:, place].to_numpy()


def _refuse_summary(rows: Any, lines: Array, source: str) -> None:
    for line, cells in zip(lines[-6:], rows.tail(6).to_numpy(), strict=True):
        if any(isinstance(cell, str) and key(cell) in words("summary") for cell in cells[:1]):
            raise InputError(f"{source}, line {line}: this row looks like a summary of the others. Delete it.")


def _ways_to_read(data: Any, grid: Grid, decimal: str | None) -> Iterator[tuple[Callable[[], Iterator[Any]], str]]:
    """A source of chunks whose columns are the grid's, under each separator and decimal mark in turn."""
    if hasattr(data, "iloc"):
        whole = data.reset_index() if len(grid.headers) > data.shape[1] else data
        yield lambda: (whole.iloc[at : at + _AT_ONCE] for at in range(0, len(whole), _AT_ONCE)), decimal or "."
        return
    for separator in ("\t", ";", ",", "|", r"\s+"):
        # Beside semicolons a point may group thousands, so it is a decimal point only if the head shows that.
        for mark in (decimal or (",." if separator == ";" else ".,")).replace(separator, ""):
            yield partial(_chunks, Path(data), grid, separator, mark), mark


def _chunks(path: Path, grid: Grid, separator: str, mark: str) -> Iterator[Any]:
    import pandas as pd

    with _opened(path) as text:
        for _ in range(grid.lines[0] - 1):
            text.readline()
        keys = {"header": None, "skip_blank_lines": False, "skipinitialspace": True, "low_memory": False}
        with pd.read_csv(text, sep=separator, decimal=mark, chunksize=_AT_ONCE, **keys) as reader:
            for chunk in reader:
                yield chunk.iloc[:, [place - 1 for place in grid.places]]


def _kept(chunk: Any, columns: dict[str, Array], grid: Grid, head: Table, where: str | None, mark: str) -> Array:
    """The other columns that `where` names are taken as they were in the head: as text, or in working units."""
    names = parse_expression(where).names if where else ()
    for place, header in enumerate(grid.headers):
        if (name := identifier(header)) in names and name in head and name not in columns:
            cells, unit = chunk.iloc[:, place].to_numpy(), head.units.get(name)
            if head[name].dtype.kind == "U":
                columns[name] = np.char.strip(cells.astype(str))
            elif unit:
                in_unit = conversion(split_header(header)[1] or "", unit)(_numbers(cells, mark))
                columns[name] = np.char.mod("%.12g", in_unit).astype(float)
            else:
                columns[name] = _numbers(cells, mark)
    return selected(replace(head, columns=columns | {ORIGIN: np.broadcast_to(head[ORIGIN][0], len(chunk))}), where)


def _joined(parts: list[Points]) -> Points:
    loads, lines, kept = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("loads", "lines", "kept")
    )
    times = [part.times for part in parts if part.times is not None]
    return Points(
        loads, lines, kept, np.concatenate(times) if times else None, set().union(*(part.series for part in parts))
    )
