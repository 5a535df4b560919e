"""The probability that any of the parts fails. They share the posteriors, and are independent only given those."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.core import progress
from calib.core.arrays import generator
from calib.core.records import Array, Values
from calib.reliability import adapting
from calib.reliability.failure import some
from calib.reliability.inspection.estimates import Figure, quantiles
from calib.reliability.methods.mixture import Component, Mixture
from calib.reliability.methods.task import Task
from calib.reliability.parts.risks import LEVELS, Risks, Sample
from calib.reliability.problem import Problem

_GROUPS, _POOL, _FEWEST, _MOST = 8, 32768, 8, 2048
_SURE = 1 - 1e-12
_SLIGHT = 0.002
"""The parts that make up this share of the risk are not run for each draw. They are taken to vary as the rest do."""
_PLAIN_DRAWS, _PLAIN_PARTS = 0.6, 0.4
"""The shares that are not aimed at failure, so that the band also holds where the risk is high."""


def by_age(risks: Risks, ages: Array) -> Array:
    """Each part's probability at any ages, between the quantiles of its life."""
    from scipy.special import ndtr

    logs = np.log(np.minimum(risks.quantiles, 1e300))
    shares = ndtr([np.interp(np.log(ages), own, LEVELS, left=-np.inf) for own in logs])
    return np.minimum(risks.at_start[:, None] + risks.later[:, None] * shares, 1.0)


def if_independent(pf: Array) -> Array:
    return -np.expm1(np.log1p(-np.minimum(pf, _SURE)).sum(axis=0))


def whole_line(task: Task, proposal: Mixture, parts: Sequence[Values], ages: Array, pf: Array, error: Array) -> Figure:
    """`pf` and its `error` are each part's, at the `ages`. The parts share a sample, so their errors add."""
    apart = if_independent(pf)
    error = np.sum(error * (1 - apart) / (1 - np.minimum(pf, _SURE)), axis=0)
    if not task.problem.knowledge:
        return Figure(apart, error, apart, apart)
    weights, shared, unshared = _by_draw(task, proposal, parts, ages, pf)

    # The draws only say how much the parts' failing together lowers the risk. Its level is from the parts' own.
    def ratio(together: Array, separately: Array) -> Array:
        return np.where(separately > 0, together / np.maximum(separately, 1e-300), 1.0)

    groups = np.array_split(np.arange(len(weights)), _GROUPS)
    by_group = np.array([np.average(shared[rows], axis=0, weights=weights[rows]) for rows in groups])
    shares = [weights[rows].sum() for rows in groups]
    lowering = ratio(np.average(by_group, axis=0, weights=shares), np.average(unshared, axis=0, weights=shares))
    best = np.clip(apart * np.minimum(lowering, 1.0), pf.max(axis=0), 1.0)
    error = np.hypot(error, apart * ratio(by_group, unshared).std(axis=0, ddof=1) / np.sqrt(_GROUPS))
    return Figure(best, error, *quantiles(shared, weights, [0.05, 0.95]))


class _Shared(NamedTuple):
    """Points of the posteriors, and a pool of variability from which each part takes its own share."""

    problem: Problem
    known: dict[str, Array]
    weights: Array
    pool: Sample
    ages: Array


