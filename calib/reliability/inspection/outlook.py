"""What becomes of a sample of parts, given what was seen, under a plan of inspections."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.core.arrays import NUMPY
from calib.core.records import Array
from calib.reliability.detecting import INDEPENDENT, Detector, Looks
from calib.reliability.inspection.fleet import Fleet
from calib.reliability.inspection.keys import Seen

type Pooling = Callable[[Array], Array]
"""From sums over each group, along the first axis, to the sums that each estimate rests on."""


def each_group(sums: Array) -> Array:
    return sums


def all_groups(sums: Array) -> Array:
    return sums.sum(axis=0, keepdims=True)


def all_and_all_but_one(sums: Array) -> Array:
    """For the jackknife."""
    return np.concatenate([all_groups(sums), all_groups(sums) - sums])


@dataclass(frozen=True, eq=False)
class Known:
    """The parts that agree with what was `seen`. Each counts as its `weights` times the chance of its `looks`."""

    fleet: Fleet
    detector: Detector | None
    seen: tuple[Seen, ...]
    log_weights: Array
    looks: Looks

    @classmethod
    def of(cls, fleet: Fleet, detector: Detector | None, seen: Sequence[Seen]) -> "Known":
        known = cls(fleet, detector, (), fleet.log_weights, Looks())
        for result in seen:
            known = known.having(result)
        return known

    @property
    def misses(self) -> str:
        return self.detector.misses if self.detector else INDEPENDENT

    def pods(self, ages: Sequence[float]) -> Iterator[Array]:
        return self.fleet.at_ages(ages, self.detector.chance) if self.detector else iter(())

    def pod(self, age: float) -> Array:
        return next(self.pods([age]))

    def having(self, result: Seen) -> "Known":
        log_weights, looks = np.where(self.fleet.lives > result.at, self.log_weights, -np.inf), self.looks
        if result.found is not None:
            looks = looks.after(self.pod(result.at), result.found, self.misses)
        if result.size and result.error:
            log_weights = log_weights + NUMPY.log_density(
                "normal", (self.fleet.sizes(result.at) - result.size) / result.error
            )
        return replace(self, seen=(*self.seen, result), log_weights=log_weights, looks=looks)

    @cached_property
    def log_scale(self) -> float:
        """Taken out of the weights, so that an unlikely result does not underflow."""
        return float(np.nan_to_num(np.max(self.log_weights, where=self.looks.chance > 0, initial=-np.inf), neginf=0.0))

    @cached_property
    def weights(self) -> Array:
        return np.exp(np.minimum(self.log_weights - self.log_scale, 0.0))

    @property
    def whole(self) -> Array:
        return self.weights * self.looks.chance

    def followed(self, ages: Sequence[float]) -> "Branch":
        """Until a crack is found at one of these inspections, or the part fails."""
        looks, unfound, finds = self.looks, self.whole, []
        for age, pod in zip(ages, self.pods(ages), strict=True):
            looks = looks.after(pod, False, self.misses)
            before, unfound = unfound, np.where(self.fleet.lives > age, self.weights * looks.chance, unfound)
            finds.append(np.sum(before - unfound, axis=1))
        return Branch(
            tuple(ages),
            unfound,
            self.fleet.failing(unfound),
            np.reshape(finds, (len(ages), len(unfound))).T,
            self.whole.sum(axis=1),
        )


class Branch(NamedTuple):
    """`unfound` weighs each part by its chance of failing before it is found. The others are sums over each group."""

    ages: tuple[float, ...]
    unfound: Array
    failed_by: Callable[[Array], Array]
    finds: Array
    total: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """Inspections at `ages`. If it `renews`, a part with a crack gives way to a new one, inspected with the rest."""

    known: Known
    ages: tuple[float, ...]
    renews: bool

    @cached_property
    def first(self) -> Branch:
        return self.known.followed(self.ages)

    @cached_property
    def _renewed(self) -> list[Branch]:
        """For a part that is new at each inspection. Under equal intervals, one serves for all."""
        new, branches = Known.of(self.known.fleet, self.known.detector, ()), list[Branch]()
        at_hand = [] if self.known.seen else [self.first]
        for start, at in enumerate(self.ages if self.renews else ()):
            ages = [age - at for age in self.ages[start + 1 :]]
            alike = (branch for branch in at_hand if np.allclose(branch.ages[: len(ages)], ages, rtol=1e-9, atol=0))
            if not (branch := next(alike, None)):
                at_hand.append(branch := new.followed(ages))
            branches.append(branch)
        return branches

    def _share(self, branch: Branch, sums: Array, pooling: Pooling) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(pooling(sums) / pooling(branch.total[:, None]))

    def finds(self, pooling: Pooling) -> Array:
        """The chance of a find at each inspection, in the first part or in one that took its place."""
        finds = self._share(self.first, self.first.finds, pooling)
        for start, branch in enumerate(self._renewed):
            later = self._share(branch, branch.finds[:, : len(self.ages) - start - 1], pooling)
            finds[:, start + 1 :] += finds[:, [start]] * later
        return finds

    def of_first_part(self, at: Array, pooling: Pooling) -> Array:
        """The chance that the part now in service fails by each age."""
        return self._share(self.first, self.first.failed_by(at), pooling)

    def of_new_parts(self, at: Array, pooling: Pooling) -> Array:
        """The same for those that take its place."""
        finds = self.finds(pooling)
        total = np.zeros((len(finds), len(at)))
        for start, branch in enumerate(self._renewed):
            total += finds[:, [start]] * self._share(branch, branch.failed_by(at - self.ages[start]), pooling)
        return total

    def hazard_if_unfound(self, at: Array, span: float, pooling: Pooling) -> Array:
        """Of the first part in the span before each age, if it was whole at its start and nothing had been found."""
        starts = at - span
        found = np.cumsum(np.pad(self._share(self.first, self.first.finds, pooling), ((0, 0), (1, 0))), axis=1)
        before = self.of_first_part(starts, pooling)
        left = 1 - before - found[:, np.searchsorted(self.ages, starts + 1e-9 * span, "right")]
        return np.where(left > 1e-9, (self.of_first_part(at, pooling) - before) / np.maximum(left, 1e-9), 0.0)
