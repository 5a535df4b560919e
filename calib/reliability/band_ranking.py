"""Put thousands of draws in the order of their risk, from a small sample of variability."""

from collections.abc import Sequence

import numpy as np

from calib.core.records import Array
from calib.reliability.band_sample import Sample
from calib.reliability.problem import Problem

_SMOOTHING = 13
"""The points of the sample in a running mean."""
_PAST_ALL = 1e3
"""Log odds beyond any that a sample gives."""


def ranking(sample: Sample, problem: Problem, at: Array, targets: Sequence[float], shares: Array) -> Array:
    """For each draw, a column for each target, and then for each time in one or two rankings.

    A margin that is not ln(life/t) can have any shape, and each ranking has shapes that defeat it. So it gets both.
    """
    logs = sample.margins(problem, None, shares)[..., 0] if targets or problem.margin_is_life else None
    columns = [lives_reaching(sample, logs, targets)] if logs is not None and targets else []
    if logs is not None and problem.margin_is_life and not np.isin(logs, np.log(at)).any():
        return np.hstack([*columns, _log_odds(sample, logs, np.log(at))])
    margins = sample.margins(problem, at, shares)
    margins = np.where(margins == 0, np.inf, margins)  # safe, and no sign of how near failure is
    columns += [_log_odds(sample, at_time, np.zeros(1)) for at_time in np.moveaxis(margins, -1, 0)]
    return np.hstack(columns if problem.margin_is_life else [*columns, _blurred_log_odds(sample, margins)])


def _blurred_log_odds(sample: Sample, margins: Array) -> Array:
    """Suits a narrow region of failure, or a margin in steps, but not one that is often far larger than usual."""
    from scipy.special import ndtr

    # A draw's margin changes by about its own spread over one unit of variability; a third of that blurs it enough.
    typical = np.sort(margins[:, np.flatnonzero(sample.weights > sample.weights.max() / 20)[:32]], axis=1)
    with np.errstate(all="ignore"):
        spread = typical[:, [int(0.7 * typical.shape[1])]] - typical[:, [int(0.3 * typical.shape[1])]]
        z = np.nan_to_num(margins / np.clip(np.nan_to_num(spread, posinf=0) / 3, 1e-100, 1e100), nan=99.0)
    tail = ndtr(-np.abs(z))
    failed, safe = (sample.weights @ np.where(side, tail, 1 - tail) for side in (z > 0, z <= 0))
    return np.log(failed + 1e-300) - np.log(safe + 1e-300)


def _log_odds(sample: Sample, margins: Array, levels: Array) -> Array:
    """Of each draw's margin lying below each level. It is interpolated, and so unlike a count has few ties."""
    from scipy.ndimage import correlate1d

    in_order, weights = _sorted(sample, margins)
    below = np.cumsum(weights, axis=1) - weights / 2
    above = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1] - weights / 2
    odds = np.log(below + 1e-300) - np.log(above + 1e-300)
    # A running mean evens out the sample's steps, whatever the scale of the margins.
    in_order, odds = (correlate1d(x, np.full(_SMOOTHING, 1 / _SMOOTHING), mode="nearest") for x in (in_order, odds))
    found = np.array([np.interp(levels, own, own_odds) for own, own_odds in zip(in_order, odds, strict=True)])
    # Where all of the sample or none of it fails, the distance to its end tells the draws apart.
    past = levels - np.clip(levels, in_order[:, :1], in_order[:, -1:])
    return np.where(past == 0, found, np.sign(past) * _PAST_ALL + np.arcsinh(past))


def _sorted(sample: Sample, margins: Array) -> tuple[Array, Array]:
    """Each draw's margins in order and finite, with their weights."""
    margins = np.clip(np.nan_to_num(margins, nan=np.inf), -1e100, 1e100)
    # Equal margins, as of a formula in steps, go lightest first. In a chance order they would swamp the running mean.
    by_weight = np.argsort(np.argsort(sample.weights))
    order = np.argsort(margins + 1e-15 * np.abs(margins) * by_weight, axis=1)
    return np.take_along_axis(margins, order, axis=1), sample.weights[order]


def lives_reaching(sample: Sample, logs: Array, targets: Sequence[float]) -> Array:
    """The life at which each draw reaches each target, from the `logs` of its lives."""
    in_order, weights = _sorted(sample, logs)
    below, in_order = np.cumsum(weights, axis=1) - weights / 2, np.clip(in_order, -700, 700)
    return np.exp([np.interp(targets, shares, own) for shares, own in zip(below, in_order, strict=True)])


def around_quantiles(scores: Array, neighbours: int) -> Array:
    """The draws next to the 5% and 95% points of `scores`, of shape (neighbours, 2, …)."""
    centres = np.round(np.array([0.05, 0.95]) * len(scores) - 0.5).astype(int)
    return np.argsort(scores, axis=0, kind="stable")[centres + np.arange(neighbours)[:, None] - neighbours // 2]