def _by_draw(
    task: Task, proposal: Mixture, parts: Sequence[Values], ages: Array, pf: Array
) -> tuple[Array, Array, Array]:
    """Each draw's weight and its line's probability; and for each group of draws, that of independent parts."""
    shared = _shared(task, proposal, ages)
    matters = if_independent(pf) < 1 - 1e-4
    share = (pf / np.maximum(pf.sum(axis=0), 1e-300))[:, matters if matters.any() else [0]].max(axis=1)
    order = np.argsort(share)
    rows = order[min(int(np.searchsorted(np.cumsum(share[order]), _SLIGHT)), len(order) - 1) :]
    # The mean's risk can be spread over all the parts by a few extreme draws, while a usual draw's lies in the worst.
    plain, steep = (x / max(x.sum(), 1e-300) for x in (share, share**2))
    wanted = np.clip(task.sized(8192) * np.maximum(plain, 2 * steep), _FEWEST, task.sized(_MOST))
    counts, rng = 1 << np.log2(wanted).astype(int), generator(task.seed, "shares")
    starts = {row: counts[row] * rng.integers(_POOL // counts[row]) for row in rows}
    jobs = [(parts[row], slice(starts[row], starts[row] + counts[row])) for row in rows]
    by_draw, by_group = np.zeros((len(shared.weights), len(ages))), np.zeros((_GROUPS, len(ages)))
    block_count = max(len(jobs) // 32, 4)
    blocks = [jobs[start::block_count] for start in range(block_count)]
    for done, (of_draws, of_groups) in enumerate(task.workers.map(partial(_log_whole, shared), blocks), 1):
        progress.tell("Finding the risk of the whole line", done / len(blocks))
        by_draw, by_group = by_draw + of_draws, by_group + of_groups
    scale = np.maximum(pf.sum(axis=0) / np.maximum(pf[rows].sum(axis=0), 1e-300), 1.0)
    return shared.weights, np.abs(np.expm1(scale * by_draw)), np.abs(np.expm1(scale * by_group))


def _shared(task: Task, proposal: Mixture, ages: Array) -> _Shared:
    problem, rng, size = task.problem, generator(task.seed, "line"), len(task.problem.variables)
    aimed = [component.on_axes(slice(size, None)) for component in proposal.components]
    of_draws = Mixture(
        (*adapting.plain(problem.size - size).components, *aimed),
        np.append(_PLAIN_DRAWS, (1 - _PLAIN_DRAWS) * proposal.shares),
    )
    z = np.vstack([adapting.evenly_drawn(of_draws, task.sized(512) // _GROUPS, rng) for _ in range(_GROUPS)])
    weights = np.exp(of_draws.log_weights(z) + adapting.log_weights_of_draws(task, z))
    with np.errstate(all="ignore"):
        known = problem.known_at(z)
    pool = Sample({}, np.ones(_POOL))
    if size:
        own = _reaching_further(adapting.of_variability(proposal, size))
        own = Mixture(
            (*adapting.plain(size).components, *own.components),
            np.append(_PLAIN_PARTS, (1 - _PLAIN_PARTS) * own.shares),
        )
        u = adapting.evenly_drawn(own, _POOL, rng)
        pool = Sample(problem.variability(u), np.exp(own.log_weights(u)))
    return _Shared(problem, known, weights + 1e-300, pool, ages)


def _reaching_further(aimed: Mixture) -> Mixture:
    """Under a usual draw, a part may fail only far beyond where it does under the extreme draws that make the mean."""
    ways = [one.mean / length for one in aimed.components if (length := np.linalg.norm(one.mean)) > 0.3]
    further = [Component.unit(distance * way) for distance in (3.0, 4.5) for way in ways]
    shares = np.append(0.6 * aimed.shares, np.full(len(further), 0.4 / max(len(further), 1)))
    return Mixture((*aimed.components, *further), shares / shares.sum())


def _log_whole(shared: _Shared, jobs: Sequence[tuple[Values, slice]]) -> tuple[Array | float, Array | float]:
    """ln of the chance that none of these parts fails: under each draw, and if each had a group's draws to itself."""
    problem, draws, of_draws, of_groups = shared.problem, len(shared.weights), 0.0, 0.0
    in_group = shared.weights.reshape(_GROUPS, -1, 1) / shared.weights.reshape(_GROUPS, -1, 1).sum(
        axis=1, keepdims=True
    )
    for part, rows in jobs:
        weights, chances = shared.pool.weights[rows], []
        for some_draws in np.array_split(np.arange(draws), max(draws * len(weights) // 16384, 1)):
            values = {name: np.tile(x[rows], len(some_draws)) for name, x in shared.pool.values.items()}
            values |= {name: np.repeat(x, len(weights)) for name, x in some(shared.known, some_draws).items()}
            chances.append(
                _chances(
                    problem, Sample(values, weights).completed(problem, part), weights, shared.ages, len(some_draws)
                )
            )
        chance = np.minimum(np.vstack(chances), _SURE)
        of_draws += np.log1p(-chance)
        of_groups += np.log1p(
            -np.minimum(np.sum(chance.reshape(_GROUPS, -1, chance.shape[1]) * in_group, axis=1), _SURE)
        )
    return of_draws, of_groups


def _chances(problem: Problem, v: Values, weights: Array, ages: Array, draws: int) -> Array:
    """For each draw and age."""
    has_life = problem.failure.has_life
    scores = problem.margins(v, None if has_life else ages, draws * len(weights))
    failed = weights @ (scores < (np.log(ages) if has_life else 0.0)).reshape(draws, len(weights), -1)
    # Where most fail, the weights of the others say more.
    return np.where(failed > weights.sum() / 2, failed / weights.sum(), failed / len(weights))
