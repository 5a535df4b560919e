"""The 27 model families of Al Tamimi and Modarres: each parameter at its 1/6, 1/2 or 5/6 quantile."""

from dataclasses import replace
from itertools import product

import numpy as np

from calib.calibration.diagnostics import node
from calib.calibration.fit import Fit
from calib.calibration.model import Data
from calib.core.errors import InputError, shown
from calib.core.records import Record

_LAWS = {"walker": ("C", "n", "lambda"), "paris": ("C", "n")}


def ranked_families(fit: Fit, d: Data, b_e: float) -> list[Record]:
    """Ranked by the root mean square of ln(true/predicted) on held-out rows, which joins bias and spread."""
    from scipy.stats import chi2

    names = [name for name in _LAWS.get(fit.model, ()) if name in fit.free]
    if not names:
        return []
    draws = np.column_stack(
        [np.log(fit.draws[name].ravel()) if name == "C" else fit.draws[name].ravel() for name in names]
    )
    precision = np.linalg.pinv(np.atleast_2d(np.cov(draws.T)))
    families = []
    for number, point in enumerate(product(*np.quantile(draws, [1 / 6, 1 / 2, 5 / 6], axis=0).T), 1):
        values = {name: np.exp(x) if name == "C" else x for name, x in zip(names, point, strict=True)}
        errors = np.log(d["y"] / fit.definition.median(fit.mean_model() | values, d)) + b_e
        away = np.array(point) - draws.mean(axis=0)
        inside = bool(away @ precision @ away < chi2.ppf(0.95, len(names)))
        scores = {"bias": errors.mean(), "spread": errors.std(ddof=1), "rms": np.sqrt(np.mean(errors**2))}
        families.append({"family": number, **values, **scores, "inside_posterior": inside})
    return [
        {"rank": rank, **family} for rank, family in enumerate(sorted(families, key=lambda family: family["rms"]), 1)
    ]


def chosen_family(families: list[Record], choice: object) -> Record:
    if not families:
        raise InputError("only walker and paris fits have model families. Leave out `family`.")
    for family in families:
        if choice == "best" or str(family["family"]) == str(choice):
            return family
    raise InputError(f'there is no family {shown(choice)}. Give a number from 1 to {len(families)}, or "best".')


def as_family(fit: Fit, family: Record) -> Fit:
    """The fit with its curve fixed at the family's values."""
    fixed = {name: float(family[name]) for name in _LAWS[fit.model] if name in family}
    draws = {name: np.full_like(fit.draws[name], value) for name, value in fixed.items()}
    nodes = {name: node(values, fit.nodes[name]["unit"]) for name, values in draws.items()}
    return replace(fit, draws=fit.draws | draws, nodes=fit.nodes | nodes, distributions=fit.distributions | fixed)
