"""Subset simulation (Au and Beck), with the adaptive conditional sampling of Papaioannou and others."""

import numpy as np

from calib.core.arrays import effective_count
from calib.core.records import UNCONVERGED, Array
from calib.core.results import MethodDetails
from calib.reliability.methods.task import Estimate, LimitState
from calib.reliability.support import pulls_at_points

_CHAIN = 10
"""Each level keeps one sample in this many, and grows a chain of this length from it."""
_MOST_LEVELS = 30


def by_levels(g: LimitState, count: int, budget: float = np.inf) -> Estimate:
    count = int(np.clip(count, 20 * _CHAIN, 40_000_000 // g.size)) // _CHAIN * _CHAIN
    rng, spent = g.rng("subset"), g.evaluations
    u = rng.standard_normal((count, g.size))
    margins, ancestors = g.defined(u, g(u)), np.arange(count)
    probability, spread, level = 1.0, 0.6, np.inf
    for levels in range(1, _MOST_LEVELS + 1):
        failed = margins < 0
        if failed.sum() >= count // _CHAIN:
            pf = probability * failed.mean()
            # Samples with a common first ancestor are dependent, within a chain and from level to level.
            # Treating each family as one observation allows for all of that.
            shares = np.bincount(ancestors[failed]) / failed.sum()
            error = pf * np.sqrt(max(shares @ shares - 1 / count, count**-2.0))
            details: MethodDetails = {"levels": levels, "independent_families": round(effective_count(shares))}
            return Estimate(
                float(pf),
                float(error),
                g.evaluations - spent,
                details=details,
                centres=u[failed].mean(axis=0)[None],
                failed=u[failed],
                pulls=pulls_at_points(g.task.problem, u, failed * 1.0),
            )
        # Strictly below, so that a plateau, such as cracks that never grow, is stepped off and not stood on.
        bound = np.partition(margins, count // _CHAIN)[count // _CHAIN]
        inside = np.flatnonzero(margins < bound)
        if not inside.size or not bound < level or g.evaluations - spent + count > budget:
            break
        probability, level = probability * inside.size / count, bound
        seeds = rng.permutation(np.resize(rng.permutation(inside), count // _CHAIN))
        u, margins, spread = _chains(g, rng, u[seeds], margins[seeds], bound, spread)
        ancestors = np.tile(ancestors[seeds], _CHAIN)
    reason = (
        f"No failure was reached: the margin stalled at {margins.min():.3g}, at a probability near "
        f"{probability / count:.1g}. Failure may be impossible."
    )
    return Estimate(None, None, g.evaluations - spent, UNCONVERGED, reason, {"reached": probability / count})


def _chains(
    g: LimitState, rng: np.random.Generator, u: Array, margins: Array, bound: float, spread: float
) -> tuple[Array, Array, float]:
    """Moves that keep the normal density, with the step tuned towards accepting 44% of them."""
    points, values = [u], [margins]
    for step in range(1, _CHAIN):
        proposed = np.sqrt(1 - spread**2) * points[-1] + spread * rng.standard_normal(u.shape)
        found = g.defined(proposed, g(proposed))
        accepted = found < bound
        points.append(np.where(accepted[:, None], proposed, points[-1]))
        values.append(np.where(accepted, found, values[-1]))
        spread = min(spread * np.exp((accepted.mean() - 0.44) / np.sqrt(step)), 0.95)
    return np.concatenate(points), np.concatenate(values), spread
