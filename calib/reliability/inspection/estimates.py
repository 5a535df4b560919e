"""The probabilities under a plan: the best estimate with its error, and the credible band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.reliability.inspection.outlook import Known, Plan, all_and_all_but_one, all_groups, each_group


class Figure(NamedTuple):
    """At each of some ages. `low` and `high` bound the 90% band over knowledge."""

    best: Array
    error: Array
    low: Array
    high: Array


def _without_blocks(sums: Array) -> Array:
    """Over all the draws, and then without each eighth of them."""
    return all_and_all_but_one(sums.reshape(8, len(sums) // 8, sums.shape[1]).sum(axis=1))


def _jackknife(replicates: Array) -> Array:
    """Scaled, so that the squares of tiny probabilities do not vanish."""
    size = np.abs(replicates).max(axis=0, initial=1e-300)
    return np.asarray(size * np.sqrt((len(replicates) - 1) * (replicates / size).var(axis=0)))


def quantiles(by_draw: Array, weights: Array, levels: Sequence[float]) -> Array:
    """Over the first axis."""
    return np.quantile(by_draw, levels, axis=0, weights=weights + 1e-300, method="inverted_cdf")


@dataclass(frozen=True, eq=False)
class Outlook:
    """`joint` is a sample over both knowledge and variability. `by_draw` has a group for each draw of the knowledge."""

    joint: Known
    by_draw: Known | None
    ages: tuple[float, ...]
    renews: bool
    _recent: dict[tuple[float, ...], "Outlook"] = field(default_factory=dict, init=False)

    def under(self, ages: Sequence[float]) -> "Outlook":
        """The last few are kept, since a search ends on one of them."""
        if (ages := tuple(ages)) == self.ages:
            return self
        if ages not in self._recent and len(self._recent) > 3:
            del self._recent[next(iter(self._recent))]
        return self._recent.setdefault(ages, replace(self, ages=ages))

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.joint, self.ages, self.renews)

    @cached_property
    def plans(self) -> Plan | None:
        return Plan(self.by_draw, self.ages, self.renews) if self.by_draw else None

    @property
    def draw_weights(self) -> Array:
        """What was seen makes some draws likelier than others."""
        assert self.plans
        return self.plans.first.total

    def failed(self, at: Array) -> Array:
        """The best estimate, and then those without each group in turn."""
        first = self.plan.of_first_part(at, all_and_all_but_one)
        if not (self.renews and self.ages):
            return first
        new, (factor, error) = self.plan.of_new_parts(at, all_and_all_but_one), self._sharing(at)
        # The factor's error is spread over the replicates, in a pattern that is unrelated to their own.
        signs = np.append(0.0, np.resize([1.0, -1.0], len(new) - 1))[:, None]
        return first + new * (factor + signs * error / np.sqrt(len(new) - 2))

    def _sharing(self, at: Array) -> tuple[Array | float, Array | float]:
        """A factor on the failures of new parts, and its error.

        The joint sample gives each new part a law of its own. In truth it has the same unknown law as the one that
        cracked. The draws give the failures both ways, and their ratio is the factor.
        """
        if not self.plans:
            return 1.0, 0.0
        weights = self.draw_weights[:, None]
        together = _without_blocks(weights * self.plans.of_new_parts(at, each_group)) / _without_blocks(weights)
        apart = self.plans.of_new_parts(at, _without_blocks)
        ratios = np.where(apart > 0, np.nan_to_num(together) / np.maximum(apart, 1e-300), 1.0)
        return ratios[0], _jackknife(ratios[1:])

    def failed_by_draw(self, at: Array) -> Array:
        assert self.plans
        return self.plans.of_first_part(at, each_group) + self.plans.of_new_parts(at, each_group)

    def pf(self, at: Array) -> Figure:
        return self._figure(self.failed(at), lambda: self.failed_by_draw(at))

    def of_first_part(self, at: Array) -> Figure:
        failed = self.plan.of_first_part(at, all_and_all_but_one)
        return Figure(failed[0], _jackknife(failed[1:]), failed[0], failed[0])

    def hazard(self, at: Array, span: float) -> Figure:
        """Failure in the span before each age, given survival to its start."""

        def of(failed: Array) -> Array:
            before, by_end = np.hsplit(failed, 2)
            return np.clip((by_end - before) / np.maximum(1 - before, 1e-12), 0, 1)

        ends = np.concatenate([at - span, at])
        return self._figure(of(self.failed(ends)), lambda: of(self.failed_by_draw(ends)))

    def finds(self) -> Figure:
        plans = self.plans
        found = self._figure(
            self.plan.finds(all_and_all_but_one), lambda: plans.finds(each_group) if plans else np.empty(0)
        )
        if not (plans and self.renews):
            return found
        shared = self.draw_weights @ plans.finds(each_group) / self.draw_weights.sum() - plans.finds(all_groups)[0]
        return found._replace(best=np.maximum(found.best + shared, 0.0))

    def _figure(self, estimates: Array, by_draw: Callable[[], Array]) -> Figure:
        best, others = np.minimum(estimates[0], 1.0), estimates[1:]
        error = _jackknife(others)
        if not (self.plans and best.size and self.draw_weights.sum() > 0):
            return Figure(best, error, best, best)
        return Figure(best, error, *self.band(by_draw()))

    def band(self, by_draw: Array) -> Array:
        return np.minimum(quantiles(by_draw, self.draw_weights, [0.05, 0.95]), 1.0)
