"""The credible band of the failure probability: its 5% and 95% points over knowledge alone.

Every draw meets the same sample of variability, so sampling noise moves the band but does not widen it. That sample
is spread along the way to failure and weighted, so that it serves probabilities from nearly one down to 1e-15.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import NUMPY, generator, sobol_normals
from calib.core.records import Array
from calib.reliability.failure import some
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

_DRAWS = 200
_RUNGS = np.arange(-3.0, 9.1, 1.0)


@dataclass(frozen=True)
class Band:
    """Shares that pick the chosen draws, and the common sample of variability with its weights."""

    task: Task
    shares: Array
    variability: dict[str, Array]
    weights: Array

    @property
    def evaluations(self) -> int:
        return len(self.shares) * len(self.weights)

    def for_each_draw(self, at: Array, targets: Array) -> tuple[Array, Array]:
        """The failure probability at each time, and the life at each target probability."""
        work = partial(_one_group, self.task.problem, self.variability, self.weights, at, targets)
        groups = np.array_split(self.shares, max(1, min(len(self.shares), self.evaluations // 100_000)))
        parts = []
        for part in self.task.workers.map(work, groups):
            parts += part
            progress.tell("Finding the credible band", len(parts) / len(self.shares))
        return np.array([pf for pf, _ in parts]), np.array([lives for _, lives in parts])


def _one_group(
    problem: Problem, variability: dict[str, Array], weights: Array, at: Array, targets: Array, shares: Array
) -> list[tuple[Array, Array]]:
    found = []
    for row in shares:
        v = problem.completed(variability | some(problem.known(row[None]), 0))
        margins = problem.margins(v, at, len(weights))
        failed, safe = weights @ (margins < 0), weights @ (margins >= 0)
        if weights @ np.isnan(margins[:, -1]) > max(1e-3 * failed[-1], 1e-9):
            problem.refuse_undefined({name: np.broadcast_to(x, len(weights)) for name, x in v.items()}, margins)
        lives = np.empty(0)
        if len(targets):
            order = np.argsort(margins[:, 0])
            lives = at[0] * np.exp(
                np.interp(
                    targets,
                    np.cumsum(weights[order]) - weights[order] / 2,
                    np.nan_to_num(margins[order, 0], nan=700),
                )
            )
        # The smaller side is the one that the weights estimate well.
        found.append((np.where(failed < safe, failed, 1 - safe), lives))
    return found


def prepare_band(task: Task, centres: Array) -> Band:
    """`centres` are the coordinates of variability of any points of the failure region that the method found."""
    from scipy.special import ndtr

    problem, rng = task.problem, generator(task.seed, "band")
    size = len(problem.variables)
    if not size:
        return Band(task, _all_rows(problem, rng, 2000), {}, np.ones(1))
    directions = _directions(task, rng, centres)
    # The origin is repeated, so that the sample is never much worse than a plain one.
    means = np.vstack(
        [(_RUNGS[:, None, None] * directions).reshape(-1, size), np.zeros((3 * len(directions), size))]
    )
    count = 1 << int(np.log2(np.clip(16384 / max(problem.failure.cost, 1), 512, None)))
    z = sobol_normals(count, size + 1, rng)
    u = z[:, 1:] + means[(ndtr(z[:, 0]) * len(means)).astype(int)]
    weights = np.exp(np.log(len(means)) - NUMPY.logsumexp(u @ means.T - np.sum(means**2, axis=1) / 2)) / count
    # Draws are chosen evenly by rank of their margin, so 200 of them place the quantiles nearly as well as all.
    shares = _all_rows(problem, rng, task.sized(8000))
    ranked = shares[np.argsort(_scores(task, directions, shares), kind="stable")]
    return Band(
        task,
        ranked[((np.arange(_DRAWS) + 0.5) * len(ranked) / _DRAWS).astype(int)],
        problem.variability(u),
        weights,
    )


def _scores(task: Task, directions: Array, shares: Array) -> Array:
    """Each draw's margin at a few fixed points on the way to failure."""
    problem, at = task.problem, task.at[[len(task.at) // 2]]
    probes = (np.tile(probe, (len(shares), 1)) for probe in np.vstack([2 * directions[:2], 4 * directions[:1]]))
    return np.nan_to_num(sum(problem.margins(problem.on_rows(u, shares), at, len(shares))[:, 0] for u in probes))


def on_sound_maps(task: Task) -> Task:
    """The task with each posterior whose smooth map fits badly taken from its own draws instead."""
    problem, sources = task.problem, list(task.problem.knowledge)
    for i, source in enumerate(sources):
        if source.mismatch > source.allowed_mismatch:
            directions = _directions(task, generator(task.seed, "ranking"), np.empty((0, len(problem.variables))))
            shares = np.full((source.count, len(sources)), 0.5)
            shares[:, i] = (np.arange(source.count) + 0.5) / source.count
            sources[i] = source.ranked(_scores(task, directions, shares))
    return replace(task, problem=replace(problem, knowledge=tuple(sources)))


def _all_rows(problem: Problem, rng: np.random.Generator, count: int) -> Array:
    return np.column_stack([rng.permutation(np.arange(count) + 0.5) / count for _ in problem.knowledge])


def _directions(task: Task, rng: np.random.Generator, centres: Array) -> Array:
    """Unit vectors in the space of variability that lead to failure, no two alike."""
    from scipy.stats import rankdata

    v, u = task.problem.drawn(rng, 2048, quasi=True)
    margins = task.problem.margins(v, task.at[:1], len(u))[:, 0]
    downhill = -np.nan_to_num(rankdata(margins, nan_policy="omit") - len(u) / 2) @ u
    directions: list[Array] = []
    for vector in [*centres[np.linalg.norm(centres, axis=1) > 0.3], downhill + 1e-12]:
        unit = vector / np.linalg.norm(vector)
        if len(directions) < 8 and all(unit @ other < 0.97 for other in directions):
            directions.append(unit)
    return np.array(directions)
