"""Each part's risk, from one weighted sample that they all share.

The sample is aimed at the ways in which a few unlike parts fail. Those that it does not serve well enough get another,
aimed at a few of them, until none is left.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.core import progress
from calib.core.arrays import NUMPY, spread_out
from calib.core.errors import place
from calib.core.records import Array, Values
from calib.reliability import adapting
from calib.reliability.failure import some
from calib.reliability.methods.mixture import Mixture
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

LEAST = 1e-6
"""The precision is met for every probability above this."""
LEVELS = np.linspace(-9.5, 3.5, 53)
"""The standard normals of the shares at which each part's life is kept, among its lives that are not 0 or infinite."""
_GUIDES, _FIRST_LOOK, _SAMPLES, _ROWS_AT_ONCE = 8, 4096, 32768, 32
_ENDLESS = 690
"""A log life above this is infinite, and one below its negative is zero."""


class Risks(NamedTuple):
    """Of one part, or with a first axis for several. A `bound` stands where no sampled part fails, and pf is 0.

    `lives` are at the targets, and `quantiles` at `LEVELS`. `at_start` is the probability of a life of 0, and
    `later` that of any other that ends.
    `endings` has that of each by the last time, its error, and a bound that holds even if few points met it.
    `shortfall` is the worst relative error over the one that was asked for.
    """

    pf: Array
    error: Array
    bound: Array
    lives: Array
    quantiles: Array
    at_start: Array
    later: Array
    endings: Array
    shortfall: Array
    evaluations: Array

    def of_row(self, row: int) -> "Risks":
        return Risks(*(values[row] for values in self))


def stacked(each: Sequence[Risks]) -> Risks:
    return Risks(*map(np.array, zip(*each, strict=True)))


@dataclass(frozen=True)
class Sample:
    """The random values of some points. The weights of any first few of them average 1."""

    values: dict[str, Array]
    weights: Array

    @classmethod
    def at(cls, problem: Problem, u: Array, log_weights: Array) -> "Sample":
        with np.errstate(all="ignore"):
            return cls(problem.random_at(u), np.exp(log_weights))

    def first(self, count: int) -> "Sample":
        return Sample(some(self.values, slice(count)), self.weights[:count])

    def completed(self, problem: Problem, part: Values) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            return problem.completed({**self.values, **part})


@dataclass(frozen=True)
class Asked:
    """What is wanted for each part. Ages are in the working unit."""

    problem: Problem
    at: Array
    targets: Array
    precision: float

    def of_part(self, sample: Sample, may_stop: bool, part: Values) -> Risks:
        # Stopping on a small error favours samples that lack a rare, heavy point, so it takes a wide margin.
        if may_stop and (first := self._from(sample.first(_FIRST_LOOK), part)).shortfall < 0.7:
            return first
        return self._from(sample, part)

    def _from(self, sample: Sample, part: Values) -> Risks:
        count, has_life = len(sample.weights), self.problem.failure.has_life
        v, weights = sample.completed(self.problem, part), sample.weights / count
        scores, limits = self.problem.margins(v, None if has_life else self.at, count), np.log(self.at) * has_life
        if np.isnan(scores).any():
            if np.isnan(scores[:, -1]) @ weights > 1e-3 * max(float((scores[:, -1] < limits[-1]) @ weights), LEAST):
                self.problem.refuse_undefined(v, scores)
            scores = np.nan_to_num(scores, nan=np.inf)
        failed = scores < limits
        (pf, error), order = _mean(weights, failed), np.argsort(scores[:, -1])
        ordered, weights_in_order = scores[order, -1], weights[order]
        nearest = weights_in_order[: np.searchsorted(ordered, ordered[30], "right")]
        bound = np.minimum(nearest.sum(), 3 * weights.max())
        lives, life_errors = _lives_at(self.targets, ordered, weights_in_order)
        at_start, later = _mean(weights_in_order, np.column_stack([ordered < -_ENDLESS, np.abs(ordered) <= _ENDLESS]))[
            0
        ]
        quantiles = _quantiles(later, ordered, weights_in_order) if has_life else np.empty(0)
        relative = error / np.maximum(pf, 1e-300)
        doubts = [*relative[pf + 3 * error > LEAST], *life_errors]
        if np.any((pf == 0) | (relative > 0.2)):
            # That such a risk is small is only shown by a sample which sees well where it would reach LEAST.
            doubts.append(_reach(np.array([LEAST]), weights_in_order)[1][0] / 2)
        shortfall = np.max(doubts, initial=0.0) / self.precision
        endings = self._endings(v, weights, failed[:, -1])
        return Risks(pf, error, bound, lives, quantiles, at_start, later, endings, shortfall, np.array(count))

    def _endings(self, v: Values, weights: Array, failed: Array) -> Array:
        failure, rows = self.problem.failure, np.flatnonzero(failed)
        ends = np.zeros((len(weights), len(failure.endings_apart)), dtype=bool)
        with np.errstate(all="ignore"):
            for column, ending in enumerate(failure.endings_apart if rows.size else ()):
                ends[rows, column] = failure.towards(some(v, rows), ending) < 0
        pf, error = _mean(weights, ends)
        return np.array([pf, error, pf + 3 * error + 3 * weights.max()])


