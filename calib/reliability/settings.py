"""The keys that every propagation takes, whatever its failure model."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from calib.core import limits
from calib.core.errors import InputError, place
from calib.core.inputs import TINY
from calib.core.options import Given, Keys, Option, option
from calib.core.units import conversion, split_quantity
from calib.reliability.methods import METHODS

_LIVES = Option("at", "a life", "numbers", lower=TINY)


@dataclass(frozen=True)
class Propagation(Keys):
    inputs: Given = option("Constants, distributions, expressions of other inputs, or { fit = NAME }", "table", {})
    method: str = option("How to find the probability", default="auto", choices=METHODS)
    also: list[str] = option("Further methods, to show side by side", "list", [])
    at: list[float] | None = option(
        'The lives at which to give the probability, in `at_unit` or as "10 year"; by default a spread', "any"
    )
    at_unit: str | None = option("The unit of `at` and of every life reported")
    target_pf: list[float] = option("Probabilities at which to give the life", "numbers", [], lower=1e-15, upper=0.999)
    samples: int | None = option(
        "The number of samples; each method has its default", "count", lower=1, upper=limits.SAMPLES
    )
    precision: float | None = option("Stop sampling at this relative standard error", "number", lower=1e-5, upper=1)
    sobol: bool = option("Monte Carlo on scrambled Sobol points", "flag", False)
    scatter: object = option(
        "Source of scatter between parts: total, specimen, bias, residual or none, or a table by role", "any"
    )
    evidence: str | None = option(
        "For a validated fit: with its bias (the default), without it, or one fit of all its rows",
        choices=("corrected", "fit", "pooled"),
    )
    correlation: list[object] = option('Dependence, as [{ between = ["x1", "x2"], pearson = 0.5 }]', "list", [])
    K_unit: str | None = option("The unit of K for which a C or B among the inputs holds")
    sensitivity: bool | None = option("Find Sobol indices; on unless the model is a Python function", "flag")
    pod: object = option("The chance of finding a crack of size a, in metres; or put a pod fit in `uses`", "any")
    misses: str | None = option(
        "Whether a crack that is missed is missed again; by default as fitted, or else persistent",
        choices=("independent", "persistent"),
    )
    seen: list[object] | None = option("Past results, as [{ at = 1e7, found = false }], or with a size", "list")
    planned: list[object] | None = option("The ages of the inspections to come", "list")
    repair: str | None = option("What a find leads to; by default a new part", choices=("renew", "remove"))
    hazard_per: object = option("The span of life for which to give the hazard", "any")
    schedule: Given | None = option("In place of `planned`: { hazard = 1e-3, until = 3e7 }, or so with pf", "table")
    parts: object = option("A table with one part in each row, and columns for inputs", "any", is_file=True)

    @property
    def has_inspection(self) -> bool:
        keys = self.pod, self.misses, self.seen, self.planned, self.repair, self.hazard_per, self.schedule
        return any(key is not None for key in keys)

    @classmethod
    def read(cls, given: Given) -> Self:
        planned = given.get("planned")
        if planned is not None and not isinstance(planned, list | tuple):
            given = {**given, "planned": list(planned) if np.ndim(planned) else [planned]}  # type: ignore[call-overload,arg-type]
        keys = super().read(given)
        if keys.at is None:
            return keys
        with place("at"):
            lives, unit = _in_one_unit(keys.at, keys.at_unit)
        return replace(keys, at=lives, at_unit=unit)


def _in_one_unit(at: Any, unit: str | None) -> tuple[list[float], str | None]:
    """The lives in `unit`, or without one in that of the first life."""
    several = list(at) if isinstance(at, list | tuple | range) or np.ndim(getattr(at, "magnitude", at)) else [at]
    spans = np.timedelta64 | datetime.timedelta
    several = [f"{np.timedelta64(x) / np.timedelta64(1, 'D')} day" if isinstance(x, spans) else x for x in several]
    parts = [split_quantity(life) for life in several]
    units = [part[1] for part in parts if part]
    if not unit and any(units):
        if not all(units):
            raise InputError("only some of the lives have a unit. Give each one, or give at_unit.")
        unit = units[0]
    lives = [
        conversion(part[1], unit)(part[0]) if part and part[1] and unit else life
        for part, life in zip(parts, several, strict=True)
    ]
    return _LIVES.read(lives), unit
