"""The life at which the failure probability reaches a target."""

from collections.abc import Callable

import numpy as np

from calib.reliability.methods.task import Estimate


def life_at(
    target: float, estimate_at: Callable[[float], Estimate], start: float, slope: float
) -> tuple[float | None, float | None, int]:
    """The life, the standard error of its logarithm, and the evaluations spent.

    A safeguarded secant on Φ⁻¹(pf) against ln t, which is nearly straight. `slope` is a first guess of that line's.
    """
    from scipy.stats import norm

    goal, x, spent = norm.ppf(target), np.log(start), 0
    low, high = -np.inf, np.inf
    previous: tuple[float, float] | None = None
    for _ in range(14):
        estimate = estimate_at(float(np.exp(x)))
        spent += estimate.evaluations
        if estimate.pf is None or (estimate.details.get("is_upper_bound") and estimate.pf > target):
            break
        z = float(norm.ppf(np.clip(estimate.pf, 1e-300, 1 - 1e-12)))
        noise = (estimate.error or 0.0) / norm.pdf(z)
        if previous and abs(z - previous[1]) > 6 * noise and (z - previous[1]) * (x - previous[0]) > 0:
            slope = (z - previous[1]) / (x - previous[0])
        if previous and abs(z - goal) < max(2.5 * noise, 1e-3) and not estimate.details.get("is_upper_bound"):
            return float(np.exp(x + (goal - z) / slope)), (noise / slope if estimate.error else None), spent
        low, high = (x, high) if z < goal else (low, x)
        # The first move is never so short that it says nothing of the slope.
        step = (goal - z if previous else np.copysign(max(abs(goal - z), 0.1), goal - z)) / slope
        previous, x = (x, z), x + np.clip(step, -4, 4)
        x = x if low < x < high else (low + high) / 2
    return None, None, spent