def _reach(levels: Array, weights: Array) -> tuple[Array, Array]:
    """With the points in order, the worst first: where their weights reach each level, and the relative error there."""
    below = np.cumsum(weights)
    places = np.minimum(np.searchsorted(below, levels), len(below) - 1)
    return places, np.sqrt(np.maximum(np.cumsum(weights**2)[places] / below[places] ** 2 - 1 / len(below), 0))


def _lives_at(levels: Array, log_lives: Array, weights: Array) -> tuple[Array, Array]:
    """The life at each probability, and the relative error of the probability there."""
    places, errors = _reach(levels, weights)
    logs = log_lives[places]
    lives = np.select([logs > _ENDLESS, logs < -_ENDLESS], [np.inf, 0.0], np.exp(np.minimum(logs, _ENDLESS)))
    return lives, np.where(np.abs(logs) < _ENDLESS, errors, 0.0)


def _quantiles(later: float, log_lives: Array, weights: Array) -> Array:
    ends = np.abs(log_lives) <= _ENDLESS
    if not ends.any():
        return np.full(len(LEVELS), np.inf)
    return _lives_at(later * np.exp(NUMPY.log_ndtr(LEVELS)), log_lives[ends], weights[ends])[0]


def _mean(weights: Array, happens: Array) -> tuple[Array, Array]:
    """The probability of each column, from its rarer side, and its error."""
    is_likely = weights @ happens > weights.sum() / 2
    rarer = happens != is_likely
    chance = np.minimum(weights @ rarer, 1.0)
    return np.where(is_likely, 1 - chance, chance), np.sqrt(
        np.maximum(weights**2 @ rarer - chance**2 / len(weights), 0)
    )


def of_parts(task: Task, asked: Asked, parts: Sequence[Values], lines: Sequence[str]) -> tuple[Risks, Mixture]:
    """Also gives the proposal that is aimed at the parts of most risk. `lines` names each part's place."""
    found: dict[int, Risks] = {}
    count, seeds = max(task.samples or task.sized(_SAMPLES), 256), itertools.count(task.seed, 1_000_003)

    def sample_for(rows: list[int], guides: list[int]) -> Mixture:
        own, are_few = replace(task, seed=next(seeds)), len(rows) <= _GUIDES
        proposal = _aimed(own, asked, [parts[row] for row in guides], len(parts))
        size = 1 << int(np.log2(4 * count if are_few and not task.samples else count))
        sample = Sample.at(task.problem, *adapting.sampled(own, proposal, 1, size, "parts"))
        found.update(zip(rows, _worked(task, asked, sample, not are_few, parts, rows, lines), strict=True))
        return proposal

    left, in_vain = list(range(len(parts))), 0
    while len(left) > _GUIDES and in_vain < 3:
        sample_for(left, _unlike(parts, left))
        before, left = len(left), [row for row in left if found[row].shortfall > 1]
        in_vain += len(left) == before
        count *= 2 if len(left) == before and not task.samples else 1
    if 0 < len(left) <= _GUIDES:
        proposal = sample_for(left, left)
    if len(parts) > _GUIDES:
        leading = _leading(stacked([found[row] for row in range(len(parts))]))
        proposal = sample_for(leading, leading)
    return stacked([found[row] for row in range(len(parts))]), proposal


