"""Run a method, then hold each of its answers to what the posteriors can support."""

from dataclasses import replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import generator, sobol_normals
from calib.core.records import Array
from calib.reliability.band import on_sound_maps
from calib.reliability.exact import closed_form_at
from calib.reliability.failure import FailureModel
from calib.reliability.methods import APPROXIMATIONS, METHODS
from calib.reliability.methods.auto import auto
from calib.reliability.methods.importance import PRECISION
from calib.reliability.methods.tails import Chance, by_density, regions_past_draws
from calib.reliability.methods.task import Estimate, LimitState, Task, unconverged
from calib.reliability.problem import Problem
from calib.reliability.support import error_from_draws

_ENOUGH = 0.02
"""The relative error from the draws above which a method turns to the posterior's density."""
_ENOUGH_FOR_PLAIN = 0.1
"""The same for plain Monte Carlo, which is chosen for keeping to the draws."""
_ROUGH = 0.04
_RARE = 0.01
"""Above this probability, all that lies past the draws could add little."""


def estimates_by(method: str, task: Task, aim: float = PRECISION) -> list[Estimate]:
    """`aim` is the relative error to reach with the density, unless the task has its own."""
    if method in APPROXIMATIONS and _straddles_jump(task):
        reason = f'The formula jumps within the range of the inputs, which would mislead {method}. Use method = "auto".'
        return [unconverged(reason, 0)] * len(task.at)
    on_map = method not in (*APPROXIMATIONS, "monte-carlo")
    first = on_sound_maps(task) if on_map else task
    if method == "auto" and task.problem.knowledge and not (task.precision or task.samples):
        return _rough_then_close(task, first, aim)
    return [
        _finished(method, estimate, task.only(time), first.problem, aim)
        for time, estimate in zip(task.at, METHODS[method](first), strict=True)
    ]


def _rough_then_close(task: Task, first: Task, aim: float) -> list[Estimate]:
    """An estimate that the density will replace has only to find the regions of failure. The others are made again."""
    rough = [
        _finished("auto", estimate, task.only(time), first.problem, aim)
        for time, estimate in zip(task.at, auto(replace(first, precision=_ROUGH)), strict=True)
    ]
    again = [i for i, estimate in enumerate(rough) if not estimate.is_weighted]
    for i, close in zip(again, auto(replace(first, at=task.at[again])) if again else (), strict=True):
        close = _finished("auto", close, task.only(task.at[i]), first.problem, aim)
        evaluations, shared = close.evaluations + rough[i].evaluations, close.shared + rough[i].shared
        rough[i] = replace(close, evaluations=evaluations, shared=shared)
    return rough


def _finished(method: str, estimate: Estimate, task: Task, problem: Problem, aim: float) -> Estimate:
    if problem.knowledge and estimate.pf:
        estimate, problem = _supported(method, estimate, task, problem, aim)
    return _in_values(estimate, problem)


def _straddles_jump(task: Task) -> bool:
    problem = task.problem
    if type(problem.failure).side_of_jump is FailureModel.side_of_jump:
        return False
    with np.errstate(all="ignore"):
        u = 2 * sobol_normals(4096, problem.size, generator(task.seed, "jump"))
        sides = problem.failure.side_of_jump(problem.at_points(u))
    return sides is not None and bool(np.any(sides) != np.all(sides))


def from_closed_form(estimate: Estimate, task: Task) -> Estimate:
    """The same for a probability that was worked out exactly for each draw."""
    estimate = _with_error_from_draws(estimate, task.problem)
    if estimate.draws_error > 2 * _ENOUGH and _has_density(task.problem):
        g = LimitState(replace(task, samples=task.samples or 20_000))
        estimate = _weighted(estimate, estimate, g, partial(closed_form_at, g), task.precision or PRECISION)
    return estimate


