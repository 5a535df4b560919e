"""The band's sample of variability: spread along the way to failure and weighted, it serves from nearly 1 to 1e-15."""

from dataclasses import dataclass

import numpy as np

from calib.core.arrays import NUMPY, sobol_normals
from calib.core.records import Array, Values
from calib.reliability.failure import some
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

_RUNGS = np.arange(-3.0, 9.1, 1.0)
_WIDE_SHARE = 0.25
"""Of the sample, spread more widely in case the failure surface curves round the origin."""


@dataclass(frozen=True)
class Sample:
    """Values of variability, with weights that make them stand for its true distribution."""

    values: dict[str, Array]
    weights: Array

    def part(self, count: int, which: int = 0) -> "Sample":
        rows = slice(which * count, (which + 1) * count)
        weights = self.weights[rows]
        return Sample(some(self.values, rows), weights * len(self.weights) / len(weights))

    def margins(self, problem: Problem, at: Array | None, shares: Array) -> Array:
        """Of shape (draws, samples, times); without `at`, ln life."""
        return self.margins_given(problem, at, problem.known(shares), len(shares))

    def margins_given(self, problem: Problem, at: Array | None, known: Values, draws: int) -> Array:
        size = len(self.weights)
        tiled = {name: np.tile(values, draws) for name, values in self.values.items()}
        v = problem.completed(tiled | {name: np.repeat(values, size) for name, values in known.items()})
        margins = problem.margins(v, at, size * draws)
        found = margins.reshape(draws, size, -1)
        undefined = np.isnan(found[..., -1]) @ self.weights
        if np.any(undefined > np.maximum(1e-3 * ((found[..., -1] < 0) @ self.weights), 1e-9)):
            problem.refuse_undefined(v, margins)
        return found


def common_sample(task: Task, rng: np.random.Generator, centres: Array) -> Sample:
    from scipy.special import ndtr

    size, directions = len(task.problem.variables), towards_failure(task, rng, centres)
    # The origin is repeated, so that the sample is never much worse than a plain one.
    means = np.vstack([(_RUNGS[:, None, None] * directions).reshape(-1, size), np.zeros((3 * len(directions), size))])
    count = 1 << int(np.log2(np.clip(16384 / max(task.problem.failure.cost / 2, 1), 2048, None)))
    z = sobol_normals(count, size + 2, rng)
    wide = 1 + 1.2 / np.sqrt(size)
    widths = np.where(ndtr(z[:, :1]) < _WIDE_SHARE, wide, 1.0)
    u = means[(ndtr(z[:, 1]) * len(means)).astype(int)] + widths * z[:, 2:]
    squares = np.sum(u**2, axis=1)
    distances = squares[:, None] - 2 * u @ means.T + np.sum(means**2, axis=1)
    of_plain = np.log(1 - _WIDE_SHARE) + NUMPY.logsumexp(-distances / 2)
    of_wide = np.log(_WIDE_SHARE) - size * np.log(wide) + NUMPY.logsumexp(-distances / (2 * wide**2))
    log_ratio = np.logaddexp(of_plain, of_wide) + squares / 2
    return Sample(task.problem.variability(u), np.exp(np.log(len(means)) - log_ratio) / count)


def towards_failure(task: Task, rng: np.random.Generator, centres: Array) -> Array:
    """Unit vectors in the space of variability that lead to failure, no two alike."""
    from scipy.stats import rankdata

    if not task.problem.variables:
        return np.empty((1, 0))
    parts = task.problem.drawn(rng, 2048, quasi=True)
    u = parts.u
    assert u is not None
    margins = task.problem.margins(parts.values, task.at[:1], len(u))[:, 0]
    downhill = -np.nan_to_num(rankdata(margins, nan_policy="omit") - len(u) / 2) @ u
    directions: list[Array] = []
    for vector in [*centres[np.linalg.norm(centres, axis=1) > 0.3], downhill + 1e-12]:
        unit = vector / np.linalg.norm(vector)
        if len(directions) < 8 and all(unit @ other < 0.97 for other in directions):
            directions.append(unit)
    return np.array(directions)
