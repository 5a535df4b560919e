"""Where to sample parts, so that failures which slip past the inspections are seen however rare they are.

Each of a few ages has a mixture that is moved, round by round, to the parts that fail by then and agree with what was
seen. The sample is drawn from all of them and from the inputs' own distribution, and weighted.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import NUMPY, effective_count, generator, sobol_normals
from calib.core.records import Array
from calib.reliability.band import on_sound_maps
from calib.reliability.inspection.fleet import Fleet
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.outlook import Known
from calib.reliability.methods.mixture import Component, Mixture
from calib.reliability.methods.tails import log_weight, with_density
from calib.reliability.methods.task import Task

_MOST_ROUNDS, _ELITE = 16, 150
_DEAREST_DENSITY = 2500


def with_cheap_densities(task: Task) -> Task:
    """Every part is weighted by the posteriors' densities, so one that is dear stays with its draws."""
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
    if not task.problem.failure.has_life or all(one.has_density for source in sources for one in source.posteriors):
        return task
    pairs = zip(sources, on_sound_maps(task).problem.knowledge, strict=True)
    chosen = [own if all(one.has_density for one in own.posteriors) else ranked for own, ranked in pairs]
    return replace(task, problem=replace(task.problem, knowledge=tuple(chosen)))


@dataclass(frozen=True)
class Sampler:
    """`horizon` is the last age that is asked about."""

    task: Task
    inspection: Inspection
    horizon: float

    def plain(self) -> Mixture:
        return Mixture((Component.unit(np.zeros(self.task.problem.size)),), np.ones(1))

    def fleet(self, proposal: Mixture, groups: int, parts: int, purpose: str) -> tuple[Fleet, Array]:
        """Independent groups of evenly spread parts, and their points."""
        rng = generator(self.task.seed, purpose)
        u = np.vstack([_drawn(proposal, parts, rng) for _ in range(groups)])
        work = partial(_log_weights, self.task, proposal)
        log_weights = np.concatenate(list(self.task.workers.map(work, np.array_split(u, max(len(u) // 4096, 2)))))
        return self._at(u, log_weights.reshape(groups, parts)), u

    def _at(self, u: Array, log_weights: Array) -> Fleet:
        """The proposal reaches where the inputs all but never go. Having no value there matters only by its weight."""
        fleet = Fleet.at_points(self.task, u, log_weights, self.horizon, self.inspection.needs_sizes)
        if not (is_undefined := np.isnan(fleet.lives)).any():
            return fleet
        weights = np.exp(log_weights - log_weights.max())
        if weights[is_undefined].sum() > 1e-4 * weights[fleet.lives < self.horizon].sum():
            self.task.problem.refuse_undefined(self.task.problem.at_points(u), fleet.lives.ravel())
        return replace(fleet, log_weights=np.where(is_undefined, -np.inf, log_weights))

    def for_each_draw(self, proposal: Mixture, draws: int, parts: int) -> tuple[Fleet, Array]:
        """The same parts under each of some points of the posteriors, and those points."""
        problem, rng = self.task.problem, generator(self.task.seed, "draws")
        size, z = len(problem.variables), sobol_normals(draws, problem.size - len(problem.variables), rng)
        of_draws = np.zeros(draws)
        if any(with_density(problem)):
            of_draws = log_weight(problem, np.hstack([np.zeros((draws, size)), z]))
        own = _of_variability(proposal, size) if size else None
        u = _drawn(own, parts, rng) if own else np.empty((1, 0))
        points = np.hstack([np.tile(u, (draws, 1)), np.repeat(z, len(u), axis=0)])
        return self._at(points, of_draws[:, None] + (own.log_weights(u) if own else np.zeros(1))), z

    def adapted(self, ages: Sequence[float], plan_of: Callable[[Known], Sequence[float]]) -> tuple[Mixture, int]:
        """The proposal, and the parts that it took. `plan_of` gives the inspections to come."""
        problem, parts = self.task.problem, 4096 if self.task.problem.failure.cost < 16 else 2048
        origin = self.plain().components[0]
        proposal = Mixture((origin, origin.stretched(np.full(problem.size, 2.0))), np.full(2, 0.5))
        mixtures: dict[int, Mixture] = {}
        rng, settled, blur = generator(self.task.seed, "adapting"), 0, None
        for done in range(1, _MOST_ROUNDS + 1):
            progress.tell("Finding the parts that slip past the inspections", done / _MOST_ROUNDS)
            fleet, u = self.fleet(proposal, 1, parts, f"round {done}")
            log_lives = np.log(np.clip(np.nan_to_num(fleet.lives[0], nan=np.inf), 1e-300, 1e300))
            blur = (
                max(blur / 2, 1e-3)
                if blur
                else max(float(np.std(log_lives[np.abs(log_lives) < 600].tolist() or [1])) / 4, 0.01)
            )
            aims = self._aims(Known.of(fleet, problem.detector, self.inspection.seen), log_lives, blur, ages, plan_of)
            for number, logs in enumerate(aims):
                if (weights := _tempered(logs)) is not None:
                    start = mixtures.get(number) or _started(u, weights, rng)
                    mixtures[number] = start.refitted(u[weights > 1e-6], weights[weights > 1e-6], 3)
            proposal = _defended(list(mixtures.values()), origin, len(problem.variables))
            counts = [effective_count(np.exp(logs - logs.max())) for logs in aims if np.isfinite(logs.max())]
            settled += done >= 4 and min(counts, default=0) > _ELITE / 2
            if settled == 2:
                break
        return proposal, done * parts

    def _aims(
        self,
        known: Known,
        log_lives: Array,
        blur: float,
        ages: Sequence[float],
        plan_of: Callable[[Known], Sequence[float]],
    ) -> list[Array]:
        """The logarithm of each part's term in each sum that matters. Failure is blurred, so near misses guide."""

        def fails_by(age: float) -> Array:
            return NUMPY.log_ndtr((np.log(age) - log_lives) / blur)

        plan, span, now = plan_of(known), self.inspection.span, self.inspection.now
        with np.errstate(divide="ignore"):
            # As `unfound` has it, but in logarithms, which an unlikely result cannot make underflow.
            agrees = (known.log_weights + np.log(known.looks.chance))[0]
            slips = known.log_weights[0] + np.log(
                replace(known, log_weights=0 * known.weights).followed(plan).unfound[0]
            )
        aims = [slips + fails_by(age) for age in ages]
        if span:
            aims += [
                slips + fails_by(age) + NUMPY.log_ndtr((log_lives - np.log(max(age - span, 1e-300))) / blur)
                for age in ages[-1:]
            ]
        aims += [agrees + fails_by(ages[-1])] if plan or self.inspection.limit else []
        if self.inspection.seen:
            aims.append(
                agrees
                if np.isfinite(agrees).sum() > 10
                else known.fleet.log_weights[0] + NUMPY.log_ndtr((log_lives - np.log(now)) / blur)
            )
        if self.inspection.renews and self.inspection.seen and (self.inspection.planned or self.inspection.limit):
            aims.append(known.fleet.log_weights[0] + fails_by(max(self.horizon - now, 1e-300)))
        return aims


def _log_weights(task: Task, proposal: Mixture, u: Array) -> Array:
    return proposal.log_weights(u) + (log_weight(task.problem, u) if any(with_density(task.problem)) else 0.0)


def _drawn(proposal: Mixture, count: int, rng: np.random.Generator) -> Array:
    from scipy.special import ndtr

    z = sobol_normals(count, len(proposal.components[0].mean) + 1, rng)
    which, u = np.searchsorted(np.cumsum(proposal.shares)[:-1], ndtr(z[:, 0])), z[:, 1:].copy()
    for number, component in enumerate(proposal.components):
        u[which == number] = component.shaped(u[which == number])
    return u


def _tempered(logs: Array) -> Array | None:
    """While a few parts carry all the weight, a root of it moves the mixture towards them in steady steps."""
    if (count := np.isfinite(logs).sum()) < 25:
        return None
    logs = logs - logs.max()
    while effective_count(np.exp(logs)) < min(_ELITE, 0.9 * count):
        logs = 0.8 * logs
    return np.exp(logs)


def _started(u: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    return Mixture(tuple(map(Component.unit, u[rng.choice(len(u), 2, p=weights / weights.sum())])), np.full(2, 0.5))


def _defended(mixtures: Sequence[Mixture], origin: Component, variables: int) -> Mixture:
    """With wider twins, and plain parts, so that no weight can grow without bound."""
    is_knowledge = np.arange(len(origin.mean)) >= variables
    parts = [(origin, 0.17), (origin.stretched(np.where(is_knowledge, 2.5, 1.8)), 0.05)]
    for mixture in mixtures:
        for component, share in zip(mixture.components, mixture.shares / len(mixtures), strict=True):
            wider = component.stretched(np.where(is_knowledge, 1.6, 1.3)).at_least_unit()
            parts += [(component, 0.56 * share), (wider, 0.22 * share)]
    components, shares = zip(*parts, strict=True)
    return Mixture(components, np.array(shares) / sum(shares))


def _of_variability(proposal: Mixture, size: int) -> Mixture:
    """Its margin on the axes of variability. A kind draw of the posteriors fails further out, so it also goes there."""
    components = [component.on_first_axes(size) for component in proposal.components]
    further = [replace(component, mean=1.35 * component.mean) for component in components]
    return Mixture((*components, *further), np.concatenate([0.7 * proposal.shares, 0.3 * proposal.shares]))
