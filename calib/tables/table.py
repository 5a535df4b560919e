"""What a model asks of a table, and the checked table that it gets."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.records import Array, Finding
from calib.core.results import ColumnRecord

if TYPE_CHECKING:
    import pandas as pd

type OneSource = str | os.PathLike[str] | pd.DataFrame
type Source = OneSource | Sequence[OneSource]
"""A table as a user gives it, or several that make one campaign."""

AS_GIVEN = "as given"
"""The unit of a column that keeps the file's own. All such columns of a table share the first one's."""
WORKING = "working"
"""The unit of a column of any dimension, converted to the working unit of that dimension."""
OR_RELATIVE = "working or relative"
"""The same, but words in place of a unit, such as "fraction of limit load", mean that it has none."""
OR_OWN = "working or its own"
"""The same, but a unit that calib does not know, such as ppm, is kept as it is written."""
LINE = "line"
FRAME = "the DataFrame"
"""The source of a table that has no file. Its rows are counted from 1."""
ORIGIN = "origin"
_OF_READING = ("layout", "lives", "rows", "thinning")
FILE = "file"
ENTRY = "entry_in_line"
"""Tells apart the rows that came from one line, by a wide layout or a count: part · `limits.ROWS` + copy."""


@dataclass(frozen=True)
class Column:
    """A column that a model reads, in the working `unit`. Values must lie strictly between `above` and `below`.

    `flag` names the column that marks censored values, which cells such as ">1e7" also set. A column that
    `needs_unit` is passed over if its header has none. `known_as` lists entries of `columns.toml` whose names it
    takes in place of its own, the likelier ones first. A "count" says how many specimens a row stands for, and an
    "earlier" column when the response had not yet been reached. `is_life` says so where the unit may not.
    A "number or label" is whichever its cells are. One that `takes_limits` reads "<1" as 1.
    """

    name: str
    unit: str | tuple[str, ...] = ""
    help: str = ""
    required: bool = True
    above: float = -math.inf
    below: float = math.inf
    kind: Literal["number", "label", "number or label", "flag", "count", "earlier"] = "number"
    flag: str = ""
    may_be_blank: bool = False
    needs_unit: bool = False
    known_as: tuple[tuple[str, ...], ...] = ()
    is_life: bool = False
    takes_limits: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.kind not in ("label", "flag")


NOT_NEGATIVE = -5e-324
"""As a column's `above`, allows zero."""

SPECIMEN = Column("specimen", help="Which specimen the row is from", required=False, kind="label")
RUNOUT = Column("runout", help="Marks a test stopped unbroken", required=False, kind="flag")
COUNT = Column("count", "", "How many specimens the row stands for", False, NOT_NEGATIVE, kind="count")
INTACT_AT = Column(
    "intact_at",
    ("cycle", "s"),
    "Last seen whole then, and found failed at `cycles`; blank for an exact life",
    False,
    NOT_NEGATIVE,
    kind="earlier",
    may_be_blank=True,
)


@dataclass(frozen=True, eq=False)
class Table(Mapping[str, Array]):
    """Columns by the model's names in working units, then the file's other columns, `line` and `origin`.

    `origin` tells each row's file by name and content. `share` is the part of the whole that a split kept.
    """

    columns: dict[str, Array]
    source: str = "the table"
    units: dict[str, str] = field(default_factory=dict)
    read_as: tuple[ColumnRecord, ...] = ()
    findings: tuple[Finding, ...] = ()
    synthetic: bool = False
    share: float = 1.0

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def rows(self) -> int:
        return len(self.columns[LINE])

    @property
    def between_inspections(self) -> Array:
        """The rows whose failure is known only to lie between `intact_at` and `cycles`."""
        return np.isfinite(self.get(INTACT_AT.name, np.full(self.rows, np.nan)))

    @property
    def how_read(self) -> list[str]:
        """What was made of the files, in sentences."""
        return [finding.message for finding in self.findings if finding.level == "pass" and finding.code in _OF_READING]

    def take(self, rows: Array | list[int]) -> "Table":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def header(self, name: str) -> str:
        return self.headers(name)[0]

    def headers(self, name: str) -> list[str]:
        """Those of a column in each file or part."""
        return [str(entry["header"]) for entry in self.read_as if entry["column"] == name] or [name]

    def lines(self, rows: Array) -> str:
        """The rows as their places in the user's files."""
        by_file: dict[str, dict[int, None]] = {}
        for origin, line in zip(self[ORIGIN][rows], self[LINE][rows], strict=True):
            by_file.setdefault(origin.rpartition("#")[0], {})[line] = None
        return "; ".join(
            f"{file}, {'row' if file == FRAME else 'line'}{'s' if len(found) > 1 else ''} {listed(found)}"
            for file, found in by_file.items()
        )

    def refuse(self, wrong: Array, problem: str) -> None:
        if np.any(wrong):
            raise InputError(f"{self.lines(np.flatnonzero(wrong))}: {problem}")

    def groups(self, name: str) -> dict[str, Array]:
        """The row numbers of each value of a column, in order of first appearance."""
        labels, index = numbered(self[name])
        parts = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
        return dict(zip(labels, parts, strict=False))


def names_of(columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns]


def label(value: object) -> str:
    """One spelling for 2, 2.0 and "2"."""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value).strip()


def numbered(values: Array) -> tuple[list[str], Array]:
    """The distinct values as labels in order of first appearance, and each row's number among them."""
    distinct, first, index = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return [label(value) for value in distinct[order]], np.argsort(order)[index]


def joined(tables: Sequence[Table]) -> Table:
    """The rows of all tables, with the columns that they share. Lives are exact where a table has no `intact_at`."""
    for name, blank in ((INTACT_AT.name, np.nan), (ENTRY, 0.0)):
        if any(name in table for table in tables):
            tables = [
                replace(table, columns=dict(table) | {name: table.get(name, np.full(table.rows, blank))})
                for table in tables
            ]
    first = tables[0]
    names = [name for name in first if all(name in table for table in tables)]
    return replace(
        first,
        columns={name: np.concatenate([table[name] for table in tables]) for name in names},
        source=" and ".join(dict.fromkeys(table.source for table in tables)),
        findings=tuple(dict.fromkeys(finding for table in tables for finding in table.findings)),
        synthetic=any(table.synthetic for table in tables),
    )
