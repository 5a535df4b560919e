"""The keys for service loads that several failure models share: which cycles, at what scale, and in what time."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calib.core.distributions import Distribution
from calib.core.errors import InputError, listed, place
from calib.core.from_scipy import any_distribution
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option
from calib.core.records import Array, Numeric, Values
from calib.core.units import PASS, conversion, dimensions, working_unit
from calib.physics.service.spectrum import Spectrum
from calib.tables.cycles import placed
from calib.tables.service_loads import ServiceLoads, blocks_option, history_option

HISTORY = Option("history", "A table of stress, load or pressure in time: one pass, which repeats", "any", is_file=True)
BLOCKS = Option(
    "blocks",
    "One pass as a table of stress_max, stress_min or R, and cycles, in order; or what `calib count` writes",
    "any",
    is_file=True,
)
RANGES = Option("ranges", 'The distribution of the range from cycle to cycle: "Weibull(shape=1, scale=12) MPa"', "any")
PASS_DURATION = Input("pass_duration", "s", "How long one pass lasts, for lives in time", lower=TINY)
SERVICE_OPTIONS = (HISTORY, BLOCKS, RANGES, Option(PASS_DURATION.name, PASS_DURATION.help, "any", is_input=True))

FREQUENCY = Input("frequency", "Hz", "Cycles in a second, for lives in time", lower=TINY)
STRESS_SCALE = Input("stress_scale", "", "Factor on service loads; with their unit, if they have none", 1.0, TINY)
LOAD_SCALE = Input("load_scale", "", "Factor on service loads that are forces", 1.0, TINY)
MEAN = Input("stress_mean", "MPa", "Mean of every cycle, in place of R")
RATIO = Input("R", "", "Load ratio", upper=1 - 1e-9)
SERVICE_INPUTS = (STRESS_SCALE, LOAD_SCALE, MEAN, PASS_DURATION, FREQUENCY)

_SCORES = np.linspace(-8, 8.2, 3241)
_RARE = 5.612
"""The normal score of a range that one cycle in 1e8 exceeds. It stands for the greatest wherever one is needed."""


class Wanted(NamedTuple):
    """What a model's loads must be: a stress, load or pressure, and its working unit."""

    measure: str
    unit: str


