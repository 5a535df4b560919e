"""The credible band of the failure probability: its 5% and 95% points over knowledge alone.

Both edges meet the same sample of variability, so sampling noise moves the band but does not widen it. That sample
is spread along the way to failure and weighted, so that it serves probabilities from nearly one down to 1e-15.
A small part of it ranks thousands of draws; the few that lie at each quantile then share all of it between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from calib.core import progress
from calib.core.arrays import NUMPY, generator, sobol_normals
from calib.core.records import Array, Values
from calib.reliability.failure import some
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

_RUNGS = np.arange(-3.0, 9.1, 1.0)
_PARTS = 4
_ALIKE = 0.2
"""The spread of ln pf among neighbours up to which a part each will do. Their mean is then at most 2% low."""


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


def _ranking(sample: Sample, problem: Problem, at: Array, targets: Sequence[float], shares: Array) -> Array:
    """For each draw, a column for each time and then one for each target."""
    if not targets:
        return _smoothed(sample, sample.margins(problem, at, shares))
    logs = sample.margins(problem, None, shares)
    margins = logs - np.log(at) if problem.margin_is_life else sample.margins(problem, at, shares)
    return np.column_stack([_smoothed(sample, margins), _reaching(sample, logs, targets)])


def _smoothed(sample: Sample, margins: Array) -> Array:
    """Rises with each draw's probability at each time, and unlike a count has no ties."""
    from scipy.special import ndtr

    # A draw's margin changes by about its own spread over one unit of variability; a third of that blurs it enough.
    typical = np.sort(margins[:, np.flatnonzero(sample.weights > sample.weights.max() / 20)[:32]], axis=1)
    with np.errstate(all="ignore"):
        spread = typical[:, [int(0.7 * typical.shape[1])]] - typical[:, [int(0.3 * typical.shape[1])]]
        z = margins / np.clip(np.nan_to_num(spread, posinf=0) / 3, 1e-100, 1e100)
    z[np.isnan(z)] = np.inf
    # Each side is its count, corrected by the tails that reach over. So neither is a difference from one.
    crossing = sample.weights @ np.copysign(ndtr(-np.abs(z)), z)
    is_failed = np.signbit(z)
    failed, safe = sample.weights @ is_failed + crossing, sample.weights @ ~is_failed - crossing
    return np.log(failed + 1e-300) - np.log(safe + 1e-300)


def _probabilities(sample: Sample, problem: Problem, at: Array, shares: Array) -> Array:
    margins = sample.margins(problem, at, shares)
    failed, safe = sample.weights @ (margins < 0), sample.weights @ (margins >= 0)
    return np.clip(np.where(failed < safe, failed, 1 - safe), 0, 1)  # the weights estimate the smaller side well


def _lives(sample: Sample, problem: Problem, target: float, shares: Array) -> Array:
    return _reaching(sample, sample.margins(problem, None, shares), [target])[:, 0]


def _reaching(sample: Sample, logs: Array, targets: Sequence[float]) -> Array:
    """The life at which each draw reaches each target, from the `logs` of its lives."""
    logs = np.nan_to_num(logs[..., 0], nan=700)
    orders = np.argsort(logs, axis=1)
    below = np.cumsum(sample.weights[orders], axis=1) - sample.weights[orders] / 2
    in_order = np.take_along_axis(logs, orders, axis=1)
    return np.exp([np.interp(targets, shares, own) for shares, own in zip(below, in_order, strict=True)])


