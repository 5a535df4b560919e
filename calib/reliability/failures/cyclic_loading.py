"""Cycles of one amplitude, a pass of cycles that repeats, or cycles of random range, as loadings of a crack."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.arrays import NUMPY
from calib.core.records import Array, Values
from calib.physics.growing import AnyLaw
from calib.physics.growth import NO_LIMIT, Law
from calib.physics.service.course import Course, Outcome
from calib.physics.service.cycle_rates import NO_TABLE, RATIOS, CycleLaw
from calib.physics.service.marching import Following, marched, retardation_rows, steady_growth
from calib.physics.service.pace import Pace
from calib.physics.service.rate_curve import RateCurve
from calib.physics.service.spectrum import Classes, Stretches
from calib.reliability.failure import count_of, some
from calib.reliability.failures.growth_laws import fatigue_law
from calib.reliability.failures.loading import Conditions, KRange, Loading
from calib.reliability.failures.rate_table import RateTable
from calib.reliability.failures.retardation import retardation_of
from calib.reliability.failures.service import MEAN, Service

LUCK = "greatest load"
"""The standard normal that decides how soon a random range breaks a part."""
IN_ORDER, MIXED = 50, 100
"""Lives up to the first of these numbers of passes follow the order of the cycles. From the second on, none do."""


class Cycles(NamedTuple):
    """Classes along the last axis. `high` is the peak over the greatest load, and `share` is of all cycles."""

    high: Array
    R: Array
    share: Array

    @classmethod
    def of(cls, high: Array, low: Array, share: Array, greatest: Array | float) -> "Cycles":
        """Those that never open a crack get no share."""
        opens = (high > 0) & (high > low) & (greatest > 0)
        with np.errstate(all="ignore"):
            return cls(np.where(opens, high / greatest, 1.0), np.where(opens, low / high, 0.0), share * opens)


def is_power_law(model: ModelBase) -> bool:
    return not isinstance(model, RateTable) and "K_c" not in [parameter.name for parameter in model.sampled]


def _columns(v: Values) -> dict[str, Array]:
    """A constant stays one number, so that what depends on constants alone is worked out once."""
    return {name: np.reshape(x, (-1, 1)) for name, x in v.items()}


class Cyclic(Loading):
    """Under a power law, mixed cycles give another power law. Under any other, their mean growth is sampled."""

    def cycles(self, v: Values, are_few: bool, sign: int = 1) -> Cycles:
        """With a `sign` of −1, of the loads turned upside down. Every value must be a column."""
        raise NotImplementedError

    def cycle_law(self, model: ModelBase, v: Values, role: str) -> CycleLaw:
        law = fatigue_law(model, _columns(v) | {"R": RATIOS}, role)
        return CycleLaw.of(law, count_of(v), model.table if isinstance(model, RateTable) else NO_TABLE)

    def law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        return self.mixed_law(model, v, role, K_range)

    def mixed_law(self, model: ModelBase, v: Values, role: str, K_range: KRange, sign: int = 1) -> AnyLaw:
        cycles = self.cycles(_columns(v), not is_power_law(model), sign)
        if is_power_law(model):
            law = fatigue_law(model, _columns(v) | {"R": cycles.R}, role)
            mean = np.sum(cycles.share * np.exp(law.log_A + law.n * np.log(cycles.high)), axis=-1)
            return Law(np.log(mean + 1e-300), np.ravel(law.n)).each(lambda x: _as_parts(x, v))
        each, log_range = self.cycle_law(model, v, role), np.log(1 - cycles.R)

        def mean_growth(K: Array) -> Array:
            return each.rates(K, cycles.high, log_range, cycles.share, summed=True)

        points = int(np.clip(4096 // cycles.share.shape[-1], 24, 192))
        return self.sampled(
            mean_growth, points, fatigue_law(model, _columns(v) | {"R": cycles.R}, role), cycles, v, K_range
        )

    def sampled(
        self, growth: Callable[[Array], Array], points: int, law: Law, cycles: Cycles, v: Values, K_range: KRange
    ) -> RateCurve:
        """`law` is at each class of the `cycles`. The first class to pass its threshold sets that of the curve."""
        K_th = np.min(np.where(cycles.share > 0, law.K_th / cycles.high, NO_LIMIT), axis=-1)
        low, high, K_th, K_c = (np.broadcast_to(np.ravel(x), count_of(v)) for x in (*K_range(), K_th, law.K_c))
        # Every other class makes a knee where it passes its own threshold.
        knees = (2 if self.classes > 64 else 4) if np.any(law.K_th) and self.classes > 1 else 0
        curve = RateCurve.sampled(
            growth, (low, high), K_th, self.pole(K_c), min(points, 48) if knees else points, knees
        )
        return curve._replace(K_c=K_c).each(lambda x: _as_parts(x, v))

    def pole(self, K_c: Array) -> Array:
        """The greatest K at which the mean growth runs away."""
        return K_c

    def conditions(self, model: ModelBase, v: Values, role: str, K: Array) -> Conditions:
        cycles = Cycles(*map(np.atleast_2d, self.cycles(v, are_few=True)))
        found = {"dK": K[..., None] * (cycles.high * (1 - cycles.R))[:, None], "R": cycles.R[:, None]}
        if self.classes == 1:
            return found, np.ones((1, 1, 1))
        law = self.cycle_law(model, v, role)
        growth = law.rates(K, cycles.high, np.log(1 - cycles.R), cycles.share, summed=False)
        return found, growth / np.maximum(growth.sum(axis=-1, keepdims=True), 1e-300)


def _as_parts(values: Array, v: Values) -> Array:
    """Flat values in the shape that the parts have in `v`."""
    shape = max((np.shape(x) for x in v.values()), key=lambda shape: (np.prod(shape), len(shape)))
    return np.reshape(values, shape if np.size(values) > 1 else ())


class ConstantAmplitude(Cyclic):
    """One cycle, from R times the greatest load up to that load, over and over."""

    def cycles(self, v: Values, are_few: bool, sign: int = 1) -> Cycles:
        return Cycles(np.ones(1), v["R"], np.ones(1))

    def law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        return super().law(model, v, role, K_range) if isinstance(model, RateTable) else fatigue_law(model, v, role)


@dataclass(frozen=True)
class InService(Cyclic):
    """`load` is the geometry's input that the service loads take the place of."""

    service: Service
    load: str
    varies = True

    @property
    def classes(self) -> int:  # type: ignore[override]
        return len(self.service.spectrum.fewer_classes.high)

    def part(self, v: Values) -> Values:
        high, low = self.service.greatest(v)
        ratio = np.where(high > 0, low / np.maximum(high, 1e-300), 0.0)
        return {**v, self.load: high, "R": v["R"] if self.service.level == "R" else ratio}

    def classes_of(self, are_few: bool) -> Classes:
        return self.service.spectrum.fewer_classes if are_few else self.service.spectrum.classes

    def reversed_law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        return self.mixed_law(model, v, role, K_range, -1)


