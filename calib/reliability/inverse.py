"""The life at which the failure probability reaches a target."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.reliability.methods.task import Estimate

_SHORT_MOVE, _LARGE_ERROR = 0.002, 0.01
"""In ln life: a last move that needs no check, and an error at which the curve may be levelling off."""
_SECANTS = 4
"""A smooth curve needs no more. One that rises in steps is then bisected, or crossed in ever longer moves."""
_RETREATS = 4
"""From times so early that the method sees no failure."""
ABOVE, _MOST_ABOVE = 1.6, 10.0
"""As factors on a target: where a sample is taken that is to pass it, and the most at which it still serves."""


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


@dataclass(frozen=True)
class Guess:
    """Of the life at `target`, and of the slope there."""

    target: float
    life: float
    slope: float
    is_from_curve: bool

    @property
    def steepness(self) -> float:
        """About the slope of ln pf against ln t."""
        from scipy.special import ndtri

        return float(self.slope * max(-ndtri(self.target), 0.5))

    def time_for(self, pf: float) -> float:
        from scipy.special import ndtri

        return float(self.life * np.exp((ndtri(pf) - ndtri(self.target)) / self.slope))


def first_guess(target: float, lives: Array, curve: Iterable[tuple[float, Estimate]]) -> Guess | None:
    """From the nearest points of the curve, or else from an even sample of `lives`. None if those never differ."""
    from scipy.special import ndtri

    ordinary = np.log(lives[(lives > 0) & np.isfinite(lives)])
    if not ordinary.size or np.ptp(ordinary) == 0:
        return None
    level = max(target, 0.002)
    levels = [level, min(5 * level, (1 + level) / 2)]
    near, further = np.quantile(ordinary, levels)
    slope = np.ptp(ndtri(levels)) / max(further - near, 1e-9)
    known = _nearest_known(target, curve) if target < level else []
    if len(known) == 2 and (rise := abs(known[1].z - known[0].z)) > 0.2:
        slope = rise / abs(np.log(known[1].time / known[0].time))
    time, z = known[0] if known else (np.exp(near), ndtri(level))
    return Guess(target, time * np.exp((ndtri(target) - z) / slope), slope, bool(known))


def _nearest_known(target: float, curve: Iterable[tuple[float, Estimate]]) -> list[Known]:
    """Up to two points that tell the slope at the target: near it, but not so near that noise would."""
    from scipy.special import ndtri

    points = [Known(time, ndtri(one.pf)) for time, one in curve if one.pf and not one.is_upper_bound]
    apart = {point: abs(point.z - ndtri(target)) for point in points}
    near = sorted((point for point in points if 0.1 < apart[point] < 1.5), key=apart.__getitem__)
    return near[:2] if near and apart[near[0]] < 0.6 else []


def read_off(target: float, time: float, estimate: Estimate) -> Life | None:
    """From the sample of an `estimate` at a later `time`, whose margins are ln(life/time).

    What has failed by the target life has failed by then too, so no region of failure can be new. None unless the
    sample's probability is clearly above the target, but not far, and its curve rises steadily there.
    """
    from scipy.special import ndtri

    sample, pf, whole_error = estimate.sampled, estimate.pf, estimate.whole_error
    if not (sample and pf and whole_error and target < pf < min(_MOST_ABOVE * target, 0.5)):
        return None
    order = np.argsort(sample.margins)
    margins, weights = sample.margins[order], sample.weights[order]
    below = np.cumsum(weights)

    def variance(own: Array) -> float:
        return float(np.sum((own / own.sum()) ** 2) - 1 / sample.count)

    # Of the estimate's error, the whole sample's part gives way to that of the failures by the target life.
    within = weights[: np.searchsorted(below, target) + 1]
    relative = np.sqrt(max((whole_error / pf) ** 2 - variance(weights), 0) + max(variance(within), 0))
    levels = target * (1 + np.array([-3, 0, 3]) * relative)
    if levels[0] <= 0 or levels[-1] >= below[-1]:
        return None
    sooner, found, later = margins[np.searchsorted(below, levels)]
    log_error = max(found - sooner, later - found) / 3  # the flatter side, since the curve may level off
    if not 0 < log_error < _LARGE_ERROR:
        return None
    slope = np.ptp(ndtri(levels)) / (later - sooner)
    nearest = replace(estimate, pf=target, error=target * float(relative))
    return Life(float(time * np.exp(found)), float(log_error), float(slope), nearest)


def read_off_curve(target: float, curve: Iterable[tuple[float, Estimate]], aim: float) -> Life | None:
    """From the first point of the curve whose sample gives the target's probability to the relative error `aim`."""
    lives = filter(None, (read_off(target, time, estimate) for time, estimate in curve))
    return next((life for life in lives if (life.last.error or 0) <= aim * target), None)