def _supported(method: str, estimate: Estimate, task: Task, problem: Problem, aim: float) -> tuple[Estimate, Problem]:
    """Also gives the problem on whose axes the estimate's points lie."""
    estimate = _with_error_from_draws(estimate, problem)
    assert estimate.pf
    if method in APPROXIMATIONS:
        return estimate, problem
    if estimate.is_upper_bound:
        further = _beyond_draws(estimate, task) if method == "monte-carlo" else None
        return (further, task.problem) if further else (estimate, problem)
    enough = min(task.precision or 1.0, _ENOUGH_FOR_PLAIN if method == "monte-carlo" else _ENOUGH)
    is_enough = estimate.draws_error <= max(enough, (estimate.error or 0) / estimate.pf / 2)
    if (is_enough and estimate.pf > _RARE) or not _has_density(task.problem):
        return estimate, problem
    dense = _smooth_where_dense(task, problem)
    scout = LimitState(dense)
    regions = regions_past_draws(scout, estimate.pf * max(enough / _ENOUGH, 1.0))
    estimate = replace(estimate, evaluations=estimate.evaluations + scout.evaluations)
    if is_enough and not len(regions):
        return estimate, problem
    return _by_density(estimate, dense, problem, regions, aim)


def _beyond_draws(bound: Estimate, task: Task) -> Estimate | None:
    """That no draw failed says nothing of what lies past them all. None if the bound holds there too."""
    if bound.evaluations < 10_000:
        return None
    (further,) = estimates_by("importance", replace(task, samples=None, precision=0.1))
    if further.pf and bound.pf and further.pf > bound.pf / 3:
        return _following(bound, further, "importance sampling beyond the draws")
    return None


def _by_density(
    estimate: Estimate, dense: Task, problem: Problem, regions: Array, aim: float
) -> tuple[Estimate, Problem]:
    """`regions` are the centres of regions of failure that `estimate` may not have seen."""
    progress.tell("Weighting by the posterior's density")
    start = estimate
    if estimate.failed is None or dense.problem.size != problem.size:
        (start,) = METHODS["importance"](replace(dense, samples=dense.sized(20_000), precision=0.1))
        estimate = replace(estimate, evaluations=estimate.evaluations + start.evaluations)
    if not start.pf or start.failed is None:
        return estimate, problem
    start = replace(start, centres=np.vstack([np.reshape(start.centres, (-1, dense.problem.size)), regions]))
    found = _weighted(estimate, start, LimitState(dense), None, dense.precision or aim)
    return found, dense.problem if found.is_weighted else problem


def _with_error_from_draws(estimate: Estimate, problem: Problem) -> Estimate:
    error = error_from_draws(problem.knowledge, estimate.pulls, estimate.pf or 1.0, estimate.is_weighted)
    return replace(estimate, draws_error=error)


def _has_density(problem: Problem) -> bool:
    return any(posterior.has_density for source in problem.knowledge for posterior in source.posteriors)


def _smooth_where_dense(task: Task, sound: Problem) -> Task:
    """A map that fits badly does no harm where the density corrects it."""
    sources = [
        smooth if all(posterior.has_density for posterior in smooth.posteriors) else ranked
        for smooth, ranked in zip(task.problem.knowledge, sound.knowledge, strict=True)
    ]
    return replace(task, problem=replace(task.problem, knowledge=tuple(sources)))


def _weighted(estimate: Estimate, start: Estimate, g: LimitState, chance: Chance, precision: float) -> Estimate:
    """`estimate` as it is, if the density gives no answer."""
    found = by_density(g, start, chance, precision)
    if found.pf is None:
        return replace(estimate, evaluations=estimate.evaluations + found.evaluations)
    found = _with_error_from_draws(replace(found, is_weighted=True), g.task.problem)
    return _following(estimate, found, "importance sampling on the posterior's density")


def _following(first: Estimate, second: Estimate, how: str) -> Estimate:
    kept = first.details.copy()
    kept.pop("failures", None)
    how = f"{kept['how']}, then {how}" if "how" in kept else how
    return replace(
        second,
        evaluations=first.evaluations + second.evaluations,
        shared=first.shared,
        details=kept | second.details | {"how": how, "pf_unweighted": first.pf},
        findings=(*(finding for finding in first.findings if finding.code != "precision"), *second.findings),
    )


def _in_values(estimate: Estimate, problem: Problem) -> Estimate:
    """With failed points turned into values, and centres cut to their variability, since the axes may differ."""
    values, size = estimate.failed_values, len(problem.variables)
    if estimate.failed is not None:
        with np.errstate(all="ignore"):
            values = problem.at_points(estimate.failed[:10_000])
    names = [*problem.varying, *problem.inputs.fitted, *problem.inputs.derived]
    values = {name: values[name] for name in names if np.ndim(values.get(name, 0))}
    centres = np.array([centre[:size] for centre in estimate.centres]).reshape(len(estimate.centres), size)
    return replace(estimate, failed=None, failed_values=values, centres=centres)