def _worked(
    task: Task,
    asked: Asked,
    sample: Sample,
    may_stop: bool,
    parts: Sequence[Values],
    rows: Sequence[int],
    lines: Sequence[str],
) -> Iterator[Risks]:
    step = int(np.clip(len(rows) // 4, 1, _ROWS_AT_ONCE))
    blocks = [[(lines[row], parts[row]) for row in rows[at : at + step]] for at in range(0, len(rows), step)]
    for done, block in enumerate(task.workers.map(partial(_of_block, asked, sample, may_stop), blocks), 1):
        progress.tell(f"Finding the risks of {len(rows):,} parts", done / len(blocks))
        yield from block


def _of_block(asked: Asked, sample: Sample, may_stop: bool, block: Sequence[tuple[str, Values]]) -> list[Risks]:
    found = []
    for line, part in block:
        with place(line):
            found.append(asked.of_part(sample, may_stop, part))
    return found


def _leading(risks: Risks) -> list[int]:
    """The parts that the risk of the line most rests on, early and late."""
    early, late = (np.argsort(-risks.pf[:, time], kind="stable")[: _GUIDES // 2].tolist() for time in (0, -1))
    return list(dict.fromkeys([*early, *late]))


def _unlike(parts: Sequence[Values], rows: Sequence[int]) -> list[int]:
    """Each in turn is the furthest from those before it."""
    points = np.array([list(parts[row].values()) for row in rows], dtype=float)
    ranks = np.column_stack([np.searchsorted(np.unique(x), x) / len(np.unique(x)) for x in points.T])
    apart, chosen = np.linalg.norm(ranks - ranks.mean(axis=0), axis=1), []
    for _ in range(min(_GUIDES, len(rows))):
        chosen.append(int(np.argmax(apart)))
        apart = np.minimum(apart if len(chosen) > 1 else np.inf, np.linalg.norm(ranks - ranks[chosen[-1]], axis=1))
    return list(dict.fromkeys(rows[i] for i in chosen))


def _aimed(task: Task, asked: Asked, guides: Sequence[Values], in_line: int) -> Mixture:
    """At the worst of each guide, down a ladder of probabilities, to serve any age, and at its rarer endings."""
    problem, ages = task.problem, asked.at[spread_out(len(asked.at), 2)]
    deepest = min([LEAST / 10, *asked.targets / max(in_line, 10)])  # the line reaches a target long before its parts
    ladder = np.geomspace(3e-3, deepest, 1 + int(np.log10(3e-3 / deepest) / 2))

    def aims_of(u: Array, log_weights: Array) -> list[Array]:
        sample, aims = Sample.at(problem, u, log_weights), []
        for number, part in enumerate(guides):
            v = sample.completed(problem, part)
            margins = np.nan_to_num(problem.margins(v, ages, len(u)), nan=np.inf)
            aimed = [(margins[:, (number + rung) % len(ages)], level) for rung, level in enumerate(ladder)]
            with np.errstate(all="ignore"):
                ways = [
                    np.fmax(margins[:, -1], problem.failure.towards(v, way)) for way in problem.failure.endings_apart
                ]
            aimed += sorted(((way, sample.weights @ (way < 0) / len(u)) for way in ways), key=lambda x: x[1])[:-1]
            for own, level in aimed:
                order = np.argsort(own)
                worst = max(int(np.searchsorted(np.cumsum(sample.weights[order]), level * len(u))), 60)
                aims.append(np.where(own <= own[order[min(worst, len(u) - 1)]], log_weights, -np.inf))
        return aims

    return adapting.adapted(task, 4096 if problem.failure.cost < 16 else 2048, aims_of, "Finding how parts fail")[0]
