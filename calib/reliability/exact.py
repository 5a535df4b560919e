"""Problems whose probability needs no sampling: those with nothing random, and those with a closed form."""

from dataclasses import replace

import numpy as np

from calib.core.arrays import generator
from calib.core.records import Array
from calib.reliability.methods.task import Estimate, LimitState, Task
from calib.reliability.support import pulls_on_draws


def exact_estimates(task: Task, method: str) -> tuple[list[Estimate], list[Array | None]] | None:
    """The estimates and the edges of each one's band, or None if the problem must go to a method."""
    problem = task.problem
    if not problem.size:
        v = problem.completed({})
        margins = problem.margins(v, task.at, 1)
        problem.refuse_undefined(v, margins)
        estimates = [Estimate(float(margin < 0), 0.0, 1, details={"how": "deterministic"}) for margin in margins[0]]
        return estimates, [None] * len(estimates)
    if method not in ("auto", "monte-carlo") or problem.inputs.random or not problem.failure.has_closed_form:
        return None
    count = min(max((source.count for source in problem.knowledge), default=1), 4000)
    rng = generator(task.seed, "exact")
    shares = np.array([rng.permutation(np.arange(count) + 0.5) / count for _ in problem.knowledge]).reshape(-1, count).T
    v = problem.on_rows(np.zeros((count, len(problem.variables))), shares)
    with np.errstate(all="ignore"):
        each = np.broadcast_to(problem.failure.probability(v), count)
    problem.refuse_undefined(v, each)
    estimate = Estimate(
        float(each.mean()),
        float(each.std() / np.sqrt(count)),
        count,
        details={"how": "closed form for each posterior draw"},
        pulls=pulls_on_draws(problem, shares, each),
    )
    if estimate.pulls:
        rows = rng.choice(count, 2000, p=each / each.sum())
        scores = [source.scores(shares[rows, i]) for i, source in enumerate(problem.knowledge)]
        estimate = replace(estimate, failed=np.hstack([rng.standard_normal((2000, len(problem.variables))), *scores]))
    return [estimate], [np.quantile(each, [0.05, 0.95])]


def closed_form_at(g: LimitState, u: Array) -> Array:
    """The probability at points of knowledge. Their variability is passed over, since the model integrates it out."""
    g.evaluations += len(u)
    known = np.where(np.arange(g.size) < len(g.task.problem.variables), 0.0, u)
    with np.errstate(all="ignore"):
        return np.broadcast_to(g.task.problem.failure.probability(g.task.problem.at_points(known)), len(u))
