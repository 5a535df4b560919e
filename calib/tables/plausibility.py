"""Signs that a table was read without error and yet does not mean what it seems to."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from calib.core.doors import setting
from calib.core.records import Finding
from calib.tables.headers import key, measure_in, usual_names, vocabulary, words
from calib.tables.table import COUNT, Column, Table, label


def review(table: Table, wanted: Sequence[Column], unread: Sequence[str]) -> Iterator[Finding]:
    for name, unit in ((name, unit) for name, unit in table.units.items() if name not in unread):
        entry = measure_of(table) if name == "stress" else name
        entry = "load_max" if (name, unit) == ("stress_max", "MN") else entry
        low, high = vocabulary().get(entry, {}).get("plausible", (0, np.inf))
        low, high = (1, 100) if unit == "%" and entry == "depth" else (low, high)
        sizes = np.abs(table[name][np.isfinite(table[name]) & (table[name] != 0)])
        if sizes.size and not low <= (typical := float(np.median(sizes))) <= high:
            yield Finding(
                "implausible",
                "warn",
                f"In {table.source}, column '{table.header(name)}' has a median of {f'{typical:.3g} {unit}'.strip()}; "
                f"tests lie between {low:g} and {high:g}.",
                "Check the column's unit.",
                typical,
                low if typical < low else high,
            )
    if table.units.get("cycles") == "cycle" and _names_a_time(header := table.header("cycles")):
        message = f"In {table.source}, column '{header}' has no unit, and is read as cycles."
        remedy = f"If it is a time, state its unit, as in {setting('units', {'cycles': 'h'})}."
        yield Finding("units", "warn", message, remedy)
    yield from _review_unread(table, {column.name for column in wanted}, unread)


def _names_a_time(header: str) -> bool:
    return bool(re.search(r"hours|days|weeks|months|years|minutes|seconds|^time", header, re.I)) and not re.search(
        "cycle", header, re.I
    )


def measure_of(table: Table) -> str:
    """What the column `stress` holds: stress, load, moment, strain or ratio."""
    if (unit := table.units.get("stress", "MPa")) == "":
        return "strain" if measure_in(table.header("stress")) == "strain" else "ratio"
    return {"MPa": "stress", "MN": "load"}.get(unit, "moment")


def _review_unread(table: Table, wanted: set[str], unread: Sequence[str]) -> Iterator[Finding]:
    """Columns that the model does not read, and that may matter all the same."""
    for name in unread:
        count = len(set(table[name].astype(str)))
        names_specimens = re.search("specimen|sample|coupon|probe", key(name))
        if "specimen" in wanted - set(table) and 1 < count < table.rows and names_specimens:
            message = f"The column '{name}' of {table.source} is not read, so all rows count as independent."
            remedy = f"If it names the specimens, say so: {setting('columns', {'specimen': name})}."
            yield Finding("unread", "warn", message, remedy)
        elif "runout" in wanted and count > 1 and key(name) in _conditions():
            first = table[name][0]
            one = f"{name} == {label(first) if table[name].dtype.kind == 'f' else repr(str(first))}"
            message = f"'{name}' varies in {table.source}, but this model pools all rows."
            yield Finding("unread", "warn", message, f"Fit each value apart, as with {setting('where', one)}.")
        elif {"runout", "stress"} <= wanted and "stress" not in table and count > 1 and _may_be_stress(table, name):
            message = f"'{name}' varies in {table.source}, but is not read, so all rows are pooled."
            remedy = f"If it is the stress, say so: {setting('columns', {'stress': name})}."
            yield Finding("unread", "warn", message, remedy)
        elif not {COUNT.name, "cycles"} & wanted and key(name) in usual_names(COUNT.name) and count > 1:
            message = f"The column '{name}' of {table.source} is not read, so each row counts once."
            yield Finding("unread", "warn", message, "If a row stands for several results, repeat it.")


def _conditions() -> set[str]:
    return {*usual_names("R"), *usual_names("temperature"), *words("pooled")}


def _may_be_stress(table: Table, name: str) -> bool:
    """By its unit, by its name, or because the lives plainly differ between its values."""
    from scipy.special import chdtrc

    if table[name].dtype.kind != "f" or not np.isfinite(table[name]).all():
        return table.units.get(name) in ("MPa", "MN")
    if table.units.get(name) in ("MPa", "MN") or re.search("stress|mpa|ksi|newton", key(name)):
        return True
    _, level, sizes = np.unique(table[name], return_inverse=True, return_counts=True)
    _, place, ties = np.unique(table["cycles"], return_inverse=True, return_counts=True)
    if not 1 < len(sizes) <= len(ties) / 3:
        return False
    ranks = (np.cumsum(ties) - ties / 2)[place]
    between = sizes @ (np.bincount(level, ranks) / sizes - ranks.mean()) ** 2 / ranks.var()  # Kruskal and Wallis's H
    return bool(between > table.rows / 3 and chdtrc(len(sizes) - 1, between) < 1e-3)
