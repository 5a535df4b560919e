"""One column of text to numbers or flags."""

import re

import numpy as np

from calib.core.errors import InputError, shown
from calib.core.records import Array
from calib.tables.grid import Grid
from calib.tables.headers import is_missing, key, words
from calib.tables.matching import FAILED
from calib.tables.numbers import evidence, split_bound, to_number


def decimal_mark(grid: Grid, position: int, stated: str | None, is_count: bool = False) -> str:
    """The column's decimal mark: from its own cells, else the file's other cells, else the kind of file."""
    if stated:
        return stated
    cells = grid.cells[position]
    own = evidence(cells)

    def doubt(cell: str, why: str) -> InputError:
        return InputError(
            f"{grid.source}, line {grid.lines[cells.index(cell)]}, column '{grid.headers[position]}': {why}. State "
            'the decimal mark with --decimal . or --decimal , (decimal = "," in a study), or save plain numbers.'
        )

    if "." in own and "," in own:
        raise doubt(own[","], f"{shown(own[','])} and {shown(own['.'])} use different decimal marks")
    if "?" not in own or len(own) > 1:
        return "," if "," in own else "."
    marks = {mark for column in grid.cells for mark in evidence(column[:2000])} - {"?"}
    if len(marks) == 1:
        return marks.pop()
    if not marks and "," not in own["?"] and (grid.mark == "." or (grid.mark != ";" and not is_count)):
        return "."
    raise doubt(own["?"], f"{shown(own['?'])} may be a decimal or may have its thousands grouped")


def numbers(cells: list[str], mark: str) -> tuple[Array, Array]:
    """The values, NaN where a cell has none, and each cell's bound: ">", "<" or ""."""
    parsed = {}
    for cell in set(cells):
        bound, rest = split_bound(cell)
        parsed[cell] = to_number(rest, mark), bound
    return np.array([parsed[cell][0] for cell in cells]), np.array([parsed[cell][1] for cell in cells], dtype="U1")


def flags(cells: list[str], name: str, is_remarks: bool) -> Array:
    """1 for a censored row, 0 for a measured one, and NaN for a cell that says neither."""
    flag = "runout" if name == FAILED else name
    yes = 0.0 if name == FAILED else 1.0
    meaning = dict.fromkeys(words("yes"), yes) | dict.fromkeys(words("no"), 1 - yes)
    meaning |= dict.fromkeys(words(flag, "set"), 1.0) | dict.fromkeys(words(flag, "clear"), 0.0)
    meaning |= {"s": 1.0, "f": 0.0} if name == "runout" else {}  # suspended and failed
    said = {}
    for cell in set(cells) - {""}:
        number = to_number(cell.replace(",", "."), ".")
        said[cell] = meaning.get(key(cell) if np.isnan(number) else f"{number:g}", np.nan)
        if is_remarks and np.isnan(said[cell]) and flag == "runout":
            # Among free remarks, one that says nothing of stopping is about a failure.
            hints = re.search("runout|stop|surviv|suspend|nocrack|nofail|unbroken|not", key(cell))
            said[cell] = 1.0 if key(cell).startswith("runout") and "?" not in cell else np.nan if hints else 0.0
    if is_remarks:
        return np.array([said.get(cell, 0.0) for cell in cells])
    # A blank is the other state only where the file marks just one.
    states = {state for cell, state in said.items() if not is_missing(cell)}
    said[""] = 1 - states.pop() if len(states) == 1 else 0.0 if not states and yes else np.nan
    return np.array([said[cell] for cell in cells])
