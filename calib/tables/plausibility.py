"""Signs that a table was read without error and yet does not mean what it seems to."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from calib.core.errors import InputError
from calib.core.records import Array, Finding
from calib.tables.headers import key, usual_names, vocabulary, words
from calib.tables.table import Column, Table


def review(
    table: Table, wanted: Sequence[Column], unread: Sequence[str], rows_in_file: int, sense_is_stated: bool
) -> Iterator[Finding]:
    if table.rows < rows_in_file:
        yield Finding("rows", "pass", f"`where` keeps {table.rows:,} of the {rows_in_file:,} rows of {table.source}.")
    for name, unit in ((name, unit) for name, unit in table.units.items() if name not in unread):
        low, high = vocabulary().get(name, {}).get("plausible", (0, np.inf))
        sizes = np.abs(table[name][np.isfinite(table[name]) & (table[name] != 0)])
        if sizes.size and not low <= (typical := float(np.median(sizes))) <= high:
            yield Finding(
                "implausible",
                "warn",
                f"In {table.source}, column '{table.header(name)}' has a median of {typical:.3g} {unit}; "
                f"tests lie between {low:g} and {high:g}.",
                "Check the column's unit.",
                typical,
                low if typical < low else high,
            )
    yield from _review_unread(table, {column.name for column in wanted}, unread)
    if "runout" in table and "cycles" in table:
        yield from _review_runouts(table, unread, sense_is_stated)


def _review_unread(table: Table, wanted: set[str], unread: Sequence[str]) -> Iterator[Finding]:
    """Columns that the model does not read, and that may matter all the same."""
    for name in unread:
        count = len(set(table[name]))
        if (
            "specimen" in wanted - set(table)
            and 1 < count < table.rows
            and re.search("specimen|sample|coupon|probe", key(name))
        ):
            message = f"The column '{name}' of {table.source} is not read, so all rows count as independent."
            yield Finding("unread", "warn", message, f"If it names the specimens, say so: --column specimen={name}.")
        elif "runout" in wanted and count > 1 and key(name) in {*usual_names("R"), *usual_names("temperature")}:
            message = f"'{name}' varies in {table.source}, but this model pools all rows."
            yield Finding("unread", "warn", message, f"Fit each value apart: --by {name}.")


def _looks_like_flag(values: Array, lives: Array) -> bool:
    """Zeros and ones, words of failure, or two values of which one goes with the longest lives."""
    distinct = set(values)
    if distinct == {0.0, 1.0} or (
        len(distinct) > 1 and {key(str(value)) for value in distinct} & words("runout", "clear")
    ):
        return True
    longest = values == values[np.argmax(lives)]
    return values.dtype.kind == "U" and len(distinct) == 2 and bool(lives[longest].min() >= np.median(lives[~longest]))


def _review_runouts(table: Table, unread: Sequence[str], sense_is_stated: bool) -> Iterator[Finding]:
    lives, stopped = table["cycles"], table["runout"] == 1
    if stopped.any() and not stopped.all() and not sense_is_stated:
        failures, runouts = lives[~stopped], lives[stopped]
        # Tests are stopped at a limit, so run-outs are the long lives, and often equal.
        all_longer = failures.min() >= runouts.max() and np.unique(runouts).size > 2
        tied_at_limit = np.sum(failures == lives.max()) >= max(2, failures.size / 2) and runouts.max() < lives.max()
        if all_longer or tied_at_limit:
            header = next((entry["header"] for entry in table.read_as if entry["column"] in ("runout", "failed")), "")
            raise InputError(
                f"{table.source}: the flag '{header}' looks inverted, since the rows that it marks as failures "
                "have "
                f'the longest lives. State its sense: --column "failed={header}" if 1 means failed, or '
                f'--column "runout={header}" if 1 means a run-out (`columns` in a study).'
            )
    if not stopped.any():
        binary = [name for name in unread if _looks_like_flag(table[name], lives)]
        tied = int(np.sum(lives == lives.max()))
        if binary or tied > 1:
            sign = (
                f"the unread column '{binary[0]}' looks like a flag"
                if binary
                else f"{tied} rows share the longest life"
            )
            yield Finding(
                "runouts",
                "warn",
                f"Every row of {table.source} is read as a failure, but {sign}.",
                "If some tests were stopped unbroken, mark them: --column runout=HEADER or --column failed=HEADER.",
            )
