"""One weighted sample that serves many sums at once, however rare their terms.

Each sum has a mixture that is moved, round by round, to where its terms are large. The sample is drawn from all of
them and from the inputs' own distribution.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import effective_count, generator, sobol_normals
from calib.core.records import Array
from calib.reliability.band import on_sound_maps
from calib.reliability.methods.mixture import Component, Mixture
from calib.reliability.methods.tails import log_weight, with_density
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

type Aims = Callable[[Array, Array], Sequence[Array]]
"""From points and their log weights to the logarithm of each point's term in each sum."""

_MOST_ROUNDS, _ELITE = 16, 150
_DEAREST_DENSITY = 2500


def with_cheap_densities(task: Task) -> Task:
    """Every point is weighted by the posteriors' densities, so one that is dear stays with its draws."""
    sources = [
        replace(
            source,
            posteriors=tuple(
                one if one.density and one.density.cost <= _DEAREST_DENSITY else replace(one, density=None)
                for one in source.posteriors
            ),
        )
        for source in task.problem.knowledge
    ]
    task = replace(task, problem=replace(task.problem, knowledge=tuple(sources)))
    if all(one.has_density for source in sources for one in source.posteriors):
        return task
    pairs = zip(sources, on_sound_maps(task).problem.knowledge, strict=True)
    chosen = [own if all(one.has_density for one in own.posteriors) else ranked for own, ranked in pairs]
    return replace(task, problem=replace(task.problem, knowledge=tuple(chosen)))


def plain(size: int) -> Mixture:
    return Mixture((Component.unit(np.zeros(size)),), np.ones(1))


def evenly_drawn(proposal: Mixture, count: int, rng: np.random.Generator) -> Array:
    from scipy.special import ndtr

    z = sobol_normals(count, len(proposal.components[0].mean) + 1, rng)
    which, u = np.searchsorted(np.cumsum(proposal.shares)[:-1], ndtr(z[:, 0])), z[:, 1:].copy()
    for number, component in enumerate(proposal.components):
        u[which == number] = component.shaped(u[which == number])
    return u


def sampled(task: Task, proposal: Mixture, groups: int, count: int, purpose: str) -> tuple[Array, Array]:
    """Independent groups of evenly spread points, one after another, and their log weights."""
    rng = generator(task.seed, purpose)
    u = np.vstack([evenly_drawn(proposal, count, rng) for _ in range(groups)])
    work = partial(_log_weights, task.problem, proposal)
    return u, np.concatenate(list(task.workers.map(work, np.array_split(u, max(len(u) // 4096, 2)))))


def _log_weights(problem: Problem, proposal: Mixture, u: Array) -> Array:
    return proposal.log_weights(u) + (log_weight(problem, u) if any(with_density(problem)) else 0.0)


def log_weights_of_draws(task: Task, z: Array) -> Array:
    """Of points on the axes of knowledge alone, for the posteriors' densities."""
    points = np.hstack([np.zeros((len(z), len(task.problem.variables))), z])
    return log_weight(task.problem, points) if any(with_density(task.problem)) else np.zeros(len(z))


def adapted(task: Task, count: int, aims_of: Aims, doing: str) -> tuple[Mixture, int]:
    """The proposal, and the points that it took at `count` a round."""
    size, variables = task.problem.size, len(task.problem.variables)
    origin, mixtures = plain(size).components[0], dict[int, Mixture]()
    proposal = Mixture((origin, origin.stretched(np.full(size, 2.0))), np.full(2, 0.5))
    rng, settled = generator(task.seed, "adapting"), 0
    for done in range(1, _MOST_ROUNDS + 1):
        progress.tell(doing, done / _MOST_ROUNDS)
        u, log_weights = sampled(task, proposal, 1, count, f"round {done}")
        aims = aims_of(u, log_weights)
        for number, logs in enumerate(aims):
            if (weights := _tempered(logs)) is not None:
                start = mixtures.get(number) or _started(u, weights, rng)
                mixtures[number] = start.refitted(u[weights > 1e-6], weights[weights > 1e-6], 3)
        proposal = _defended(list(mixtures.values()), origin, variables)
        counts = [effective_count(np.exp(logs - logs.max())) for logs in aims if np.isfinite(logs.max())]
        settled += done >= 4 and min(counts, default=0) > min(_ELITE / 2, count / 10 / len(aims))
        if settled == 2:
            break
    return proposal, done * count


def _tempered(logs: Array) -> Array | None:
    """While a few points carry all the weight, a root of it moves the mixture towards them in steady steps."""
    if (count := np.isfinite(logs).sum()) < 25:
        return None
    logs = logs - logs.max()
    while effective_count(np.exp(logs)) < min(_ELITE, 0.9 * count):
        logs = 0.8 * logs
    return np.exp(logs)


def _started(u: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    return Mixture(tuple(map(Component.unit, u[rng.choice(len(u), 2, p=weights / weights.sum())])), np.full(2, 0.5))


def _defended(mixtures: Sequence[Mixture], origin: Component, variables: int) -> Mixture:
    """With wider twins, and plain points, so that no weight can grow without bound."""
    is_knowledge = np.arange(len(origin.mean)) >= variables
    parts = [(origin, 0.17), (origin.stretched(np.where(is_knowledge, 2.5, 1.8)), 0.05)]
    for mixture in mixtures:
        for component, share in zip(mixture.components, mixture.shares / len(mixtures), strict=True):
            wider = component.stretched(np.where(is_knowledge, 1.6, 1.3)).at_least_unit()
            parts += [(component, 0.56 * share), (wider, 0.22 * share)]
    components, shares = zip(*parts, strict=True)
    return Mixture(components, np.array(shares) / sum(shares))


def of_variability(proposal: Mixture, size: int) -> Mixture:
    """Its margin on the axes of variability. A kind draw of the posteriors fails further out, so it also goes there."""
    components = [component.on_axes(slice(size)) for component in proposal.components]
    further = [replace(component, mean=1.35 * component.mean) for component in components]
    return Mixture((*components, *further), np.concatenate([0.7 * proposal.shares, 0.3 * proposal.shares]))
