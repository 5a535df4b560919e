"""Columns that shift the level of a curve: numbers, or names such as the kind of coating."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.records import Array, Values
from calib.tables.headers import identifier
from calib.tables.table import OR_OWN, Column, Table

_MOST_LEVELS = 30


class Covariate(TypedDict):
    """A number, or its logarithm, counts in standard deviations from its mean. The first of `levels` is commonest."""

    name: str
    is_log: bool
    unit: str
    mean: float
    sd: float
    levels: list[str]


class Term(NamedTuple):
    parameter: str
    covariate: Covariate
    level: str | None

    def at(self, table: Values) -> Array:
        """Without its column, a covariate is typical."""
        own = self.covariate
        if self.level is None:
            values = table.get(own["name"], self.value(0.0))
            return ((np.log(values) if own["is_log"] else values) - own["mean"]) / own["sd"]
        return 1.0 * (table.get(own["name"], own["levels"][0]) == self.level)

    def value(self, deviations: float) -> float:
        scaled = self.covariate["mean"] + deviations * self.covariate["sd"]
        return float(np.exp(scaled) if self.covariate["is_log"] else scaled)


def named(written: object) -> tuple[str, bool]:
    """The column that a user means, and whether its logarithm, as in "log(chloride)"."""
    logged = re.fullmatch(r"(?:log|ln)\s*\((.+)\)", str(written).strip())
    return identifier(logged[1] if logged else str(written)), bool(logged)


def column_for(name: str, is_log: bool, learnt: Covariate | None) -> Column:
    if learnt and learnt["levels"]:
        return Column(name, help="A covariate", kind="label")
    column = Column(name, learnt["unit"] if learnt else OR_OWN, "A covariate", takes_limits=True)
    return replace(column, above=0) if is_log else column if learnt else replace(column, kind="number or label")


def learnt_from(table: Table, name: str, is_log: bool) -> Covariate:
    values = np.log(table[name]) if is_log else table[name]
    counts = Counter(values.tolist())
    if len(counts) == 1:
        raise InputError(f"the covariate {name} is the same in every row. Leave it out.")
    if values.dtype.kind == "f":
        return {
            "name": name,
            "is_log": is_log,
            "unit": table.units[name],
            "mean": values.mean(),
            "sd": values.std(),
            "levels": [],
        }
    if len(counts) > _MOST_LEVELS:
        raise InputError(f"the covariate {name} has {len(counts)} different names. Group them into {_MOST_LEVELS}.")
    if len({_suffix(unicodedata.normalize("NFKC", level)).casefold() for level in counts}) < len(counts):
        raise InputError(f"the covariate {name} has names that differ only in case or signs. Mend {listed(counts)}.")
    return {
        "name": name,
        "is_log": False,
        "unit": "",
        "mean": 0.0,
        "sd": 1.0,
        "levels": [level for level, _ in counts.most_common()],
    }


def _suffix(level: str) -> str:
    return identifier(level.replace("(", " ").replace("[", " "))


def terms_of(covariates: Mapping[str, Covariate]) -> Iterator[Term]:
    for name, one in covariates.items():
        yield from (Term(f"beta_{name}_{_suffix(level)}", one, level) for level in one["levels"][1:])
        if not one["levels"]:
            yield Term(f"beta_log_{name}" if one["is_log"] else f"beta_{name}", one, None)


def refuse_new_levels(table: Table, covariates: Mapping[str, Covariate]) -> None:
    for name, one in covariates.items():
        if one["levels"]:
            problem = f"the fit has seen no such {name}, only {listed(one['levels'])}. Correct it, or fit such rows."
            table.refuse(~np.isin(table[name], one["levels"]), problem)
