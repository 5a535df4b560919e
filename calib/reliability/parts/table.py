"""A table with one part in each row, whose columns are inputs or names in their expressions."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calib.core import limits
from calib.core.doors import reading_option, setting
from calib.core.errors import InputError, place
from calib.core.expressions import parse_expression
from calib.core.from_scipy import any_distribution
from calib.core.inputs import Input
from calib.core.options import Given
from calib.core.records import Array, Finding, Values
from calib.core.units import split_quantity
from calib.reliability.failure import some
from calib.reliability.problem import Problem
from calib.tables.headers import identifier
from calib.tables.reader import data_and_reading, read_checked
from calib.tables.table import NOT_NEGATIVE, WORKING, Column, Table

KEY = "parts"
NAME = Column("part", help="Its name", required=False, kind="label")
DISTANCE = Column("distance", "m", "Where it is along the line", required=False, needs_unit=True)


@dataclass(frozen=True)
class PartsTable:
    """`names` are the columns that are inputs. `declared` has those that the failure model asks for."""

    table: Table
    names: tuple[str, ...]
    declared: Mapping[str, Input]

    @classmethod
    def read(cls, given: object, declared: Mapping[str, Input], mentioned: list[str], inputs: Given) -> "PartsTable":
        """`mentioned` are the names that the failure model's own expressions use."""
        free = [name for name in (*mentioned, *_names_in(inputs)) if name not in (*inputs, "t") and "." not in name]
        wanted = {name: Column(name, WORKING, required=False, known_as=((name,),)) for name in free}
        wanted |= {name: _column(item) for name, item in declared.items()}
        with place(KEY), reading_option(KEY):
            data, reading = data_and_reading(given)
            table = read_checked(
                data, [*wanted.values(), *(c for c in (NAME, DISTANCE) if c.name not in wanted)], reading
            )
            limits.within(table.rows, limits.PARTS, "parts", "Run the line in sections.")
            names = tuple(name for name in wanted if name in table)
            for name in (name for name in names if name in inputs):
                raise InputError(
                    f"{name} is the column '{table.header(name)}' of {table.source}, and also under `inputs`. Hide the "
                    f"column with {setting('columns', {name: ''})}, or give it another name for an expression to use, "
                    f"as in {setting('columns', {'reported': table.header(name)})}."
                )
            if not names:
                raise InputError(f"no column of {table.source} is an input, so all parts would be alike. Rename one.")
        return cls(table, names, declared)

    def as_inputs(self) -> dict[str, str]:
        """The first row, as a user would write it."""
        return {name: self._written(name) for name in self.names}

    def _written(self, name: str) -> str:
        value = self.table[name][0]
        if isinstance(value, str):
            return value
        value, unit = (
            (100 * self._numbers(name)[0], "%") if self._is_percentage(name) else (value, self.table.units[name])
        )
        return f"{value:.15g} {unit}".strip()

    def _numbers(self, name: str) -> Array:
        return self.table[name] / 100 if self.table.units.get(name) == "%" else self.table[name]

    def _is_percentage(self, name: str) -> bool:
        factor = next(entry["factor"] for entry in self.table.read_as if entry["column"] == name)
        return (self.table.units.get(name), factor) in (("%", 1.0), ("", 0.01))

    def _in_problem(self, name: str) -> str:
        item = self.declared.get(name, Input(name))
        return item.as_share if item.share_of and self._is_percentage(name) else name

    def described(self, inputs: Mapping[str, str]) -> dict[str, str]:
        own = {self._in_problem(name): f"'{self.table.header(name)}' of {self.table.source}" for name in self.names}
        return {**inputs, **own}

    def near_misses(self) -> Iterator[Finding]:
        """Columns that are not read, and are named nearly as an input is."""
        wanted = [name for name in self.declared if name not in self.names]
        for header in (entry["header"] for entry in self.table.read_as if entry["column"] is None):
            for name in difflib.get_close_matches(identifier(header).lower(), wanted, 1, 0.85):
                if name == identifier(header):  # the user has hidden it
                    continue
                message = f"The column '{header}' of {self.table.source} is not read."
                yield Finding("unread", "warn", message, f"If it is the input {name}, give it that name.")

    def values(self, problem: Problem) -> dict[str, Array]:
        """Each column under its name in the problem, once every row is seen to be possible."""
        found = {}
        for name in self.names:
            item, values = self.declared.get(name, Input(name)), self._numbers(name)
            if item.choices:
                self.table.refuse(~np.isin(values, item.choices), f"{name} must be one of {', '.join(item.choices)}.")
                values = np.array([item.choices.index(value) for value in values], dtype=float)
            found[self._in_problem(name)] = values
        with place(KEY), np.errstate(all="ignore"):
            self._refuse_faults(problem, found)
        return found

    def _refuse_faults(self, problem: Problem, columns: Values) -> None:
        rows = self.table.rows
        v = problem.completed({name: np.repeat(x, rows) for name, x in problem.typical().items()} | dict(columns))
        for item in (item for item in problem.failure.inputs if item.name in v and not item.coefficient):
            is_outside = np.broadcast_to((v[item.name] < item.lower) | (v[item.name] > item.upper), rows)
            self.table.refuse(is_outside, f"{item.name} is out of its range. Correct the row.")
        for is_wrong, fault in problem.failure.faults(v):
            self.table.refuse(np.broadcast_to(is_wrong, rows), fault)
        for name, kept in (pair for model in problem.failure.models.values() for pair in model.constants().items()):
            if name in columns and np.ptp(columns[name]) > 0:
                raise InputError(
                    f"the fit was made with {name} = {kept:.5g}, and holds only for that. Hide the column."
                )
        for row in np.unique(np.column_stack(list(columns.values())), axis=0, return_index=True)[1]:
            constants = problem.inputs.constants | {name: float(x[row]) for name, x in columns.items()}
            with place(self.table.lines(np.array([row]))):
                list(problem.failure.check(replace(problem.inputs, constants=constants)))
                problem.failure.opened(some(v, slice(row, row + 1)))
        list(problem.failure.check(problem.inputs))


def _column(item: Input) -> Column:
    if item.choices:
        return Column(item.name, required=False, kind="label")
    lower = 0.0 if 0 < item.lower < 1e-200 else NOT_NEGATIVE if item.lower == 0 else -np.inf
    return Column(item.name, (item.unit, "%") if item.share_of else item.unit, required=False, above=lower)


def _names_in(inputs: Given) -> Iterator[str]:
    for spec in inputs.values():
        with suppress(InputError):  # which is told where the input is read
            if isinstance(spec, str) and not (split_quantity(spec) or any_distribution(spec)):
                yield from parse_expression(spec).names
