"""Adaptive importance sampling weighted by the true posterior density, for failures that lie beyond the draws.

The smooth map only supplies the coordinates. Whatever its tails are, the weights make up the difference.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.core.arrays import effective_count
from calib.core.records import Array
from calib.reliability.methods.mixture import Component, Mixture
from calib.reliability.methods.task import Estimate, Failures, LimitState, unconverged
from calib.reliability.posterior import Posterior
from calib.reliability.problem import Problem
from calib.reliability.support import pulls_at_points

_MOST_ROUNDS = 14
_FEWEST_EFFECTIVE = 100
_CELLS = 150_000_000
"""What the densities may cost for one probability, which is a few seconds."""
_PAST_DRAWS = 2e-4
"""The share of a posterior that is too far out for its draws, or the map that was fitted to them, to be trusted."""
_SLIGHT = 0.005
"""The share of a probability that may lie there."""
_SCOUTS, _SCOUTING_ROUNDS = 1200, 4


type Chance = Callable[[Array], Array] | None
"""The probability of failure at points, NaN where there is none. Without it, a point fails or not by its margin."""


class _Batch(NamedTuple):
    """The points that can fail, and what each adds to the probability, in units of the first guess."""

    u: Array
    weights: Array
    margins: Array


@dataclass(frozen=True)
class _Sampler:
    """`rough` is a first guess of pf."""

    g: LimitState
    chance: Chance
    rough: float
    rng: np.random.Generator

    def failures(self, proposal: Mixture, count: int) -> _Batch:
        problem, work = self.g.task.problem, self.g.task.workers
        u, logs = proposal.sample_logs(self.rng, count)
        logs = logs + np.concatenate(list(work.map(partial(log_weight, problem), np.array_split(u, 4))))
        # Points that could add nothing are the wild ones, which a model need not be able to take.
        matter = logs > np.log(self.rough) - 18
        u, weights = u[matter], np.exp(np.minimum(logs[matter] - np.log(self.rough), 300))
        margins = self.g(u) if len(u) and not self.chance else np.zeros(len(u))
        chances = self.chance(u) if len(u) and self.chance else np.heaviside(-margins, 0)
        if weights[np.isnan(chances)].sum() > 1e-3 * np.nansum(weights * chances):
            self.g.defined(u, chances)
        return _Batch(u[chances > 0], (weights * chances)[chances > 0], margins[chances > 0])


def with_density(problem: Problem) -> Iterator[tuple[Posterior, slice]]:
    """Each posterior whose density can be used, with its axes."""
    for source, axes in problem.knowledge_axes():
        for posterior, own in source.parts if source.ranking is None else ():
            if posterior.has_density:
                yield posterior, slice(axes.start + own.start, axes.start + own.stop)


def log_weight(problem: Problem, u: Array) -> Array:
    return np.sum([posterior.log_weight(u[:, axes]) for posterior, axes in with_density(problem)], axis=0)


def regions_past_draws(g: LimitState, pf: float) -> Array:
    """The centres of any regions of failure that lie past the draws and add to `pf` by the posteriors' densities.

    The map's tails can be far too light there. Beside another way to fail, such a region then gives no sign of itself.
    """
    problem = g.task.problem
    sampler = _Sampler(g, partial(_fails_past_draws, g), max(pf, 1e-250), g.rng("past the draws"))
    wide, mixture = _along_each_axis(problem), None
    for done in range(_SCOUTING_ROUNDS):
        u, weights, _ = sampler.failures(_with_heavy_tails(mixture, problem) if mixture else wide, _SCOUTS)
        share = weights.sum() / _SCOUTS
        if not len(u) or (done and share < _SLIGHT / 100 ** (_SCOUTING_ROUNDS - 1 - done)):
            break
        weights = _flattened(weights, min(60, len(u) / 2))
        if mixture is None:
            means = u[sampler.rng.choice(len(u), 3, p=weights / weights.sum())]
            mixture = Mixture(tuple(map(Component.unit, means)), np.full(3, 1 / 3))
        mixture = mixture.refitted(u, weights, 2)
        if done and share > _SLIGHT:
            return np.array([component.mean for component in mixture.components])[mixture.shares > 0.1]
    return np.empty((0, g.size))


def _fails_past_draws(g: LimitState, u: Array) -> Array:
    """A point at which the model has no value is left for the estimate itself to refuse."""
    from scipy.special import chdtri

    is_past = np.zeros(len(u), dtype=bool)
    for _, axes in with_density(g.task.problem):
        z = u[:, axes]
        is_past |= np.sum(z**2, axis=1) > chdtri(z.shape[1], _PAST_DRAWS)
    fails = np.zeros(len(u))
    if is_past.any():
        fails[is_past] = g(u[is_past]) < 0
    return fails


def _along_each_axis(problem: Problem) -> Mixture:
    """A heavy tail runs along one or two axes of knowledge, so the others are widened only a little."""
    size = problem.size
    usual = np.where(np.arange(size) < len(problem.variables), 1 + 1.5 / np.sqrt(len(problem.variables) or 1), 1.4)
    axes = [axis for _, own in with_density(problem) for axis in range(size)[own]]
    widths = [np.where(np.arange(size) == axis, 5.0, usual) for axis in axes]
    return Mixture(tuple(Component(np.zeros(size), np.eye(size), x) for x in widths), np.full(len(axes), 1 / len(axes)))


def by_density(g: LimitState, first: Estimate, chance: Chance, precision: float) -> Estimate:
    """`first` is an estimate on the map or the draws, whose failed points show where to start."""
    assert first.pf
    problem = g.task.problem
    cost = sum(posterior.density.cost for posterior, _ in with_density(problem) if posterior.density)
    budget = int(np.clip(min(_CELLS / cost, g.task.samples or g.task.sized(400_000)), 10_000, None))
    batch = int(np.clip(budget // 10, 1000, max(2500 if precision > 0.02 else 5000, 200 * g.size)))
    sampler = _Sampler(g, chance, max(first.pf, 1e-250), g.rng("density"))
    mixture = _adapted(sampler, _first_mixture(sampler.rng, first), batch)
    proposal, terms, count = _with_heavy_tails(mixture, problem), [], 0
    points: list[Array] = []
    all_margins = []
    while count < budget:
        u, weights, margins = sampler.failures(proposal, batch)
        all_margins.append(margins)
        points.append(u if len(points) < 4 else u[:0])
        terms.append(weights)
        count, every = count + batch, np.concatenate(terms)
        effective = effective_count(every)
        relative = np.sqrt(max(1 / effective - 1 / count, 0.0)) if effective else np.inf
        if count >= 3 * batch and relative < precision:
            break
    if effective < _FEWEST_EFFECTIVE:
        return unconverged("A few samples carry nearly all the weight of the posterior's density.", g.evaluations)
    pf, u = min(sampler.rough * every.sum() / count, 1.0), np.vstack(points)
    totals = [posterior.total.error for posterior, _ in with_density(problem) if posterior.total]
    weights = every[: len(u)]
    return Estimate(
        pf,
        pf * float(np.linalg.norm([relative, *totals])),
        g.evaluations,
        details={"samples": count, "effective_samples": round(effective)},
        centres=np.array([component.mean for component in mixture.components])[mixture.shares > 0.1],
        failed=u[np.unique(sampler.rng.choice(len(u), 2000, p=weights / weights.sum()))],
        sampled=None if chance else Failures(np.concatenate(all_margins), every * pf / every.sum(), count),
        pulls=pulls_at_points(problem, u, weights),
    )


def _first_mixture(rng: np.random.Generator, first: Estimate) -> Mixture:
    failed = first.failed
    assert failed is not None
    means = [*np.reshape(first.centres, (-1, failed.shape[1]))]
    means += [*failed[rng.choice(len(failed), max(3 - len(means), 0))]]
    mixture = Mixture(tuple(map(Component.unit, means)), np.full(len(means), 1 / len(means)))
    # A region that the map holds to be slight can be a large one under the density.
    return mixture.refitted(failed, np.ones(len(failed))).reaching(np.array(means))


def _adapted(sampler: _Sampler, mixture: Mixture, batch: int) -> Mixture:
    """Refit to the weighted failures until that no longer helps."""
    best = 0.0
    for done in range(_MOST_ROUNDS):
        u, weights, _ = sampler.failures(_with_heavy_tails(mixture, sampler.g.task.problem), batch)
        if not len(u):
            continue
        effective = effective_count(weights)
        mixture = mixture.refitted(u, _flattened(weights, min(20 * u.shape[1] + 100, len(u) / 2)))
        if done and batch / 20 < effective < 1.3 * best:
            break
        best = max(best, effective)
    return mixture


def _flattened(weights: Array, effective: float) -> Array:
    """While a few points carry all the weight, a root of it moves the mixture towards them in steady steps."""
    while effective_count(weights) < effective:
        weights = weights**0.8
    return weights


def _with_heavy_tails(mixture: Mixture, problem: Problem) -> Mixture:
    """With wider twins on the axes of knowledge, and a few samples from everywhere in case a region was missed."""
    is_knowledge = np.arange(problem.size) >= len(problem.variables)
    origin = Component.unit(np.zeros(problem.size))
    parts = [(origin.stretched(np.where(is_knowledge, 4.0, 2.0)), 0.02)]
    for component, share in zip(mixture.components, mixture.shares, strict=True):
        parts += [
            (component, 0.62 * share),
            (component.stretched(np.where(is_knowledge, 1.5, 1.15)), 0.22 * share),
            (component.stretched(np.where(is_knowledge, 3.0, 1.5)), 0.06 * share),
            (component.at_least_unit(), 0.08 * share),
        ]
    components, shares = zip(*parts, strict=True)
    return Mixture(components, np.array(shares) / sum(shares))