@dataclass(frozen=True, eq=False)
class Ranges:
    """Independent ranges, one for each cycle."""

    distribution: Distribution

    @cached_property
    def _by_score(self) -> Array:
        return np.maximum(self.distribution.from_normal(_SCORES), 0.0)

    @property
    def greatest(self) -> float:
        return float(np.interp(_RARE, _SCORES, self._by_score))

    @cached_property
    def spectrum(self) -> Spectrum:
        """Thin slices, each with its probability, as cycles from zero."""
        middles = (_SCORES[1:] + _SCORES[:-1]) / 2
        chances, sizes = np.exp(-(middles**2) / 2), np.interp(middles, _SCORES, self._by_score)
        return Spectrum(sizes, 0 * sizes, chances / chances.sum())

    def chance_above(self, size: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(-np.interp(size, self._by_score, _SCORES, left=-np.inf, right=np.inf))


@dataclass(frozen=True, eq=False)
class Service:
    """Either `loads` or `ranges`. `level` is the input that places a range: R, stress_mean, or none."""

    inputs: tuple[Input, ...]
    wanted: Wanted
    loads: ServiceLoads | None = None
    ranges: Ranges | None = None
    level: str = ""

    @property
    def spectrum(self) -> Spectrum:
        source = self.loads or self.ranges
        assert source
        return source.spectrum

    @property
    def is_synthetic(self) -> bool:
        return bool(self.loads and self.loads.synthetic)

    def scale(self, v: Values) -> Array:
        return v[STRESS_SCALE.name] * v.get(LOAD_SCALE.name, 1.0)

    def applied(self, v: Values, high: Numeric, low: Numeric) -> tuple[Array, Array]:
        """The extremes that each part meets in these cycles of the spectrum."""
        if self.loads:
            return self.scale(v) * high, self.scale(v) * low
        return placed(self.scale(v) * high, "range", {self.level: v[self.level]} if self.level else {MEAN.name: 0.0})

    def greatest(self, v: Values) -> tuple[Array, Array]:
        if self.ranges:
            # It is only a reference, and must open the crack if any cycle can.
            (high, low), top = self.applied(v, self.ranges.greatest, 0.0), self.applied(v, self.spectrum.peak, 0.0)[0]
            return (np.maximum(high, np.minimum((high - low) / 20, top)) if self.level == MEAN.name else high), low
        return self.applied(v, self.spectrum.peak, self.spectrum.trough)


def service_key(settings: Given) -> str | None:
    keys = [option.name for option in (HISTORY, BLOCKS, RANGES) if settings[option.name] is not None]
    if len(keys) > 1:
        raise InputError(f"{' and '.join(keys)} each give the whole loading. Keep one.")
    return next(iter(keys), None)


def service_of(
    settings: Given, given: Collection[str], wanted: Wanted, needs_level: bool = True, kind: str | None = None
) -> Service | None:
    """`given` names the user's inputs. `kind` says what a column of blocks that is headed just "stress" holds."""
    if (key := service_key(settings)) is None:
        return None
    if key != RANGES.name:
        loads = (
            history_option(settings[key], wanted.measure) if key == HISTORY.name else blocks_option(settings[key], kind)
        )
        _refuse_other_measure(key, loads, wanted)
        return Service(_scales(key, loads.unit, wanted, given), wanted, loads)
    with place(key):
        ranges, unit = _ranges(settings[key])
    levels = [item for item in (RATIO, Input(MEAN.name, wanted.unit, MEAN.help)) if item.name in given]
    if len(levels) > 1 or (needs_level and not levels):
        raise InputError("inputs: `ranges` gives only the size of each cycle. Give either R or stress_mean.")
    scales = _scales(key, unit, wanted, given)
    return Service((*scales, *levels), wanted, ranges=ranges, level=levels[0].name if levels else "")


def _ranges(spec: object) -> tuple[Ranges, str]:
    if not (parts := any_distribution(spec)):
        raise InputError('give a distribution with its unit, as in "Weibull(shape=1, scale=12) MPa".')
    unit = working_unit(parts[1]) if parts[1] else ""
    distribution = parts[0].converted(conversion(parts[1], unit)) if parts[1] else parts[0]
    if (below := float(distribution.probability_below(0.0))) > 1e-3:
        raise InputError(f"{below:.1%} of this distribution is below zero, which no range is. Cut it with lower=0.")
    return Ranges(distribution), unit


def _refuse_other_measure(key: str, loads: ServiceLoads, wanted: Wanted) -> None:
    """A stress and a pressure have one unit, so only the header tells them apart."""
    if loads.unit and {loads.measure, wanted.measure} == {"stress", "pressure"}:
        column = wanted.measure + ("" if loads.is_history else "_max")
        raise InputError(
            f"{key}: the table gives a {loads.measure}, and this part is loaded by a {wanted.measure}. Convert it and "
            f"head it {column}, or head it so and put the factor in stress_scale."
        )


def _scales(key: str, unit: str, wanted: Wanted, given: Collection[str]) -> tuple[Input, ...]:
    """Where the loads have no unit, one of the scales must bring it."""
    scales = (STRESS_SCALE, LOAD_SCALE) if wanted.measure in ("load", "moment") else (STRESS_SCALE,)
    if dimensions(unit) == dimensions(wanted.unit):
        return scales
    if unit:
        raise InputError(
            f"{key}: its loads are in {unit}, and this needs a {wanted.measure} in {wanted.unit or 'no unit'}. "
            "Convert them."
        )
    if not (named := [item for item in scales if item.name in given]):
        raise InputError(
            f"{key}: its loads have no unit. State one in the header, as in '{wanted.measure} [{wanted.unit}]'. Or, if "
            f'they are fractions of something, give that as an input: {scales[-1].name} = "… {wanted.unit}".'
        )
    with_unit = Input(named[-1].name, wanted.unit, f"What 1 in the {key} stands for", lower=TINY)
    return tuple(with_unit if item is named[-1] else item for item in scales)


@dataclass(frozen=True)
class Clock:
    """Turns cycles into the `unit` of life, by the input `rate` if that is a time. `in_pass` counts a pass's cycles."""

    unit: str = "cycle"
    in_pass: float | None = None
    rate: Input | None = None

    @classmethod
    def of(cls, at_unit: Any, given: Collection[str], in_pass: float | None) -> "Clock":
        rates = [item for item in (FREQUENCY, PASS_DURATION) if item.name in given]
        with place("at_unit"):
            unit = (at_unit and working_unit(at_unit)) or "cycle"
        if in_pass is None and (unit == PASS or PASS_DURATION in rates):
            raise InputError("only a history or blocks have passes. Count in cycles, or give `frequency` for a time.")
        if unit != "s":
            return cls(unit if unit == PASS else "cycle", in_pass, next(iter(rates), None))
        if len(rates) != 1:
            names = listed(item.name for item in (PASS_DURATION, FREQUENCY)[in_pass is None :])
            raise InputError(f"at_unit: lives here are in cycles. For a time, give just one of the inputs {names}.")
        return cls(unit, in_pass, rates[0])

    @property
    def inputs(self) -> list[Input]:
        return [self.rate] if self.rate else []

    @property
    def idle(self) -> dict[str, str]:
        return {self.rate.name: "at_unit is not a time"} if self.rate and self.unit != "s" else {}

    def per_cycle(self, v: Values) -> Numeric:
        if self.unit == "s":
            return 1 / v[FREQUENCY.name] if self.rate == FREQUENCY else v[PASS_DURATION.name] / self.in_pass
        return 1 / self.in_pass if self.unit == PASS and self.in_pass else 1.0
