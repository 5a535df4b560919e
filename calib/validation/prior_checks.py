"""How much the data taught about each parameter, and whether they disagree with its prior."""

import warnings
from typing import Any

import numpy as np

from calib.calibration.diagnostics import array_stats
from calib.calibration.fit import Fit
from calib.calibration.predictive import pointwise
from calib.core.arrays import NUMPY
from calib.core.errors import listed
from calib.core.records import Array, Finding, graded

LEARNT = 0.5
SENSITIVE = 0.05
_DRAWS = 2000


def _prior_scores(fit: Fit) -> dict[str, Array]:
    """The draws on the scale where each prior is standard normal."""
    from scipy.special import ndtri

    p, priors = fit.thinned(_DRAWS), fit.distributions.items()
    return {
        name: ndtri(np.clip(prior.probability_below(p[name][:, 0]), 1e-15, 1 - 1e-15))
        for name, prior in priors
        if not isinstance(prior, float)
    }


def prior_dominated(fit: Fit) -> Finding:
    learnt = {name: max(1 - float(np.var(scores)), 0.0) for name, scores in _prior_scores(fit).items()}
    learnt = {name: share for name, share in learnt.items() if name not in fit.definition.known_beforehand} or learnt
    weak = [name for name, share in learnt.items() if share < LEARNT]
    curve = [
        parameter.name for parameter in fit.definition.sampled if not parameter.is_scatter and parameter.name in learnt
    ]
    shares = listed((f"{name} ({learnt[name]:.0%})" for name in weak or learnt), 12)
    message = (
        f"The data removed under half of the prior variance of {shares}."
        if weak
        else f"Prior variance removed by the data: {shares}."
    )
    level = graded(2 * len(set(weak) & set(curve)) > len(curve), weak)
    if level == "fail":
        message += " The posterior is mostly the prior."
    remedy = "Test over wider conditions or on more specimens, or be ready to defend those priors."
    return Finding("prior-dominated", level, message, remedy, min(learnt.values()), LEARNT)


def prior_conflict(fit: Fit) -> Finding:
    """Power-scaling (Kallioinen and others 2024): a parameter sensitive to both prior and likelihood is in conflict."""
    p, model, scores = fit.thinned(_DRAWS), fit.definition, _prior_scores(fit)
    log_prior: Any = sum(
        prior.log_density(p[name][:, 0]) for name, prior in fit.distributions.items() if not isinstance(prior, float)
    )
    # On the logarithm, where lognormal priors are set; their density on the value itself is dominated by its 1/x.
    log_prior = log_prior + sum(
        np.log(p[name][:, 0]) for name in scores if getattr(fit.distributions[name], "family", "") == "LogNormal"
    )
    log_likelihood: Any = sum(
        block.sum(axis=1) for block in pointwise(fit, _DRAWS if fit.table.rows <= 20_000 else 400)
    )
    to_prior = _sensitivity(p, log_prior, scores)
    p = p if len(log_likelihood) == len(log_prior) else fit.thinned(400)
    log_likelihood = log_likelihood + np.ravel(model.log_likelihood_of_count(p, model.prepare(fit.table), NUMPY))
    to_data = _sensitivity(p, log_likelihood, scores)
    remote = [
        name
        for name, z in scores.items()
        if abs(np.median(z)) > 3.3 and getattr(fit.distributions[name], "family", "") != "Uniform"
    ]
    torn = [name for name in scores if min(to_prior[name], to_data[name]) > SENSITIVE]
    pressed = [name for name in scores if _presses_on_bound(fit, name, p[name])]
    worst = max(to_prior, key=to_prior.__getitem__)
    message = f"The largest sensitivity to the prior is {to_prior[worst]:.3f} ({worst})."
    if torn:
        message += f" Prior and data both pull on {listed(torn)}."
    if remote:
        message += f" The posterior of {listed(remote)} lies in the outer 0.1% of its prior."
    if pressed:
        message += f" The posterior of {listed(pressed)} presses on a bound of its prior."
    remedy = "Check the priors and the units of the data; widen a prior that you cannot defend."
    return Finding(
        "prior-conflict",
        graded(any(name in remote or to_prior[name] > 5 * SENSITIVE for name in torn), torn or remote or pressed),
        message,
        remedy,
        max(min(to_prior[name], to_data[name]) for name in scores),
        SENSITIVE,
    )


def _presses_on_bound(fit: Fit, name: str, draws: Array) -> bool:
    """A hard bound has no density to scale, so power-scaling cannot see it."""
    prior, own = (
        fit.distributions[name],
        next(parameter for parameter in fit.definition.sampled if parameter.name == name),
    )
    assert not isinstance(prior, float)
    bounds = [bound for bound in prior.support if np.isfinite(bound) and bound not in (own.lower, own.upper, 0.0)]
    return any(abs(np.median(draws) - bound) < 1.2 * np.std(draws) for bound in bounds)


def _sensitivity(p: dict[str, Array], component: Array, names: dict[str, Array]) -> dict[str, float]:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    if np.ptp(component) < 1e-9:
        return dict.fromkeys(names, 0.0)
    stats, powers = array_stats(), (1 / 1.01, 1.01)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        weights = [np.exp((power - 1) * (component - component.max()))[None, :] for power in powers]
        weights = [weight / weight.sum() for weight in weights]
        # Normal scores, so that a parameter spanning decades is not judged by its few largest draws.
        values = {name: ndtri(rankdata(p[name].T) / (len(component) + 1))[None, :] for name in names}
        return {name: float(stats.power_scale_sense(x, *weights, *powers)) for name, x in values.items()}
