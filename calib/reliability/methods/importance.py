"""Importance sampling from a mixture with a component on each design point, refitted to the failures it finds."""

from dataclasses import replace

import numpy as np

from calib.core.records import Array
from calib.core.results import MethodDetails
from calib.reliability.methods.design_points import DesignPoint, all_points, further_points
from calib.reliability.methods.form import described
from calib.reliability.methods.mixture import Component, Mixture
from calib.reliability.methods.subset import by_levels
from calib.reliability.methods.task import Estimate, LimitState, Task, unconverged
from calib.reliability.methods.wide_search import other_failures, uncovered
from calib.reliability.support import pulls_at_points

PRECISION = 0.01
_FEWEST_EFFECTIVE = 100
_SHORT = 40_000


def importance(task: Task) -> list[Estimate]:
    """`samples` is the most that the final estimate may use."""

    def at_one_time(g: LimitState) -> Estimate:
        explored = by_levels(g, task.sized(4000))
        return replace(by_importance(g, explored, task.samples or task.sized(400_000)), evaluations=g.evaluations)

    return task.each_time("importance sampling", at_one_time)


def by_importance(g: LimitState, explored: Estimate, budget: int, planned: int | None = None) -> Estimate:
    """`explored` is a subset simulation, whose failures show regions that no design point would.

    The search and the batches are sized for `planned` evaluations, by default the whole `budget`.
    """
    planned = planned or budget
    failed = np.empty((0, g.size)) if explored.failed is None else explored.failed
    points, unexplained, elsewhere = _regions(g, explored, failed, planned)
    centres = np.array([point.u for point in points]).reshape(-1, g.size)
    if not len(centres) and not len(failed) and not len(elsewhere):
        return unconverged(explored.reason, g.evaluations)
    rng, batch = g.rng("importance"), int(np.clip(planned // 10, 200, max(10_000, 300 * g.size)))
    failed = failed if len(centres) or len(failed) else elsewhere
    mixture = _first_mixture(rng, points, failed, unexplained).reaching(np.vstack([centres, elsewhere]))
    for _ in range(3):
        u, weights = _failures(g, mixture.defended(centres), rng, batch)
        if len(u):
            mixture = mixture.refitted(u, weights)
    # Only samples drawn after the last refit count, which keeps the estimate unbiased and its error plain.
    proposal, total, squares, count = mixture.defended(centres), 0.0, 0.0, 0
    unit = float(weights.max(initial=0.0)) or 1.0  # the square of a very small probability would underflow
    while count < budget:
        u, weights = _failures(g, proposal, rng, min(2 * batch, budget - count))
        count += min(2 * batch, budget - count)
        total, squares = total + (weights / unit).sum(), squares + ((weights / unit) ** 2).sum()
        relative = np.sqrt(max(squares / total**2 - 1 / count, 0.0)) if total else np.inf
        if (
            count >= (4 if planned > _SHORT else 2) * batch
            and relative < (g.task.precision or PRECISION)
            and (g.task.precision or not g.task.samples)
        ):
            break
    if not total or total**2 / squares < min(_FEWEST_EFFECTIVE, count / 20):
        return unconverged(
            "A few samples carry nearly all the weight, so neither the estimate nor its error can be trusted. "
            "Try subset.",
            g.evaluations,
        )
    pf = min(unit * total / count, 1.0)
    details: MethodDetails = described(g, points) if points else {}
    details["samples"], details["effective_samples"] = count, round(total**2 / squares)
    typical = (
        u[rng.choice(len(u), min(len(u), 2000), replace=False, p=(weights + 1e-300) / (weights + 1e-300).sum())]
        if len(u)
        else None
    )
    means = np.array(
        [
            component.mean
            for component, share in zip(mixture.components, mixture.shares, strict=True)
            if share > 0.15 / len(mixture.shares)
        ]
    )
    pulls = pulls_at_points(g.task.problem, u, weights)
    return Estimate(
        pf,
        pf * float(relative),
        g.evaluations,
        details=details,
        centres=np.vstack([means, *(u for u in centres if np.linalg.norm(means - u, axis=1).min() > 2)]),
        failed=typical,
        pulls=pulls,
    )


def _regions(g: LimitState, explored: Estimate, failed: Array, planned: int) -> tuple[list[DesignPoint], Array, Array]:
    """The design points; and the failures that they do not cover, of the subset simulation and of a wide search."""
    from scipy.special import ndtri

    searching = min(2000 + 400 * g.size, 40_000)
    points = [point for point in all_points(g)[0] if point.beta > 0]
    points, unexplained = further_points(g, points, failed, searching)
    beta = -ndtri(explored.pf) if explored.pf else points[0].beta if points else 6.0
    elsewhere = other_failures(g, points, beta, int(np.clip(planned // 8, min(1500, planned // 3), 12_000)))
    points = further_points(g, points, elsewhere, searching)[0]
    return points, unexplained, uncovered(elsewhere, points)


def _first_mixture(rng: np.random.Generator, points: list[DesignPoint], failed: Array, unexplained: Array) -> Mixture:
    means = [point.u for point in points]
    if len(failed):
        # As many further components as the samples can support, each seeded far from the others.
        room = min(len(failed) // (30 * failed.shape[1]), 8 if len(unexplained) else 3)
        for _ in range(room):
            distance = (
                np.min([np.sum((failed - mean) ** 2, axis=1) for mean in means or [0 * failed[0]]], axis=0) ** 2 + 1e-12
            )
            means.append(failed[rng.choice(len(failed), p=distance / distance.sum())])
        if not means or (len(unexplained) and not room):
            means.append(failed.mean(axis=0))
    mixture = Mixture(tuple(map(Component.unit, means)), np.full(len(means), 1 / len(means)))
    if not len(failed):
        return mixture
    # Samples of one chain are alike, so they are thinned before they are counted as evidence.
    thinned = np.unique(failed, axis=0)
    thinned = thinned[rng.permutation(len(thinned))[: max(len(thinned) // 2, 1)]]
    return mixture.refitted(thinned, np.ones(len(thinned)))


def _failures(g: LimitState, mixture: Mixture, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    u, weights = mixture.sample(rng, count)
    margins = g(u)
    # The proposal reaches where the inputs all but never go. Having no value there matters only by its weight.
    if weights[np.isnan(margins)].sum() > 1e-4 * weights[margins < 0].sum():
        g.defined(u, margins)
    return u[margins < 0], weights[margins < 0]
