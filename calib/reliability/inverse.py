"""The life at which the failure probability reaches a target."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.reliability.methods.task import Estimate

_UNCHECKED, _LOOSE = 0.002, 0.01
_MOST_ABOVE = 3.0
"""How far above the target a probability may lie, for its sample to serve the target too."""


@dataclass(frozen=True)
class Life:
    """With the standard error of its logarithm, the slope of Φ⁻¹(pf) against ln t there, and the nearest estimate."""

    life: float | None
    log_error: float | None
    slope: float
    last: Estimate


class Known(NamedTuple):
    """A point of the curve, with z = Φ⁻¹(pf)."""

    time: float
    z: float


def nearest_known(target: float, curve: Iterable[tuple[float, Estimate]]) -> list[Known]:
    """Up to two points that tell the slope at the target: near it, but not so near that noise would."""
    from scipy.special import ndtri

    points = [Known(time, ndtri(one.pf)) for time, one in curve if one.pf and not one.is_upper_bound]
    apart = {point: abs(point.z - ndtri(target)) for point in points}
    near = sorted((point for point in points if 0.1 < apart[point] < 1.5), key=apart.__getitem__)
    return near[:2] if near and apart[near[0]] < 0.6 else []


def read_off(target: float, time: float, estimate: Estimate) -> Life | None:
    """From the sample of an `estimate` at a later `time`, whose margins are ln(life/time).

    What has failed by the target life has failed by then too, so no region of failure can be new. None unless the
    sample's probability is a little above the target.
    """
    from scipy.special import ndtri

    sample, pf, whole_error = estimate.sampled, estimate.pf, estimate.whole_error
    if not (sample and pf and whole_error and target < pf < min(_MOST_ABOVE * target, 0.5)):
        return None
    order = np.argsort(sample.margins)
    margins, parts = sample.margins[order], sample.parts[order]
    below = np.cumsum(parts)

    def variance(own: Array) -> float:
        return float(np.sum((own / own.sum()) ** 2) - 1 / sample.count)

    within = parts[: np.searchsorted(below, target) + 1]
    relative = np.sqrt(max((whole_error / pf) ** 2 - variance(parts), 0) + max(variance(within), 0))
    levels = target * (1 + np.array([-3, 0, 3]) * relative)
    if levels[0] <= 0 or levels[-1] >= below[-1]:
        return None
    sooner, found, later = margins[np.searchsorted(below, levels)]
    log_error = max(found - sooner, later - found) / 3  # the flatter side, since the curve may level off
    if not 0 < log_error < _LOOSE:
        return None
    slope = np.ptp(ndtri(levels)) / (later - sooner)
    nearest = replace(estimate, pf=target, error=target * float(relative))
    return Life(float(time * np.exp(found)), float(log_error), float(slope), nearest)


def life_at(target: float, estimate_at: Callable[[float], Estimate], start: float, slope: float) -> Life:
    """A safeguarded secant on Φ⁻¹(pf) against ln t, which is nearly straight. `slope` is a first guess."""
    from scipy.stats import norm

    goal, x = norm.ppf(target), np.log(start)
    low, high = -np.inf, np.inf
    previous: tuple[float, float] | None = None
    was_near = False
    for _ in range(30):
        estimate = estimate_at(float(np.exp(x)))
        if estimate.pf is None or (estimate.is_upper_bound and estimate.pf > target):
            break
        z = float(norm.ppf(np.clip(estimate.pf, 1e-300, 1 - 1e-12)))
        noise = (estimate.error or 0.0) / norm.pdf(z)
        if previous and x != previous[0]:
            run, rise = abs(x - previous[0]), (z - previous[1]) * np.sign(x - previous[0])
            if rise > 6 * noise:
                slope = rise / run
            elif noise and max(rise, 0) + 3 * noise < slope * run:  # too flat to measure, and flatter than was thought
                slope = max(rise, noise) / run
        gap = goal - z
        is_near = bool(previous and abs(gap) < max(2.5 * noise, 1e-3) and not estimate.is_upper_bound)
        # Under blocks of load the curve rises in steps. So a last move is made unchecked only if it is short, or
        # stays between two times that were both near the goal.
        if previous and is_near and (was_near or abs(gap / slope) < _UNCHECKED):
            ends = sorted((x, previous[0])) if was_near else (-np.inf, np.inf)
            found = np.clip(x + gap / slope, *ends)
            if noise / slope > _LOOSE:  # the curve may level off just ahead, and the error is then far larger
                ahead = 6 * noise / slope
                rise = norm.ppf(np.clip(estimate_at(float(np.exp(x + ahead))).pf or 0, 1e-300, 1 - 1e-12)) - z
                slope = min(slope, max(rise, noise) / ahead)
            error = None
            if estimate.whole_error:
                error = float(np.hypot(estimate.whole_error / norm.pdf(z) / slope, x + gap / slope - found))
            return Life(float(np.exp(found)), error, slope, estimate)
        was_near = is_near
        if previous is None and abs(gap) < 0.1:
            gap = 0.1 if z < goal else -0.1  # the first move is never so short that it says nothing of the slope
        elif z < goal:
            low = x
        else:
            high = x
        previous, x = (x, z), np.clip(x + np.clip(gap / slope, -8, 8), -650, 650)
        if not low < x < high:
            x = (low + high) / 2
    return Life(None, None, slope, estimate)