def life_at(target: float, estimate_at: Callable[[float], Estimate], start: float, slope: float) -> Life:
    """`slope` is a first guess. Where the curve is level at the target, the life is where that stretch begins."""
    found = _searched(target, estimate_at, start, slope)
    pf, error = found.last.pf, found.last.error
    if not (found.life and found.log_error and pf and error):
        return found
    sooner = found.life * np.exp(-6 * found.log_error)
    if (estimate_at(sooner).pf or 0.0) < pf - 2 * error:
        return found
    first = _searched(max(min(pf, target) - 4 * error, target / 2), estimate_at, sooner, found.slope)
    if not first.life:
        return first
    return replace(first, log_error=float(np.hypot(first.log_error or 0.0, np.log(found.life / first.life) / 2)))


def _searched(target: float, estimate_at: Callable[[float], Estimate], start: float, slope: float) -> Life:
    """A safeguarded secant on Φ⁻¹(pf) against ln t, which is nearly straight."""
    from scipy.stats import norm

    goal, x = norm.ppf(target), np.log(start)
    low, high = -np.inf, np.inf
    previous: tuple[float, float] | None = None
    was_near, above, retreats = False, None, 0
    for done in range(30):
        estimate = estimate_at(float(np.exp(x)))
        if estimate.pf is None or (estimate.is_upper_bound and estimate.pf > target):
            if (previous and previous[0] < x) or (retreats := retreats + 1) > _RETREATS:
                break
            x = previous[0] + (x - previous[0]) / 4 if previous else x + min(2 / slope, 8)
            continue
        z = float(norm.ppf(np.clip(estimate.pf, 1e-300, 1 - 1e-12)))
        noise = (estimate.error or 0.0) / norm.pdf(z)
        if previous and x != previous[0]:
            run, rise = abs(x - previous[0]), (z - previous[1]) * np.sign(x - previous[0])
            if rise > 6 * noise:
                slope = rise / run
            elif noise and max(rise, 0) + 3 * noise < slope * run:  # too flat to measure, and flatter than was thought
                slope = max(rise, noise) / run
        gap = goal - z
        # Next to a probability of one, the noise of z is boundless.
        is_within_noise = abs(gap) < 2.5 * noise and abs(estimate.pf - target) < 4 * (estimate.error or 0.0)
        is_near = bool(previous and (is_within_noise or abs(gap) < 1e-3) and not estimate.is_upper_bound)
        # Under blocks of load the curve rises in steps. So a last move is made unchecked only if it is short, or
        # stays between two times that were both near the goal.
        if previous and is_near and (was_near or abs(gap / slope) < _SHORT_MOVE):
            ends = sorted((x, previous[0])) if was_near else (-np.inf, np.inf)
            found = np.clip(x + gap / slope, *ends)
            if noise / slope > _LARGE_ERROR:  # the curve may level off just ahead, and the error is then far larger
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
            high, above = x, estimate
        if above and high - low < _SHORT_MOVE / 2:  # the curve jumps past the target here
            return Life(float(np.exp(low)), float(np.hypot(high - low, noise / slope)), slope, above)
        move = abs(gap / slope)
        if previous and done >= _SECANTS and not (is_near or np.isfinite(high - low)):
            move = max(move, 2 * abs(x - previous[0]))
        previous, x = (x, z), np.clip(x + np.copysign(min(move, 8), gap), -650, 650)
        if not low < x < high or (done >= _SECANTS and np.isfinite(high - low)):
            x = (low + high) / 2
    return Life(None, None, slope, estimate)
