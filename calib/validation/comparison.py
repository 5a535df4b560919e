"""Rank fits of the same data by PSIS-LOO, by cross-validation over whole specimens, and by DIC.

Every likelihood is a density of the response in its working unit, so normal and lognormal ones compare directly.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.intervals import LOW
from calib.calibration.predictive import pointwise
from calib.core.arrays import NUMPY
from calib.core.errors import InputError
from calib.core.records import OK, Array, Finding, as_json, status_of
from calib.core.results import RankedFit
from calib.core.workers import Workers
from calib.tables.table import LINE
from calib.validation.cross_validation import cross_validated
from calib.validation.loo import PARETO_LIMIT, leave_one_out

_NO_FAILURES = "No specimen failed, so the scores cannot tell these fits apart."

type Candidate = Sequence[Fit]
"""One fit, or several that divide the rows between them."""


def rank(candidates: Mapping[str, Candidate | InputError], by: str | None, workers: Workers) -> list[RankedFit]:
    """One record for each candidate, the best first. One that fails gets a status and a reason."""
    usable = {name: fits for name, fits in candidates.items() if not isinstance(fits, InputError)}
    rows: dict[str, RankedFit] = {
        name: {"fit": name, "status": "failed", "reason": str(error)}
        for name, error in candidates.items()
        if name not in usable
    }
    alike = _of_the_same_rows(usable)
    left_out, by_group = {}, {}
    for name, fits in usable.items():
        row = rows[name] = {"fit": name, "model": fits[0].model, "status": status_of(fit.status for fit in fits)}
        if name not in alike:
            row["status"], row["reason"] = "failed", "It is a fit of other rows than the rest."
        elif row["status"] != OK:
            row["reason"] = "Its chains did not converge, so it is not scored."
        else:
            densities, k = (np.concatenate(parts) for parts in zip(*map(leave_one_out, fits), strict=True))
            left_out[name], row["high_pareto_k"] = densities[_order(fits)], int(np.sum(k > PARETO_LIMIT))
            row["dic"], row["p_d"] = _deviance(fits)
            try:
                by_group[name] = cross_validated(fits, by, workers)
            except InputError as error:
                row["reason"] = f"No cross-validation: {error}"
    for name, total, error_of_total, behind in _scores(left_out):
        rows[name]["elpd_loo"], rows[name]["loo_error"] = total, error_of_total
        if behind:
            rows[name]["loo_behind"], rows[name]["loo_behind_error"] = behind
    for name, total, error_of_total, behind in _scores(by_group):
        rows[name]["elpd_cv"], rows[name]["cv_error"] = total, error_of_total
        if behind:
            rows[name]["cv_behind"], rows[name]["cv_behind_error"] = behind
    for name in (name for name in left_out if not usable[name][0].definition.needs_measured_results()):
        rows[name]["loo_behind_error"], rows[name]["reason"] = None, _NO_FAILURES
    ordered = sorted(rows, key=lambda name: -left_out[name].sum() if name in left_out else np.inf)
    return as_json(
        [{"rank": place if name in left_out else None, **rows[name]} for place, name in enumerate(ordered, 1)]
    )


def ranking_findings(ranking: Sequence[RankedFit]) -> Iterator[Finding]:
    for row in ranking:
        if row["status"] != OK:
            yield Finding(
                "comparison", "warn", f"{row['fit']} is not ranked. {row['reason']}", "Mend it, and compare again."
            )
    if any(row.get("reason") == _NO_FAILURES for row in ranking):
        yield Finding("comparison", "warn", _NO_FAILURES, "Take the fit with the shortest design life.")
    if shaky := [row["fit"] for row in ranking if row.get("high_pareto_k")]:
        message = f"PSIS-LOO is rough for {', '.join(shaky)}, where single rows steer the fit."
        yield Finding("comparison", "warn", message, "Go by the cross-validation.")


def _of_the_same_rows(candidates: Mapping[str, Candidate]) -> list[str]:
    """The largest group of candidates that are fits of the same rows."""
    responses = {name: _responses(fits) for name, fits in candidates.items() if all(fit.table.rows for fit in fits)}
    groups = ([name for name, other in responses.items() if _same(other, one)] for one in responses.values())
    alike: list[str] = max(groups, key=len, default=[])
    if len(alike) < 2 <= len(candidates):
        raise InputError(
            "the fits are of different data, and their scores would not compare. Fit each model to the same rows."
        )
    return alike


def _scores(terms: Mapping[str, Array]) -> Iterator[tuple[str, float, float, tuple[float, float] | None]]:
    """Each candidate's total and its error; and how far it is behind the best, and the error of that."""
    for name, own in terms.items():
        best = max(terms.values(), key=np.sum)
        with np.errstate(invalid="ignore"):
            behind = (np.sum(best - own), _error(best - own)) if best.shape == own.shape else None
        yield name, own.sum(), _error(own), behind


def _error(terms: Array) -> float:
    return float(np.sqrt(len(terms)) * terms.std(ddof=1)) if np.isfinite(terms).all() else np.nan


def _order(fits: Candidate) -> Array:
    lines = np.concatenate([fit.definition.observations(fit.table)[LINE] for fit in fits])
    return np.lexsort((lines, np.concatenate([fit.definition.prepare(fit.table)["y"] for fit in fits])))


def _responses(fits: Candidate) -> Array:
    """What the likelihood is a density of."""
    prepared = [fit.definition.prepare(fit.table) for fit in fits]
    terms = [
        (d["y"] + d.get(LOW, d["y"])) * (1 + d.get("censor", 0) / 2) * fit.definition.measurements_behind(d)
        for fit, d in zip(fits, prepared, strict=True)
    ]
    return np.sort(np.concatenate(terms))


def _same(one: Array, other: Array) -> bool:
    return bool(one.shape == other.shape and np.allclose(one, other, rtol=1e-4, atol=0))


def _deviance(fits: Candidate) -> tuple[float, float]:
    """As WinBUGS has it: DIC = mean deviance + pD, where pD is the mean deviance less the deviance at the mean."""
    mean = at_mean = 0.0
    for fit in fits:
        d, p = fit.definition.prepare(fit.table), fit.mean_model()
        if fit.effects is not None:
            p["effect"] = fit.effects.mean(axis=(0, 1))[d["specimen"]]
        mean -= 2 * sum(block.mean(axis=0).sum() for block in pointwise(fit, 4000 if fit.table.rows <= 5000 else 500))
        with np.errstate(all="ignore"):
            at_mean -= 2 * fit.definition.log_likelihood(p, d, NUMPY).sum()
    return 2 * mean - at_mean, mean - at_mean
