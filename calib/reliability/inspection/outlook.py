"""What becomes of a sample of parts, given what was seen, under a plan of inspections."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from calib.core.arrays import NUMPY
from calib.core.records import Array
from calib.reliability.detecting import AS_FITTED, INDEPENDENT, Detector, Looks
from calib.reliability.inspection.fleet import Fleet
from calib.reliability.inspection.keys import Seen

_KEPT_BYTES = 120_000_000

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
        """The first few dozen are kept, since new parts and the other assumption about misses meet the same ages."""
        if not self.detector:
            return
        kept, keys = self.fleet.kept, [(f"{age:.10g}", self.misses == AS_FITTED) for age in ages]
        is_new = [key not in kept for key in keys]
        fresh = self.fleet.at_ages(list(compress(ages, is_new)), self.detector.chance)
        for key, must_work_out in zip(keys, is_new, strict=True):
            pod = next(fresh) if must_work_out else kept[key]
            if (len(kept) + 1) * pod.nbytes < _KEPT_BYTES:
                kept[key] = pod
            yield pod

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

    def branches(self, ages: Sequence[float]) -> Iterator["Branch"]:
        """With none of these inspections, then the first, and so on. Each ends at a find or a failure."""
        looks, unfound, total = self.looks, self.whole, self.whole.sum(axis=1)
        finds = np.empty((len(total), len(ages)))
        yield Branch(self.fleet, (), unfound, finds[:, :0], total)
        for i, pod in enumerate(self.pods(ages)):
            looks = looks.after(pod, False, self.misses)
            before, unfound = unfound, np.where(self.fleet.lives > ages[i], self.weights * looks.chance, unfound)
            finds[:, i] = np.sum(before - unfound, axis=1)
            yield Branch(self.fleet, tuple(ages[: i + 1]), unfound, finds[:, : i + 1], total)

    def followed(self, ages: Sequence[float]) -> "Branch":
        return deque(self.branches(ages), maxlen=1)[0]


@dataclass(frozen=True, eq=False)
class Branch:
    """`unfound` weighs each part by its chance of failing before it is found. The others are sums over each group."""

    fleet: Fleet
    ages: tuple[float, ...]
    unfound: Array
    finds: Array
    total: Array

    @cached_property
    def failed_by(self) -> Callable[[Array], Array]:
        return self.fleet.failing(self.unfound)


@dataclass(frozen=True, eq=False)
class Plan:
    """Inspections at `ages`. If it `renews`, a part with a crack gives way to a new one, inspected with the rest."""

    known: Known
    ages: tuple[float, ...]
    renews: bool
    _cut_short: dict[Branch, list[Branch]] = field(default_factory=dict, init=False)

    @cached_property
    def first(self) -> Branch:
        return self.known.followed(self.ages)

    @cached_property
    def _new(self) -> Known:
        return Known.of(self.known.fleet, self.known.detector, ())

    @cached_property
    def _renewed(self) -> list[Branch]:
        """For a part that is new at each inspection. Under equal intervals one serves for all, and so runs on."""
        branches, at_hand = list[Branch](), [] if self.known.seen else [self.first]
        for start, at in enumerate(self.ages if self.renews else ()):
            ages = [age - at for age in self.ages[start + 1 :]]
            alike = (branch for branch in at_hand if np.allclose(branch.ages[: len(ages)], ages, rtol=1e-9, atol=0))
            if not (branch := next(alike, None)):
                at_hand.append(branch := self._new.followed(ages))
            branches.append(branch)
        return branches

    def _of_new_part(self, start: int, until: float) -> Branch:
        """Without the inspections that its branch has beyond the plan's, if those come before the age `until`."""
        branch, count = self._renewed[start], len(self.ages) - start - 1
        if count == len(branch.ages) or until - self.ages[start] <= branch.ages[count] * (1 + 1e-6):
            return branch
        if branch not in self._cut_short:
            self._cut_short[branch] = list(self._new.branches(branch.ages))
        return self._cut_short[branch][count]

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
        for start in range(len(self._renewed) if len(at) else 0):
            branch = self._of_new_part(start, at.max())
            total += finds[:, [start]] * self._share(branch, branch.failed_by(at - self.ages[start]), pooling)
        return total

    def hazard_if_unfound(self, at: Array, span: float, pooling: Pooling) -> Array:
        """Of the first part in the span before each age, if it was whole at its start and nothing had been found."""
        starts = at - span
        found = np.cumsum(np.pad(self._share(self.first, self.first.finds, pooling), ((0, 0), (1, 0))), axis=1)
        before = self.of_first_part(starts, pooling)
        left = 1 - before - found[:, np.searchsorted(self.ages, starts + 1e-9 * span, "right")]
        return np.where(left > 1e-9, (self.of_first_part(at, pooling) - before) / np.maximum(left, 1e-9), 0.0)
