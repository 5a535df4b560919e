"""The credible band of the failure probability: its 5% and 95% points over knowledge alone.

Both edges meet the same sample of variability, so sampling noise moves the band but does not widen it.
A small part of it ranks thousands of draws; the few that lie at each quantile then share all of it between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import generator
from calib.core.records import Array, Finding
from calib.reliability.band_ranking import around_quantiles, lives_reaching, ranking
from calib.reliability.band_sample import Sample, common_sample, towards_failure
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

_PARTS = 4
_ALIKE = 0.2
"""The spread of ln pf among neighbours up to which a part each will do. It biases their mean by about 2%."""
_RANK_AGAIN, _WARN = 1.1, 1.5
"""As the factor by which an upper edge seems to be too low."""
_SMALLEST_JUDGED = 1e-12


def _probabilities(sample: Sample, problem: Problem, at: Array, shares: Array) -> Array:
    margins = sample.margins(problem, at, shares)
    failed, safe = sample.weights @ (margins < 0), sample.weights @ (margins >= 0)
    return np.clip(np.where(failed < safe, failed, 1 - safe), 0, 1)  # the weights estimate the smaller side well


def _lives(sample: Sample, problem: Problem, target: float, shares: Array) -> Array:
    return lives_reaching(sample, sample.margins(problem, None, shares)[..., 0], [target])[:, 0]


class Band:
    def __init__(self, task: Task, centres: Array, targets: Sequence[float] = ()) -> None:
        """`centres` are the coordinates of variability of any points of the failure region that the method found."""
        problem, rng = task.problem, generator(task.seed, "band")
        self.task, self.targets, self.evaluations = task, tuple(targets), 0
        self.findings: list[Finding] = []
        self._shares = np.column_stack(
            [rng.permutation(np.arange(count) + 0.5) / count for count in [task.sized(4000)] * len(problem.knowledge)]
        )
        self._whole = common_sample(task, rng, centres) if problem.variables else Sample({}, np.ones(1))
        self._for_ranking = 256 if problem.failure.cost < 3 else 128
        self._ranks = self._ranked_on(self._for_ranking)

    def limits(self) -> Array:
        """pf_low and pf_high, of shape (2, times). If the ranking proves poor, it is made again on more points."""
        edges, shortfall = self._edges()
        if shortfall > _RANK_AGAIN and self.task.problem.variables:
            self._ranks = self._ranked_on(8 * self._for_ranking)
            edges, shortfall = self._edges()
        if shortfall > _WARN:
            message = "The draws could not be ranked by their risk, so `pf_high` may be much too low."
            self.findings = [Finding("precision", "warn", message, "Go by `pf`, which needs no ranking.")]
        return edges

    def _edges(self) -> tuple[Array, float]:
        """With the greatest factor by which an upper one seems too low."""
        count, ranks = len(self.task.at), self._ranks[:, len(self.targets) :]
        each_side = int(np.clip(self.task.sized(200) // count, 1, 6 if count <= 4 else 3))
        chosen = around_quantiles(ranks, 2 * each_side + 1)
        times = np.broadcast_to(np.arange(ranks.shape[1]) % count, chosen.shape)
        if self.task.problem.variables and len(chosen) > _PARTS:
            measured = self._measured_on_parts(chosen, times)
        else:
            measured = self._measured(self._whole, chosen, times)
        edges = np.sort(_middle(measured), axis=0)
        lows, highs, tops = (x.reshape(-1, count) for x in (*edges, _top_if_well_ranked(edges, measured[:, 1])))
        # A poor ranking can only narrow the band, so of two the wider stands.
        best = highs.argmax(axis=0), np.arange(count)
        shortfalls = tops[best] / np.maximum(highs[best], _SMALLEST_JUDGED)
        return np.array([lows.min(axis=0), highs[best]]), float(shortfalls.max())

    def lower_life(self, target: float) -> float:
        """The life at which pf_high reaches `target`, which is one of `targets`."""
        near = around_quantiles(self._ranks[:, self.targets.index(target)], 13)[:, 0]
        return float(_middle(self._over(partial(_lives, self._whole, self.task.problem, target), self._whole, near)))

    def without_doubt(self, at: Array) -> Array:
        """The probability at each time if every parameter were known to lie at the middle of its posterior."""
        problem, whole = self.task.problem, self._whole
        middles = [source.at_points(np.zeros((1, source.size))) for source in problem.knowledge]
        known = {name: values for middle in middles for name, values in middle.items()}
        self.evaluations += len(whole.weights)
        return whole.weights @ (whole.margins_given(problem, at, known, 1)[0] < 0)

    def _measured_on_parts(self, chosen: Array, times: Array) -> Array:
        """Neighbours, along the first axis, take the parts in turn. Where they then differ, each gets the whole."""
        measured, size = np.empty(chosen.shape), len(self._whole.weights) // _PARTS
        for part in range(_PARTS):
            own = slice(part, None, _PARTS)
            measured[own] = self._measured(self._whole.part(size, part), chosen[own], times[own])
        again = _spread(measured) > _ALIKE
        if again.any():
            measured[:, again] = self._measured(self._whole, chosen[:, again], times[:, again])
        return measured

    def _measured(self, sample: Sample, draws: Array, times: Array) -> Array:
        """The probability of each of `draws` at the time whose index stands in the same place of `times`."""
        distinct, which = np.unique(draws, return_inverse=True)
        found = self._over(partial(_probabilities, sample, self.task.problem, self.task.at), sample, distinct)
        return found[which.reshape(draws.shape), times]

    def _ranked_on(self, points: int) -> Array:
        sample = self._whole.part(points)
        work = partial(ranking, sample, self.task.problem, self.task.at, self.targets)
        return self._over(work, sample, np.arange(len(self._shares)))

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


def _spread(neighbours: Array) -> Array:
    """Of their logarithms, along the first axis. It is infinite if any is zero."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(neighbours).std(axis=0, ddof=1), nan=np.inf)


def _top_if_well_ranked(edges: Array, top_neighbours: Array) -> Array:
    """Roughly. The spread that is left among neighbours is what the ranking missed, and is missing from the band."""
    from scipy.special import ndtr, ndtri

    (low, high), neighbours = (ndtri(np.clip(pf, 1e-20, 1 - 1e-12)) for pf in (edges, top_neighbours))
    seen, missed = (high - low) / 2, ndtri(0.95) * neighbours.std(axis=0, ddof=1)
    return ndtr(high + np.hypot(seen, missed) - seen)


def _middle(neighbours: Array) -> Array:
    """The geometric mean of the middle half along the first axis."""
    trim = len(neighbours) // 4
    with np.errstate(divide="ignore"):
        return np.exp(np.log(np.sort(neighbours, axis=0)[trim : len(neighbours) - trim]).mean(axis=0))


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
            directions = towards_failure(task, generator(task.seed, "ranking"), np.empty((0, len(problem.variables))))
            shares = np.full((source.count, len(sources)), 0.5)
            shares[:, i] = (np.arange(source.count) + 0.5) / source.count
            sources[i] = source.ranked(_scores(task, directions, shares))
    return replace(task, problem=replace(problem, knowledge=tuple(sources)))
