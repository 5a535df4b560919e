"""What the growth of every crack shares: its life at the mean rate, or along its course where that is not enough."""

from typing import NamedTuple

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.records import Array, Numeric, Values
from calib.physics.service.course import Course, Outcome, Points
from calib.physics.service.pace import Pace
from calib.reliability.failure import as_flat, some
from calib.reliability.failures.growth_laws import elapsed, shares
from calib.reliability.failures.loading import Conditions, Loading


class Lived(NamedTuple):
    """Each life, and ages and sizes on the way. Those are at the mean rate, stretched to end at that life.

    There is a `pace` if lives are so few passes that a crack is well ahead of that or behind it.
    """

    life: Array
    ages: Array
    sizes: Array
    pace: Pace | None = None


class Growth:
    """`model` is the law of the last phase, and `role` its role. Lives are in the loading's own unit."""

    loading: Loading
    has_diagram: bool
    model: ModelBase
    role: str

    def opened(self, v: Values) -> Values:
        raise NotImplementedError

    def mean_life(self, v: Values) -> Array:
        """At the mean rate of its loads, until the greatest of them brings K to its limit."""
        raise NotImplementedError

    def course(self, v: Values) -> Course:
        """Every value must be flat."""
        raise NotImplementedError

    def factor_of_paths(self, v: Values) -> Numeric:
        """On the life, for what a fit of crack paths knows beyond a power law."""
        raise NotImplementedError

    @property
    def needs_course(self) -> bool:
        return self.has_diagram or self.loading.is_never_settled

    @property
    def is_plain(self) -> bool:
        """Whether its life is always the mean life."""
        return not (self.needs_course or self.loading.varies)

    def followed(self, v: Values) -> tuple[Course, Outcome]:
        v = as_flat(v)
        course = self.course(v)
        return course, self.loading.outcome(course, self.model, v, self.role)

    def traced(self, v: Values) -> Points:
        """Each part's course up to its failure."""
        course, outcome = self.followed(v)
        return course.points.until(outcome.place)

    def life(self, v: Values) -> Array:
        if self.needs_course:
            return self.followed(v)[1].life * self.factor_of_paths(v)
        life = self.mean_life(v)
        if self.loading.varies and (few := np.flatnonzero(~self.loading.is_settled(life))).size:
            v = as_flat(v)
            life = np.broadcast_to(life, v["a0"].shape).copy()
            life[few] = self.followed(some(v, few))[1].life
        return life * self.factor_of_paths(v)

    def lived(self, v: Values, steps: int) -> Lived:
        course, outcome = self.followed(v)
        points, life = course.points.until(outcome.place), outcome.life * self.factor_of_paths(v)
        halfway = points.at(points.place_of(points.cycles, points.cycles[:, -1] / 2)[:, None])
        pace = self.loading.pace(self.model, as_flat(v), self.role, halfway.K, outcome.life)
        return Lived(life, stretched(np.diff(points.cycles), life), points.size, pace)


def stretched(spent: Array, life: Array) -> Array:
    """The ages at the ends of the steps. A crack that stops for good keeps its own pace until it does."""
    life = np.reshape(life, (-1, 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(life), elapsed(shares(spent)) * life, elapsed(np.fmin(spent, 1e300)))


def met(loading: Loading, model: ModelBase, v: Values, role: str, K: Array, share: Array) -> Conditions:
    """What a law meets, with the share of the damage done there, of shape (parts, steps and classes).

    K and the `share` of the life are given for each step. Every value must be a column.
    """
    if (count := max(4096 // loading.classes, 16)) < K.shape[1]:  # fewer steps, of equal shares
        done = np.cumsum(share, axis=1)
        middles = done[:, -1:] * (np.arange(count) + 0.5) / count
        K = np.take_along_axis(K, np.array([np.searchsorted(*pair) for pair in zip(done, middles, strict=True)]), 1)
        share = np.repeat(done[:, -1:] / count, count, axis=1)
    conditions, of_growth = loading.conditions(model, v, role, K)
    damage = share[..., None] * of_growth
    flat = {name: np.broadcast_to(x, damage.shape).reshape(len(damage), -1) for name, x in conditions.items()}
    return flat, damage.reshape(len(damage), -1)
