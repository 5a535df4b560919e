"""Whether the model's form suits the data, and whether single rows steer the fit."""

from collections.abc import Iterator

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.predictive import pointwise, probability_below
from calib.core.arrays import NUMPY, generator
from calib.core.records import Array, Data, Finding, graded
from calib.validation.loo import PARETO_LIMIT, leave_one_out

EXPLAINED = 0.25
SURPRISE = 2.2
"""How much a row's log density may fall when it is left out of the fit."""


def residuals(fit: Fit) -> tuple[Array, dict[str, Array]]:
    """Quantile residuals, standard normal under the model, and the inputs that vary among them.

    A censored row takes a random value in its tail.
    """

    model, d = fit.definition, fit.definition.prepare(fit.table)
    if own := model.own_residuals(fit.mean_model(), d):
        scores, inputs = own
    else:
        scores = _scores(fit, d, own=True)
        rows = model.observations(fit.table)
        inputs = {column.name: rows[column.name] for column in model.conditions if column.name in rows}
    return scores, {name: x for name, x in inputs.items() if np.isfinite(x).all() and np.ptp(x) > 0}


def _scores(fit: Fit, d: Data, own: bool) -> Array:
    from scipy.special import ndtri

    pit, side = probability_below(fit, d, own), d.get("censor", 0)
    share = generator(fit.seed, "residuals").uniform(0.001, 0.999, len(pit))
    return ndtri(np.where(side == 1, pit + share * (1 - pit), np.where(side == -1, share * pit, pit)))


def misfit(fit: Fit) -> Finding:
    from scipy.stats import shapiro

    scores, inputs = residuals(fit)
    patterns = [pattern for name, x in inputs.items() for pattern in _patterns(name, x, scores)]
    patterns += _offset(fit, scores)
    if 8 <= len(scores) and np.ptp(scores) > 0 and not fit.definition.is_measuring_error:
        shape = shapiro(scores[:: -(-len(scores) // 5000)])
        patterns.append(("the scatter is not of the assumed shape", 1 - shape.statistic, shape.pvalue))
    found = sorted(
        (p for p in patterns if p[2] < 0.01 / len(patterns) and p[1] > 0.02), key=lambda pattern: -pattern[1]
    )
    if not found:
        message = (
            f"No trend, curvature or change of scatter in the residuals ({len(patterns)} tests, together at the "
            "1% level)."
        )
        return Finding("misfit", "pass", message, "", 0.0, EXPLAINED)
    said = "; ".join(f"{what} ({share:.0%} of the variance, p = {chance:.1g})" for what, share, chance in found)
    level = graded(found[0][1] > EXPLAINED and found[0][2] < 1e-4, True)
    remedy = "Check units and fixed values. Then narrow the data with `where`, or choose a model that follows them."
    return Finding("misfit", level, f"{said[0].upper()}{said[1:]}.", remedy, found[0][1], EXPLAINED)


def _offset(fit: Fit, scores: Array) -> list[tuple[str, float, float]]:
    """A fixed or imported coefficient can put the whole curve beside the data, which specimens' effects would hide."""
    from scipy.stats import beta

    if fit.effects is not None:
        scores = _scores(fit, fit.definition.prepare(fit.table), own=False)
    share = float(np.mean(scores) ** 2 / np.mean(scores**2))
    if share <= 0.5:
        return []
    side = "above" if np.mean(scores) < 0 else "below"
    return [(f"the curve lies {side} the data as a whole", share, beta.sf(share, 0.5, (len(scores) - 1) / 2))]


def _patterns(name: str, x: Array, scores: Array) -> Iterator[tuple[str, float, float]]:
    """What each test looks for, the share of the variance that it explains, and its p-value."""
    from scipy.stats import f

    x = np.log(x) if x.min() > 0 and name != "R" else x
    most = min(len(np.unique(x)) - 1, len(x) // 5)
    for what, y, degree in (
        ("the residuals trend or curve with", scores, 3),
        ("the scatter changes with", np.abs(scores), 2),
    ):
        degree = min(degree, most)
        if degree >= 1 and np.ptp(y) > 0:
            design = np.vander((x - x.mean()) / x.std(), degree + 1)
            share = min(1 - np.var(y - design @ np.linalg.lstsq(design, y)[0]) / np.var(y), 1 - 1e-12)
            freedom = len(y) - degree - 1
            yield f"{what} {name}", share, f.sf(share / degree / ((1 - share) / freedom), degree, freedom)


def influential(fit: Fit) -> Finding:
    """In a small fit some row nearly always has a high Pareto k. It is a fault only if the others rule that row out."""
    left_out, k = leave_one_out(fit)
    worst = min(float(k.max()), 99.0)
    if worst <= PARETO_LIMIT:
        message = f"No row steers the fit: the largest Pareto k is {worst:.2f}."
        return Finding("influential", "pass", message, "", worst, PARETO_LIMIT)
    kept_in = np.concatenate([NUMPY.logsumexp(block.T) - np.log(len(block)) for block in pointwise(fit, 500)])
    # No row of a very small fit can stand out by much, since it sets the scatter by which it is judged.
    is_surprise = kept_in - left_out > min(SURPRISE, 0.27 * len(k))
    is_fault = (k > PARETO_LIMIT) & is_surprise
    named = is_fault if is_fault.any() else k > PARETO_LIMIT
    rows = np.array([row for row in np.argsort(-k) if named[row]])
    lines = fit.definition.observations(fit.table).lines(rows)
    if not is_fault.any():
        message = f"{len(rows)} result(s) weigh heavily (Pareto k up to {worst:.2f}), but agree with the rest: {lines}."
        return Finding("influential", "pass", message, "", worst, PARETO_LIMIT)
    message = f"{len(rows)} result(s) steer the fit, with Pareto k up to {worst:.2f}: {lines}."
    remedy = (
        "Check them against the laboratory's record. They are all kept; leave one out with `where` only for a reason."
    )
    return Finding("influential", "warn", message, remedy, worst, PARETO_LIMIT)
