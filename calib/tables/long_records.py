"""A history of millions of points. The general reader makes sense of its head, and pandas then reads its numbers."""

import codecs
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from calib.core import limits
from calib.core.errors import InputError
from calib.core.expressions import parse_expression
from calib.core.records import Array
from calib.core.units import conversion
from calib.tables.grid import Grid
from calib.tables.headers import identifier, split_header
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


def as_times(cells: Array) -> Array:
    """Numbers as they are, or dates and times as seconds. NaN where a cell is neither."""
    import pandas as pd

    if cells.dtype.kind in "mM":
        return (cells - cells.dtype.type(0, "s")) / np.timedelta64(1, "s")
    if cells.dtype.kind in "iuf" or np.isfinite(_numbers(cells[:100])).any():
        return _numbers(cells)
    dates = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _numbers(cells: Array, mark: str = ",") -> Array:
    import pandas as pd

    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    text = pd.Series(cells).astype(str).str.replace(mark, ".").str.replace("−", "-")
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


def whole_record(data: Any, head: Understood, column: Column, clock: int | None, reading: Reading) -> Points | None:
    """None unless pandas finds the same numbers in the head as the general reader did."""
    import pandas as pd

    grid, table = head.grid, converted(head, [column], reading.decimal)[0]
    place, convert = head.matches[column.name].position, head.conversions[column.name]
    offsets = np.array(grid.lines) - grid.lines[0]
    for chunks, mark in _ways_to_read(data, grid):
        parts: list[Points] = []
        line = grid.lines[0]
        try:
            for chunk in chunks:
                loads = convert(_numbers(chunk.iloc[:, place].to_numpy(), mark))
                if not parts and not np.allclose(loads[offsets], table[column.name], 1e-9, 0, equal_nan=True):
                    break
                lines, line = line + np.arange(len(chunk)), line + len(chunk)
                limits.within(line // 2, limits.HISTORY_POINTS, f"lines in {grid.source}", "Keep its turning points.")
                is_filled = chunk.notna().any(axis=1).to_numpy() | hasattr(data, "iloc")
                chunk, loads, lines = chunk[is_filled], loads[is_filled], lines[is_filled]
                kept = _kept(chunk, {column.name: loads, LINE: lines}, grid, table, reading.where, mark)
                times = None if clock is None else as_times(chunk.iloc[:, clock].to_numpy())
                parts.append(Points(loads, lines, kept, times))
        except (pd.errors.ParserError, IndexError) as error:
            if parts:
                raise InputError(
                    f"{grid.source}: soon after line {line}, a row has more cells than the first. Mend it."
                ) from error
        if parts:
            return _joined(parts)
    return None


def _ways_to_read(data: Any, grid: Grid) -> Iterator[tuple[Iterator[Any], str]]:
    """Chunks whose columns are the grid's, under each separator and decimal mark in turn."""
    if hasattr(data, "iloc"):
        whole = data.reset_index() if len(grid.headers) > data.shape[1] else data
        yield (whole.iloc[start : start + _AT_ONCE] for start in range(0, len(whole), _AT_ONCE)), "."
        return
    for separator, mark in product(["\t", ";", ",", "|", r"\s+"], ".,"):
        if separator != mark:
            yield _chunks(Path(data), grid, separator, mark), mark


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
    return Points(loads, lines, kept, np.concatenate(times) if times else None)
