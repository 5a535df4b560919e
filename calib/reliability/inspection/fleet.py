"""A weighted sample of parts, each with its life and its size at any age."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from calib.core.errors import InputError
from calib.core.records import Array, Values
from calib.reliability.failure import LONGEST, Sizes
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem

_AT_ONCE, _AGES_AT_ONCE = 4096, 12
_LARGEST = 10.0


@dataclass(frozen=True)
class Batch:
    """Some parts. Their ages are the model's times `stretch`. `values` are those that the POD needs."""

    lives: Array
    sizes: Sizes | None
    stretch: Array | float
    values: dict[str, Array]
    towards: dict[str, Array]

    def sizes_at(self, ages: Array) -> Array:
        """Next to nothing for a part that has failed, which no inspection meets."""
        assert self.sizes
        sizes = np.where(self.lives > ages, self.sizes(ages / self.stretch), 1e-12)
        if np.isnan(sizes).any():
            raise InputError("the size has no value (NaN) for some parts that have not failed. Check its expression.")
        if np.mean(is_odd := (sizes < 0) | (sizes > _LARGEST)) > 0.25:
            raise InputError(
                f"parts that have not failed get sizes such as {sizes[is_odd][0]:.3g} m. In `size`, lengths are in "
                "metres and t is in seconds or cycles. Make each constant an input with its unit."
            )
        return sizes


@dataclass(frozen=True, eq=False)
class Fleet:
    """Every array has the shape of `log_weights`: (groups, parts).

    A group is either one of several independent samples, or all the parts of one draw of the posteriors. With an
    `ending`, only failures of that kind are counted.
    """

    log_weights: Array
    batches: Sequence[Batch]
    ending: str | None = None
    kept: dict[tuple[str, bool], Array] = field(default_factory=dict)

    @classmethod
    def at_points(cls, task: Task, u: Array, log_weights: Array, horizon: float, with_sizes: bool) -> "Fleet":
        """`u` has a row for each part. Lives beyond the `horizon` need not be exact."""
        step = min(task.block, _AT_ONCE)
        work = partial(_batch, task.problem, horizon, with_sizes)
        return cls(log_weights, list(task.workers.map(work, (u[at : at + step] for at in range(0, len(u), step)))))

    def joined(self, other: "Fleet") -> "Fleet":
        return Fleet(np.vstack([self.log_weights, other.log_weights]), [*self.batches, *other.batches])

    @cached_property
    def lives(self) -> Array:
        return np.concatenate([batch.lives for batch in self.batches]).reshape(self.log_weights.shape)

    def towards(self, ending: str) -> Array:
        return np.concatenate([batch.towards[ending] for batch in self.batches]).reshape(self.log_weights.shape)

    def at_ages(self, ages: Sequence[float], of_sizes: Callable[[Values, Array], Array]) -> Iterator[Array]:
        """Some function of the sizes, at each age in turn. A batch does several at once, while it is in the cache."""
        for start in range(0, len(ages), _AGES_AT_ONCE):
            several = np.array(ages[start : start + _AGES_AT_ONCE])[:, None]
            with np.errstate(all="ignore"):
                found = np.hstack([of_sizes(batch.values, batch.sizes_at(several)) for batch in self.batches])
            yield from found.reshape(-1, *self.log_weights.shape)

    def sizes(self, age: float) -> Array:
        return next(self.at_ages([age], lambda _, sizes: sizes))

    @cached_property
    def _by_life(self) -> tuple[Array, Array, Array]:
        """Each group's parts in order of life; all lives in order; and keys that rise through both."""
        order, every = np.argsort(self.lives, axis=1), np.sort(self.lives, axis=None)
        ranks = np.searchsorted(every, np.take_along_axis(self.lives, order, 1))
        return order, every, (ranks + every.size * np.arange(len(order))[:, None]).ravel()

    def failing(self, weights: Array) -> Callable[[Array], Array]:
        """For any ages: the sum of the weights of the parts that have failed by each, of shape (groups, ages)."""
        (order, every, keys), (groups, parts) = self._by_life, weights.shape
        weights = weights * (self.towards(self.ending) < 0) if self.ending else weights
        sums, rows = (
            np.pad(np.cumsum(np.take_along_axis(weights, order, 1), axis=1), ((0, 0), (1, 0))),
            np.arange(groups)[:, None],
        )

        def by(ages: Array) -> Array:
            return sums[rows, np.searchsorted(keys, np.searchsorted(every, ages) + every.size * rows) - parts * rows]

        return by


def _batch(problem: Problem, horizon: float, with_sizes: bool, u: Array) -> Batch:
    with np.errstate(all="ignore"):
        v, failure = problem.at_points(u), problem.failure
        stretch = np.exp(problem.life_bias(v)) if problem.life_bias else 1.0
        lives, sizes = failure.followed(v, horizon, with_sizes)
        lives = np.broadcast_to(np.where(lives < LONGEST / 1e10, lives * stretch, lives), len(u))
        towards = {ending: np.broadcast_to(failure.towards(v, ending), len(u)) for ending in failure.endings_apart}
    return Batch(lives, sizes, stretch, problem.detector.needed(v) if problem.detector else {}, towards)