class Band:
    def __init__(self, task: Task, centres: Array, targets: Sequence[float] = ()) -> None:
        """`centres` are the coordinates of variability of any points of the failure region that the method found."""
        problem, rng = task.problem, generator(task.seed, "band")
        self.task, self.targets, self.evaluations = task, tuple(targets), 0
        self._shares = np.column_stack(
            [rng.permutation(np.arange(count) + 0.5) / count for count in [task.sized(4000)] * len(problem.knowledge)]
        )
        self._whole = _common_sample(task, rng, centres) if problem.variables else Sample({}, np.ones(1))
        self._rough = self._whole.part(256 if problem.failure.cost < 3 else 128)

    def limits(self) -> Array:
        """pf_low and pf_high, of shape (2, times)."""
        at = self.task.at
        each_side = int(np.clip(self.task.sized(200) // len(at), 1, 6 if len(at) <= 4 else 3))
        chosen = _around_quantiles(self._ranks[:, : len(at)], 2 * each_side + 1)
        times = np.broadcast_to(np.arange(len(at)), chosen.shape)
        measured, size = np.full(chosen.shape, np.nan), len(self._whole.weights) // _PARTS
        for part in range(_PARTS if size and len(chosen) > _PARTS else 0):
            own = slice(part, None, _PARTS)
            measured[own] = self._measured(self._whole.part(size, part), chosen[own], times[own])
        with np.errstate(all="ignore"):
            again = ~(np.log(measured).std(axis=0, ddof=1) < _ALIKE)
        if again.any():
            measured[:, again] = self._measured(self._whole, chosen[:, again], times[:, again])
        return np.sort(_middle(measured), axis=0)

    def lower_life(self, target: float) -> float:
        """The life at which pf_high reaches `target`, which is one of `targets`."""
        near = _around_quantiles(self._ranks[:, len(self.task.at) + self.targets.index(target)], 13)[:, 0]
        return float(_middle(self._over(partial(_lives, self._whole, self.task.problem, target), self._whole, near)))

    def without_doubt(self, at: Array) -> Array:
        """The probability at each time if every parameter were known to lie at the middle of its posterior."""
        problem, whole = self.task.problem, self._whole
        middles = [source.at_points(np.zeros((1, source.size))) for source in problem.knowledge]
        known = {name: values for middle in middles for name, values in middle.items()}
        self.evaluations += len(whole.weights)
        return whole.weights @ (whole.margins_given(problem, at, known, 1)[0] < 0)

    def _measured(self, sample: Sample, draws: Array, times: Array) -> Array:
        """The probability of each of `draws` at the time whose index stands in the same place of `times`."""
        distinct, which = np.unique(draws, return_inverse=True)
        found = self._over(partial(_probabilities, sample, self.task.problem, self.task.at), sample, distinct)
        return found[which.reshape(draws.shape), times]

    @cached_property
    def _ranks(self) -> Array:
        work = partial(_ranking, self._rough, self.task.problem, self.task.at, self.targets)
        return self._over(work, self._rough, np.arange(len(self._shares)))

    def _over(self, work: Callable[[Array], Array], sample: Sample, draws: Array) -> Array:
        step = max(1, self.task.block // len(sample.weights))
        parts = []
        for part in self.task.workers.map(
            work, (self._shares[draws[start : start + step]] for start in range(0, len(draws), step))
        ):
            parts.append(part)
            progress.tell("Finding the credible band", min(len(parts) * step / len(draws), 1))
        self.evaluations += len(draws) * len(sample.weights)
        return np.concatenate(parts)


def _around_quantiles(scores: Array, neighbours: int) -> Array:
    """The draws next to the 5% and 95% points of `scores`, of shape (neighbours, 2, …)."""
    centres = np.round(np.array([0.05, 0.95]) * len(scores) - 0.5).astype(int)
    return np.argsort(scores, axis=0, kind="stable")[centres + np.arange(neighbours)[:, None] - neighbours // 2]


def _middle(neighbours: Array) -> Array:
    """The geometric mean of the middle half along the first axis."""
    trim = len(neighbours) // 4
    with np.errstate(divide="ignore"):
        return np.exp(np.log(np.sort(neighbours, axis=0)[trim : len(neighbours) - trim]).mean(axis=0))


def _common_sample(task: Task, rng: np.random.Generator, centres: Array) -> Sample:
    from scipy.special import ndtr

    size, directions = len(task.problem.variables), _directions(task, rng, centres)
    # The origin is repeated, so that the sample is never much worse than a plain one.
    means = np.vstack([(_RUNGS[:, None, None] * directions).reshape(-1, size), np.zeros((3 * len(directions), size))])
    count = 1 << int(np.log2(np.clip(16384 / max(task.problem.failure.cost / 2, 1), 2048, None)))
    z = sobol_normals(count, size + 1, rng)
    u = z[:, 1:] + means[(ndtr(z[:, 0]) * len(means)).astype(int)]
    log_ratio = NUMPY.logsumexp(u @ means.T - np.sum(means**2, axis=1) / 2)
    return Sample(task.problem.variability(u), np.exp(np.log(len(means)) - log_ratio) / count)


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


def _directions(task: Task, rng: np.random.Generator, centres: Array) -> Array:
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
