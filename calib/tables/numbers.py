"""Cells to numbers, whichever way a country writes them, and never by a guess."""

import math
import re
from collections.abc import Iterable

_GAP = "[ \u00a0\u2009\u202f'’_]"
_EXPONENT = r"(?:[eEdD][-+]?\d{1,4})?"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:{_GAP}\d{{3}})+)|\d+)(?:{point}\d*)?|{point}\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_TIMES_TEN = re.compile(r" ?[x×*·] ?10(?:\^|\*\*)\(?([-+]?\d{1,3})\)?$")
_NOT_DIGITS = {mark: re.compile(f"{_GAP}|{group}") for mark, group in ((".", ","), (",", r"\."))}


def _tidy(cell: str) -> str:
    cell = cell.replace("−", "-").replace("–", "-").removeprefix("'")
    return _TIMES_TEN.sub(r"e\1", cell) if "10" in cell else cell


def split_bound(cell: str) -> tuple[str, str]:
    """ ">" or "<" if the cell gives a bound, as ">1e7" or "1e7+" do, and the rest of the cell."""
    if cell[:1] in (">", "≥", "<", "≤"):
        return ">" if cell[0] in ">≥" else "<", cell[1:].removeprefix("=").strip()
    return (">", cell[:-1].strip()) if cell.endswith("+") else ("", cell)


def marks_for(cell: str) -> str:
    """The decimal marks under which the cell is a number: ".", ",", both or none."""
    cell = _tidy(split_bound(cell)[1])
    return "".join(mark for mark, pattern in _PATTERNS.items() if len(cell) < 60 and pattern.fullmatch(cell))


def evidence(cells: Iterable[str]) -> dict[str, str]:
    """An example cell for each decimal mark that some cell needs, and under "?" one that reads in two ways."""
    found: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = marks_for(cell)
            if marks:
                found.setdefault("?" if len(marks) == 2 else marks, cell)
    return found


def to_number(cell: str, mark: str) -> float:
    """NaN for a cell that is not a finite number."""
    cell = _tidy(cell)
    if len(cell) >= 60 or not _PATTERNS[mark].fullmatch(cell):
        return math.nan
    value = float(_NOT_DIGITS[mark].sub("", cell).replace(",", ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else math.nan
