"""How well a fit predicts whole groups of rows, such as specimens, that it has not seen.

The posterior without a fold is found by weighting the fit's own draws, where that is sure to be sound, and
otherwise by fitting again.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.calibration.calibrate import calibrate
from calib.calibration.diagnostics import array_stats
from calib.calibration.effects import has_normal_effects
from calib.calibration.fit import Fit
from calib.core import progress
from calib.core.arrays import NUMPY, effective_count, generator
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.records import OK, Array
from calib.core.workers import Workers
from calib.tables.table import Table, label, numbered
from calib.validation.splits import column_named

FOLDS = 10
_PARETO_LIMIT = 0.5
_FEWEST_EFFECTIVE = 400
_MOST_CELLS = 20_000_000


def cross_validated(fits: Sequence[Fit], by: str | None, workers: Workers) -> Array:
    """The joint log predictive density of each group, from a posterior that has seen none of its rows."""
    labels = [_labels(fit, by) for fit in fits]
    groups = sorted(set(np.concatenate(labels)))
    if len(groups) < 3:
        raise InputError("it needs three or more groups.")
    folds = [groups[start::FOLDS] for start in range(min(FOLDS, len(groups)))]
    total = dict.fromkeys(groups, 0.0)
    for fit, own in zip(fits, labels, strict=True):
        progress.tell(f"Cross-validating {fit.model}", 0.0)
        terms = _terms_by_group(fit, own)
        weighted = [_by_weighting(terms, fold) if terms else None for fold in folds]
        left = [fold for fold, found in zip(folds, weighted, strict=True) if found is None]
        found = [densities for densities in weighted if densities is not None]
        light = replace(fit, draws={}, effects=None, stats={})
        for densities in workers.map(partial(_by_refitting, light, own), left):
            found.append(densities)
            progress.tell(f"Cross-validating {fit.model}", len(found) / len(folds))
        for densities in found:
            for group, density in densities.items():
                total[group] += density
    return np.array(list(total.values()))


def _labels(fit: Fit, by: str | None) -> Array:
    column = column_named(by or "specimen", {name: fit.table.header(name) for name in fit.table})
    if column is None:
        raise InputError(
            f"the data have no column '{by or 'specimen'}'. Name the groups with {setting('by', 'COLUMN')}."
        )
    return np.array([label(value) for value in fit.table[column]])


def _terms_by_group(fit: Fit, labels: Array) -> dict[str, Array]:
    """Each group's log likelihood under each draw. Empty unless they are exact factors of the posterior."""
    model, d, p = fit.definition, fit.definition.prepare(fit.table), fit.mean_model()
    if fit.is_imported or not model.has_cheap_density or np.any(model.log_likelihood_of_count(p, d, NUMPY)):
        return {}
    # A bound that the rows set moves when some are left out, and no draw lies beyond it.
    if any(bound(name, p, d, NUMPY) is not None for name in fit.free for bound in (model.floor, model.ceiling)):
        return {}
    if "specimen" in d:
        specimens = fit.table["specimen"]
        if not has_normal_effects(model, d) or len(set(zip(specimens, labels, strict=True))) > len(set(specimens)):
            return {}
    draws = max(_MOST_CELLS // fit.table.rows, 2000)
    return {str(group): _log_likelihood(fit, fit.table.take(labels == group), draws) for group in set(labels)}


def _by_weighting(terms: Mapping[str, Array], fold: Sequence[str]) -> dict[str, float] | None:
    """None if a few draws would carry the weight."""
    held = {group: terms[group] for group in fold if group in terms}
    if not held:
        return {}
    together = np.sum(list(held.values()), axis=0)
    if not np.isfinite(together).all():
        return None
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        log_weights, k = array_stats().psislw(together)
    if not k < _PARETO_LIMIT or effective_count(np.exp(log_weights)) < _FEWEST_EFFECTIVE:
        return None
    return {group: float(NUMPY.logsumexp(log_weights + own)) for group, own in held.items()}


def _by_refitting(fit: Fit, labels: Array, fold: Sequence[str]) -> dict[str, float]:
    held = np.isin(labels, fold)
    if not held.any():
        return {}
    with progress.listening(lambda doing, fraction: None):
        refit = calibrate(fit.definition, fit.table.take(~held), fit.distributions, fit.seed, {})
    if refit.status != OK:
        raise InputError(f"the refit without {', '.join(fold)} did not converge.")
    densities = {}
    for group in set(labels[held]):
        rows = fit.table.take(labels == group)
        terms = _log_likelihood(refit, rows, max(200, 4_000_000 // (20 * rows.rows)))
        densities[str(group)] = float(NUMPY.logsumexp(terms) - np.log(len(terms)))
    return densities


def _log_likelihood(fit: Fit, rows: Table, draws: int) -> Array:
    """Of all the rows together, as those of new specimens, under each of up to so many draws."""
    model, p = fit.definition, fit.thinned(draws)
    d, weight = model.prepare(rows), 0.0
    with np.errstate(all="ignore"):
        if "specimen" in d:
            # The effects are integrated out by sampling near their own conditional, which is exact if that is normal.
            z = generator(fit.seed, "fold").standard_normal((len(p[fit.free[0]]), len(numbered(rows["specimen"])[0])))
            effects, log_density = model.specimen_effects(p, d, z, NUMPY)
            p["effect"] = effects[:, d["specimen"]]
            weight = (log_density - NUMPY.log_density("normal", z)).sum(axis=1)
        return model.log_likelihood(p, d, NUMPY).sum(axis=1) + weight
