"""Regions of failure that lie where the margin gives no warning, as behind a steep or a second mode.

Subset simulation and the search for design points both go downhill, and can pass such a region by. Points that are
spread widely meet it whatever the scale of its margin.
"""

import numpy as np

from calib.core.records import Array
from calib.reliability.methods.design_points import DesignPoint
from calib.reliability.methods.task import LimitState

_MOST_WALKERS, _STEPS = 16, 40


def other_failures(g: LimitState, known: list[DesignPoint], beta: float, count: int) -> Array:
    """Typical failures that no `known` design point covers. `beta` is the reliability index that is known so far."""
    rng = g.rng("wide search")
    u = np.clip(beta / 2, 1.3, 4) * rng.standard_normal((count, g.size))
    u = uncovered(u[g(u) < 0], known)
    if not len(u):
        return u
    nearest = np.argsort(np.linalg.norm(u, axis=1))[: _MOST_WALKERS * max(count // 3000, 1)]
    return uncovered(_settled(g, rng, u[nearest]), known)


def uncovered(u: Array, known: list[DesignPoint]) -> Array:
    for point in known:
        u = u[~point.covers(u, 0.3)]
    return u


def _settled(g: LimitState, rng: np.random.Generator, u: Array) -> Array:
    """Each wanders under the true density without ceasing to fail, and so comes to the likely part of its region."""
    spread = np.full((len(u), 1), 0.4)
    for _ in range(_STEPS):
        tried = np.sqrt(1 - spread**2) * u + spread * rng.standard_normal(u.shape)
        fails = (g(tried) < 0)[:, None]
        u, spread = np.where(fails, tried, u), np.minimum(spread * np.where(fails, 1.15, 0.92), 0.9)
    return u