@dataclass(frozen=True)
class Repeating(InService):
    retardation: str = "none"

    @property
    def is_retarded(self) -> bool:
        return self.retardation != "none" and self._has_order

    @property
    def is_never_settled(self) -> bool:
        return self.is_retarded

    @property
    def _has_order(self) -> bool:
        return len(self.service.spectrum.count) > 1 and self.service.spectrum.peak > 0

    def cycles(self, v: Values, are_few: bool, sign: int = 1) -> Cycles:
        spectrum, own = self.service.spectrum, self.classes_of(are_few)
        extremes = (own.high, own.low) if sign > 0 else (-own.low, -own.high)
        return Cycles.of(*extremes, own.count / spectrum.cycles, spectrum.peak if sign > 0 else -spectrum.trough)

    def law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        if not self.is_retarded:
            return self.mixed_law(model, v, role, K_range)
        each, rows = self.cycle_law(model, v, role), retardation_of(self.retardation, v)
        runs, cycles = self.service.spectrum.run_by_run, self.cycles(v, are_few=True)
        points = int(np.clip(100 // len(runs.cycles), 10, 24)) * (1 if is_power_law(model) else 2)
        law = fatigue_law(model, _columns(v) | {"R": cycles.R}, role)
        return self.sampled(lambda K: steady_growth(each, rows, runs, K), points, law, cycles, v, K_range)

    def is_settled(self, mean_life: Array) -> Array:
        return ~(mean_life < MIXED * self.service.spectrum.cycles) | (not self._has_order)

    def outcome(self, course: Course, model: ModelBase, v: Values, role: str) -> Outcome:
        mean, spectrum = course.under_greatest_load(), self.service.spectrum
        if self.is_retarded:
            return self._in_order(course, model, v, role)
        if (few := np.flatnonzero(~self.is_settled(mean.life))).size:
            ordered = self._in_order(course.some(few), model, some(v, few), role)
            # The two differ by less than a pass. They are blended so that life has no jump where the order is dropped.
            weight = np.clip((MIXED - mean.life[few] / spectrum.cycles) / (MIXED - IN_ORDER), 0, 1)
            mean.life[few] += weight * (ordered.life - mean.life[few])
            mean.place[few], mean.endings[few] = ordered.place, ordered.endings
        return mean

    def pace(self, model: ModelBase, v: Values, role: str, K: Array, life: Array) -> Pace | None:
        if self.is_settled(life).all():
            return None
        return Pace.of(self.cycle_law(model, v, role), self.service.spectrum.stretches, K)

    def _in_order(self, course: Course, model: ModelBase, v: Values, role: str) -> Outcome:
        spectrum, law = self.service.spectrum, self.cycle_law(model, v, role)
        retardation, speed = retardation_of(self.retardation, v), np.ones(len(law.rows))
        if self.is_retarded:
            return marched(law, retardation, speed, spectrum.run_by_run, course, Following(16, True))
        loads = spectrum.stretches if is_power_law(model) else spectrum.fine_stretches
        is_condensed = len(loads.cycles) < len(spectrum.count)
        if is_power_law(model):  # whole passes then do the same in any order
            following = Following(1, False)
        else:
            following = Following(int(np.clip(256 // len(loads.cycles), 2, 16)), not is_condensed)
        if is_condensed:
            speed = self._speed(course, law, loads, v, following.passes)
        return marched(law, retardation, speed, loads, course, following)

    def _speed(self, course: Course, law: CycleLaw, loads: Stretches, v: Values, passes: int) -> Array:
        """The factor that makes condensed stretches do the growth of a whole pass, amid the passes followed."""
        life, points, cycles = course.under_greatest_load().life, course.points, self.cycles(v, are_few=False)
        amid = life - np.minimum(life, passes * self.service.spectrum.cycles) / 2
        K = points.at(points.place_of(points.cycles, amid)[:, None]).K
        wanted = law.rates(K, cycles.high, np.log(1 - cycles.R), cycles.share, summed=True)
        ratio = (wanted / steady_growth(law, retardation_rows(len(K)), loads, K))[:, 0]
        # Stretches are the more exact where only the few greatest cycles grow, so they are never slowed by much.
        return np.where(np.isfinite(ratio), np.maximum(ratio, 0.95), 1.0)


@dataclass(frozen=True)
class RandomRanges(InService):
    """If it `can_break` a part, each cycle has its own chance of that."""

    can_break: bool = False

    @property
    def is_never_settled(self) -> bool:
        return self.can_break

    def cycles(self, v: Values, are_few: bool, sign: int = 1) -> Cycles:
        own = self.classes_of(are_few=True)
        (high, low), (peak, trough) = self.service.applied(v, own.high, own.low), self.service.greatest(v)
        return Cycles.of(high, low, own.count, peak) if sign > 0 else Cycles.of(-low, -high, own.count, -trough)

    def cycle_law(self, model: ModelBase, v: Values, role: str) -> CycleLaw:
        # A cycle at K_c breaks the part, which is counted apart. It must not also swamp the mean growth.
        return super().cycle_law(model, v, role).never_nearer(0.05)

    def pole(self, K_c: Array) -> Array:
        return np.full(K_c.shape, NO_LIMIT)

    def outcome(self, course: Course, model: ModelBase, v: Values, role: str) -> Outcome:
        if not self.can_break:
            return course.under_greatest_load()
        columns, ranges = _columns(v), self.service.ranges
        assert ranges

        def chance(of_greatest: Array) -> Array:
            high = of_greatest * np.maximum(self.service.greatest(columns)[0], 1e-300)
            size = high * (1 - columns["R"]) if self.service.level == "R" else 2 * (high - columns[MEAN.name])
            return ranges.chance_above(size / self.service.scale(columns))

        return course.under_random_loads(chance, -NUMPY.log_ndtr(v[LUCK]))
