"""The ways in which a table can describe a cycle: its amplitude, range or maximum, with its mean, minimum or R."""

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.records import Array, Numeric, Values
from calib.tables.headers import key, split_header
from calib.tables.table import Table

_KIND_WORDS = {"amplitude": ("ampl", "alternating"), "range": ("range", "delta"), "maximum": ("max",)}
LEVELS = ("stress_min", "stress_mean", "R")
"""Any one of these places a cycle of a given size. The first that is present is used."""


def kind_in_headers(table: Table, stated: str | None) -> str | None:
    """The kind of stress that was stated, or else that the headers name."""
    found: dict[str, str] = {}
    for header in table.headers("stress"):
        name = key(split_header(header)[0])
        said = [kind for kind, signs in _KIND_WORDS.items() if any(sign in name for sign in signs)]
        if name in ("sa", "sigmaa", "σa", "fa", "pa", "εa"):
            said.append("amplitude")
        if stated and said and stated not in said:
            raise InputError(f"stress_kind is {stated}, but the header is '{header}'. Correct one of them.")
        found |= {said[0]: header} if len(said) == 1 else {}
    if len(found) > 1:
        raise InputError(f"the headers {listed(map(repr, found.values()))} are not one kind of stress. Convert to one.")
    return stated or next(iter(found), None)


def size_of(high: Numeric, low: Numeric, kind: str) -> Array:
    """The amplitude, range or maximum of a cycle."""
    return np.asarray({"maximum": high, "range": high - low, "amplitude": (high - low) / 2}[kind])


def placed(size: Numeric, kind: str, level: Values) -> tuple[Array, Array]:
    """The greatest and least load of a cycle, from its size and one of `LEVELS`."""
    name = next(name for name in LEVELS if name in level)
    x = level[name]
    if kind == "maximum":
        return size + 0 * x, {"stress_min": x, "stress_mean": 2 * x - size, "R": x * size}[name] + 0 * size
    full = size if kind == "range" else 2 * size
    with np.errstate(all="ignore"):
        high = np.divide(full, 1 - x) if name == "R" else x + (full if name == "stress_min" else full / 2)
    return high, high - full


def extremes(table: Table, size: Array, kind: str) -> tuple[Array, Array]:
    """As `placed`, for the rows of a user's table, which are checked."""
    given = [name for name in LEVELS if name in table]
    if not given:
        raise InputError(
            f"{table.source} gives only the {kind} of each cycle. Add a column stress_min, stress_mean or R."
        )
    high, low = placed(size, kind, table)
    table.refuse(
        ~(np.isfinite(high) & (high >= low)),
        f"the {kind} and '{table.header(given[0])}' make no cycle, since its least load must lie below its greatest. "
        "Check their signs.",
    )
    for name in given[1:]:
        other = table[name] * high if name == "R" else 2 * table[name] - high
        table.refuse(
            np.abs(other - low) > 0.05 * np.maximum(np.abs(high), np.abs(low)),
            f"'{table.header(name)}' disagrees with '{table.header(given[0])}'. Correct it, or keep only one.",
        )
    return high, low
