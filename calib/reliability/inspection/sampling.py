"""Where to sample parts, so that failures which slip past the inspections are seen however rare they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core.arrays import NUMPY, generator
from calib.core.records import Array
from calib.reliability import adapting
from calib.reliability.inspection.fleet import Fleet
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.outlook import Known
from calib.reliability.methods.mixture import Mixture
from calib.reliability.methods.task import Task


@dataclass(frozen=True)
class Sampler:
    """`horizon` is the last age that is asked about."""

    task: Task
    inspection: Inspection
    horizon: float

    def fleet(self, proposal: Mixture, groups: int, parts: int, purpose: str) -> tuple[Fleet, Array]:
        """Independent groups of evenly spread parts, and their points."""
        u, log_weights = adapting.sampled(self.task, proposal, groups, parts, purpose)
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

    def for_each_draw(self, proposal: Mixture, u: Array, agreeing: Array) -> tuple[Fleet, Array]:
        """The same parts under each of some weighted points of the posteriors, and those points.

        Most lie where the joint sample `u` does once it is weighted by `agreeing` with what was seen. The rest go
        where the failures are.
        """
        problem, rng = self.task.problem, generator(self.task.seed, "draws")
        size, has_results = len(problem.variables), bool(self.inspection.seen)
        draws, parts = (256, 1024) if problem.failure.cost < 16 else (128, 512)
        given = adapting.plain(problem.size - size)
        if has_results and agreeing.sum() > 0:
            given, draws = given.refitted(u[:, size:], agreeing, 1), 2 * draws
        aimed = [component.on_axes(slice(size, None)) for component in proposal.components]
        of_knowledge = Mixture((*given.components, *aimed), np.array([0.7, *(0.3 * proposal.shares)]))
        z = adapting.evenly_drawn(of_knowledge, draws, rng)
        of_draws = of_knowledge.log_weights(z) + adapting.log_weights_of_draws(self.task, z)
        own = adapting.of_variability(proposal, size) if size else None
        u = adapting.evenly_drawn(own, parts, rng) if own else np.empty((1, 0))
        points = np.hstack([np.tile(u, (draws, 1)), np.repeat(z, len(u), axis=0)])
        return self._at(points, of_draws[:, None] + (own.log_weights(u) if own else np.zeros(1))), z

    def adapted(self, ages: Sequence[float], plan_of: Callable[[Known], Sequence[float]]) -> tuple[Mixture, int]:
        """The proposal, and the parts that it took. `plan_of` gives the inspections to come."""
        problem, blurs = self.task.problem, list[float]()

        def aims_of(u: Array, log_weights: Array) -> list[Array]:
            fleet = self._at(u, log_weights[None])
            log_lives = np.log(np.clip(np.nan_to_num(fleet.lives[0], nan=np.inf), 1e-300, 1e300))
            spread = float(np.std(log_lives[np.abs(log_lives) < 600].tolist() or [1]))
            blurs.append(max(blurs[-1] / 2, 1e-3) if blurs else max(spread / 4, 0.01))
            known = Known.of(fleet, problem.detector, self.inspection.seen)
            return self._aims(known, log_lives, blurs[-1], ages, plan_of)

        count = 4096 if problem.failure.cost < 16 else 2048
        return adapting.adapted(self.task, count, aims_of, "Finding the parts that slip past the inspections")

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
        for towards in (known.fleet.towards(ending)[0] for ending in self.task.problem.failure.endings_apart):
            aims.append(aims[len(ages) - 1] + NUMPY.log_ndtr(-np.nan_to_num(towards, nan=1.0) / blur))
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
