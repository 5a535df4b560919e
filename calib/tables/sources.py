"""A path or a DataFrame to grids of text."""

import hashlib
import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.core import limits
from calib.core.errors import InputError, unknown
from calib.tables.grid import Grid, grid_from_rows, unnamed
from calib.tables.table import FRAME, LINE
from calib.tables.text_files import decodings, text_grid

EVERY_SHEET = "*"


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Check the path; in a study it is relative to the study file.")
        limits.within(path.stat().st_size, limit, f"bytes in {path}", "Thin the data or split the file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def beside(data: object, name: str) -> Path:
    """A file that a cell of the table `data` names."""
    path = Path(data).parent / name if isinstance(data, str | os.PathLike) else Path(name)
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    return path


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return next(decodings(read_bytes(path, limit), path.name))


def candidates(data: Any, sheet: str | None = None) -> tuple[Iterator[Grid | InputError], bool]:
    """Each way to read `data`, and whether they are different tables (sheets) or one under several code pages."""
    if not isinstance(data, str | os.PathLike):
        return iter([_frame_grid(data)]), False
    path = Path(data)
    content = read_bytes(path)
    origin = f"{path.name}#{hashlib.sha256(content).hexdigest()[:12]}"
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, path.name, origin, sheet), True
    if sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave the sheet out.")
    return (text_grid(text, path.name, origin) for text in decodings(content, path.name)), False


def _sheets(content: bytes, source: str, origin: str, wanted: str | None) -> Iterator[Grid | InputError]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
            limits.within(unpacked, 5 * limits.FILE_BYTES, f"unpacked bytes in {source}", "Save the sheet as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown(f"sheet of {source}:", wanted, book.sheet_names)
        sheets = {}
        for name in book.sheet_names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(name)
            cells = (sheet.total_height + 1) * (sheet.total_width + 1)
            limits.within(cells, limits.CELLS, f"cells in {source}", "Delete stray cells far from the table.")
            sheets[name] = _unmerged(sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or [])
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot open {source} as a workbook ({error}). Save it again, without a password.") from None
    for name, rows in sheets.items():
        text = [(line, [_text(cell) for cell in row]) for line, row in enumerate(rows, 1)]
        try:
            yield grid_from_rows(text, f"{source}, sheet {name}", origin.replace("#", f", sheet {name}#"))
        except InputError as error:
            yield error


def _unmerged(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> list[list[Any]]:
    """A cell merged down a column stands for each of its rows. One merged into the row of units stays a header."""
    for (top, left), (bottom, _) in ranges:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and any(isinstance(cell, int | float) for cell in row):
                row[left] = rows[top][left]
    return rows


def _text(cell: object) -> str:
    """A stored number is written so that it cannot be taken for one with grouped thousands."""
    if isinstance(cell, float):
        if cell != cell:
            return ""
        text = repr(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(float(cell))
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return "" if cell is None else str(cell).strip()


def _frame_grid(data: Any) -> Grid:
    import pandas as pd

    try:
        is_one_row = isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values()))
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame([data] if is_one_row else dict(data))
    except (TypeError, ValueError):
        raise InputError(f"cannot use {type(data).__name__} as a table. Give a path or a pandas DataFrame.") from None
    if levels := [name for name in frame.index.names if name not in (None, LINE, *frame.columns)]:
        frame = frame.reset_index(levels)  # a column that was made the index still counts
    limits.within(len(frame), limits.ROWS, "rows", "Thin the data.")
    columns = [column.astype(object).where(column.notna(), None) for _, column in frame.items()]
    cells = [[_text(cell) for cell in column] for column in columns]
    levels = [name if isinstance(name, tuple) else ("", name) for name in frame.columns]
    names = [["" if str(part).startswith("Unnamed: ") else str(part) for part in name[-2:]] for name in levels]
    headers = [lower or upper or str(name[-1]) for (upper, lower), name in zip(names, levels, strict=True)]
    content = hashlib.sha256(repr((headers, cells)).encode()).hexdigest()[:12]
    grid = Grid(FRAME, f"{FRAME}#{content}", headers, cells, list(range(1, len(frame) + 1)))
    grid = replace(grid, above=[upper if lower else "" for upper, lower in names])
    if isinstance(frame.columns, pd.RangeIndex) or list(frame.columns) == list(range(len(headers))):
        grid = replace(grid, headers=[unnamed(i) for i in range(len(headers))], has_header=False)
    known = frame.attrs.get("calib", {})
    if "origin" in known and frame.index.name == LINE:
        grid = replace(grid, source=known["origin"].rpartition("#")[0], origin=known["origin"], lines=list(frame.index))
    share = len(frame) / known["whole"] if "whole" in known else 1.0
    return replace(grid, synthetic=bool(known.get("synthetic") or frame.attrs.get("synthetic")), share=share)
