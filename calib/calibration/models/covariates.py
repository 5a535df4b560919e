"""Columns that shift the level of a curve: numbers, or names such as the kind of coating."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.records import Array, Values
from calib.tables.headers import identifier
from calib.tables.table import OR_OWN, Column, Table

_MOST_LEVELS = 30


class Covariate(TypedDict):
    """A number counts in standard deviations from its mean. The first of `levels` is the commonest."""

    name: str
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
            return (table.get(own["name"], own["mean"]) - own["mean"]) / own["sd"]
        return 1.0 * (table.get(own["name"], own["levels"][0]) == self.level)


def column_for(name: str, learnt: Covariate | None) -> Column:
    if learnt and learnt["levels"]:
        return Column(name, help="A covariate", kind="label")
    kind = "number" if learnt else "number or label"
    return Column(name, learnt["unit"] if learnt else OR_OWN, "A covariate", kind=kind, takes_limits=True)  # type: ignore[arg-type]


def learnt_from(table: Table, name: str) -> Covariate:
    values = table[name]
    counts = Counter(values.tolist())
    if len(counts) == 1:
        raise InputError(f"the covariate {name} is the same in every row. Leave it out.")
    if values.dtype.kind == "f":
        return {"name": name, "unit": table.units[name], "mean": values.mean(), "sd": values.std(), "levels": []}
    if len(counts) > _MOST_LEVELS:
        raise InputError(f"the covariate {name} has {len(counts)} different names. Group them into {_MOST_LEVELS}.")
    if len({_suffix(level).casefold() for level in counts}) < len(counts):
        raise InputError(f"the covariate {name} has names that differ only in case or signs: {listed(counts)}.")
    return {"name": name, "unit": "", "mean": 0.0, "sd": 1.0, "levels": [level for level, _ in counts.most_common()]}


def _suffix(level: str) -> str:
    return identifier(level.replace("(", " ").replace("[", " "))


def terms_of(covariates: Mapping[str, Covariate]) -> Iterator[Term]:
    for name, one in covariates.items():
        yield from (Term(f"beta_{name}_{_suffix(level)}", one, level) for level in one["levels"][1:])
        if not one["levels"]:
            yield Term(f"beta_{name}", one, None)


def refuse_new_levels(table: Table, covariates: Mapping[str, Covariate]) -> None:
    for name, one in covariates.items():
        if one["levels"]:
            problem = f"the fit has seen no such {name}, only {listed(one['levels'])}. Correct it, or fit such rows."
            table.refuse(~np.isin(table[name], one["levels"]), problem)
