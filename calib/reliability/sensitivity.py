"""Sobol indices of log life, or of the margin, with each posterior and each set of correlated inputs as one group."""

from functools import partial
from operator import itemgetter

import numpy as np

from calib.core.arrays import generator, sobol_normals
from calib.core.records import Array
from calib.core.results import Sensitivity, SobolIndex
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

MOST_GROUPS = 40


def sobol_indices(task: Task) -> tuple[Sensitivity, int]:
    """By the pick-and-freeze estimators of Saltelli and Jansen; with the evaluations spent."""
    from scipy.special import ndtr

    problem, size = task.problem, len(task.problem.variables)
    groups = {name: members for name, members in problem.groups().items() if members[0] < size}
    groups |= {f"posterior of {source.role}": [size + i] for i, source in enumerate(problem.knowledge)}
    if len(groups) > MOST_GROUPS:
        return {}, 0
    width, count = size + len(problem.knowledge), 1 << int(np.log2(task.sized(16384)))
    points = sobol_normals(count, 2 * width, generator(task.seed, "sensitivity")).reshape(count, 2, width)
    points[..., size:] = ndtr(points[..., size:])
    first, second = points[:, 0], points[:, 1]
    swaps = [[], list(range(width)), *groups.values(), list(range(size, width))]
    mixed = (np.where(np.isin(np.arange(width), columns), second, first) for columns in swaps)
    outputs = np.array(list(task.workers.map(partial(_output, problem, task.at[-1:]), mixed)))
    # Lives of zero and infinity have no logarithm, and are held at the ends of the others.
    ordinary = outputs[np.abs(outputs) < (500 if problem.failure.has_life else np.inf)]
    if ordinary.size < outputs.size / 2 or np.ptp(ordinary) == 0 or np.isnan(outputs).any():
        return {}, outputs.size
    outputs = np.clip(outputs, ordinary.min(), ordinary.max()) - ordinary.mean()
    variance = outputs[:2].var()
    first_orders = np.clip(np.mean(outputs[1] * (outputs[2:] - outputs[0]), axis=1) / variance, 0, 1)
    totals = np.minimum(np.mean((outputs[2:] - outputs[0]) ** 2, axis=1) / 2 / variance, 1)
    rows: list[SobolIndex] = [
        {"input": name, "first_order": alone, "total": total}
        for name, alone, total in zip(groups, first_orders, totals, strict=False)
    ]
    return {
        "of": "ln life" if problem.failure.has_life else "the margin",
        "indices": sorted(rows, key=itemgetter("total"), reverse=True),
        "removable_by_testing": totals[-1],
    }, outputs.size


def _output(problem: Problem, at: Array, points: Array) -> Array:
    size = len(problem.variables)
    return problem.margins(problem.on_rows(points[:, :size], points[:, size:]), at, len(points))[:, 0]
