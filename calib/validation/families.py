"""The 27 model families of Al Tamimi and Modarres: each parameter at its 1/6, 1/2 or 5/6 quantile."""

from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from calib.calibration.diagnostics import node
from calib.calibration.fit import Fit
from calib.core.errors import InputError, shown
from calib.core.records import Data, Row, with_figures
from calib.core.results import FamilyRecord


def ranked_families(fit: Fit, d: Data, b_e: float) -> list[FamilyRecord]:
    """Ranked by the root mean square of ln(true/predicted) on held-out rows, which joins bias and spread."""
    from scipy.stats import chi2

    names = [name for name in fit.definition.family_parameters if name in fit.free]
    if not names:
        return []
    draws = np.column_stack(
        [np.log(fit.draws[name].ravel()) if name == "C" else fit.draws[name].ravel() for name in names]
    )
    precision = np.linalg.pinv(np.atleast_2d(np.cov(draws.T)))
    families: list[FamilyRecord] = []
    for number, point in enumerate(product(*np.quantile(draws, [1 / 6, 1 / 2, 5 / 6], axis=0).T), 1):
        values = {name: np.exp(x) if name == "C" else x for name, x in zip(names, point, strict=True)}
        errors = np.log(d["y"] / fit.definition.median(fit.mean_model() | values, d)) + b_e
        away = np.array(point) - draws.mean(axis=0)
        inside = bool(away @ precision @ away < chi2.ppf(0.95, len(names)))
        family: FamilyRecord = {
            "rank": 0,
            "family": number,
            "bias": errors.mean(),
            "spread": errors.std(ddof=1),
            "rms": np.sqrt(np.mean(errors**2)),
            "inside_posterior": inside,
        }
        families.append(with_figures(family, values))
    families.sort(key=lambda family: family["rms"])
    for rank, family in enumerate(families, 1):
        family["rank"] = rank
    return families


def chosen_family(families: list[FamilyRecord], choice: object) -> FamilyRecord:
    if not families:
        raise InputError("this model has no families; they are for power laws of crack growth. Leave out `family`.")
    for family in families:
        if choice == "best" or str(family["family"]) == str(choice):
            return family
    raise InputError(f'there is no family {shown(choice)}. Give a number from 1 to {len(families)}, or "best".')


def as_family(fit: Fit, family: Row) -> Fit:
    """The fit with its curve fixed at the family's values."""
    fixed = {name: cast(float, family[name]) for name in fit.definition.family_parameters if name in family}
    draws = {name: np.full_like(fit.draws[name], value) for name, value in fixed.items()}
    nodes = {name: node(values, fit.nodes[name]["unit"]) for name, values in draws.items()}
    return replace(fit, draws=fit.draws | draws, nodes=fit.nodes | nodes, distributions=fit.distributions | fixed)
