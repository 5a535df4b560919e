"""The keys of inspection: what was seen, what is planned or to be scheduled, and what a find leads to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.core import limits
from calib.core.errors import InputError, place
from calib.core.inputs import TINY
from calib.core.options import Option, read_options
from calib.core.records import Array
from calib.core.units import conversion, split_quantity
from calib.reliability.review import TimeAxis
from calib.reliability.settings import Propagation

_MOST_SPANS = 2000


class Seen(NamedTuple):
    """The part was whole `at` that age. `found` is None if it was not inspected. A `size` has its `error`."""

    at: float
    found: bool | None = None
    size: float | None = None
    error: float | None = None


class Limit(NamedTuple):
    """The greatest `hazard` in a span, or else the greatest `pf`, up to the age `until`."""

    until: float
    hazard: float | None
    pf: float | None


@dataclass(frozen=True)
class Inspection:
    """Ages are in the working unit. `span` is that of the hazard."""

    seen: tuple[Seen, ...]
    planned: tuple[float, ...]
    renews: bool
    span: float | None
    limit: Limit | None

    @property
    def now(self) -> float:
        return self.seen[-1].at if self.seen else 0.0

    @property
    def may_look_now(self) -> bool:
        """If all that is known of today is that the part is whole."""
        return self.now > 0 and all(one.found is None and not one.size for one in self.seen if one.at == self.now)

    @property
    def needs_sizes(self) -> bool:
        return bool(self.planned or self.limit or any(one.found is not None or one.size for one in self.seen))

    def edges(self, span: float, until: float) -> Array:
        """The multiples of a span, from the last one up to now to the first one at or after `until`."""
        return span * np.arange(np.floor(self.now / span + 1e-9), np.ceil(until / span - 1e-9) + 1)

    @classmethod
    def of(cls, options: Propagation, time: TimeAxis, has_pod: bool) -> "Inspection":
        with place("seen"):
            seen = tuple(_seen(entry, time, has_pod) for entry in options.seen or ())
            _refuse_disorder([one.at for one in seen], time, may_repeat=True)
        now = seen[-1].at if seen else 0.0
        with place("planned"):
            planned = tuple(_age(age, time) for age in options.planned or ())
            limits.within(len(planned), limits.CURVE_POINTS, "inspections", "Plan fewer.")
            _refuse_disorder(planned, time, may_repeat=False)
            may_look_now = cls(seen, planned, True, None, None).may_look_now
            _refuse_disorder([now, *planned[:1]] if seen else [], time, may_repeat=may_look_now)
        with place("hazard_per"):
            span = None if options.hazard_per is None else _age(options.hazard_per, time, TINY)
        with place("schedule"):
            limit = None if options.schedule is None else _limit(options.schedule, time, now, span)
        found = cls(seen, planned, options.repair != "remove", span, limit)
        found._refuse_mismatch(options, has_pod)
        return found

    def _refuse_mismatch(self, options: Propagation, has_pod: bool) -> None:
        if self.planned and self.limit:
            raise InputError("`schedule` finds the times that `planned` gives. Keep one.")
        looks = self.planned or self.limit or any(one.found is not None for one in self.seen)
        if looks and not has_pod:
            raise InputError(
                'an inspection needs its chance of finding a crack. Give pod = "1 - exp(-a / 0.008)", or a pod fit in '
                "`uses`."
            )
        # An empty plan is one of those that a script compares, so it may keep the keys of the others.
        if options.planned == [] or (options.seen == [] and not options.repair):
            return
        if not looks and (has_pod or options.misses):
            raise InputError(
                "pod and misses would have no effect without an inspection. Give planned or schedule, or say under "
                "seen whether a crack was found."
            )
        if options.repair and not (self.planned or self.limit):
            raise InputError("repair would have no effect, since no inspection is to come. Give planned or schedule.")


def _age(given: object, time: TimeAxis, least: float = 0.0) -> float:
    """A number in at_unit, or with a unit of its own."""
    if not (parts := split_quantity(given)):
        raise InputError(f'{given!r} is no age. Give a number in at_unit, or one like "10 year".')
    age = conversion(parts[1], time.unit)(parts[0]) if parts[1] else parts[0]
    if age < least:
        raise InputError(f"{given!r} is out of range. Give an age above 0.")
    return float(age * time.unit_size)


def _refuse_disorder(ages: Sequence[float], time: TimeAxis, may_repeat: bool) -> None:
    for step, later in zip(np.diff(ages), ages[1:], strict=True):
        if step < 0 or (step == 0 and not may_repeat):
            raise InputError(
                f"{later / time.unit_size:g} is not after {(later - step) / time.unit_size:g}. Give the ages in their "
                "order, each counted from when the part was new, and the planned ones after all that was seen."
            )


_OF_SEEN = (
    Option("at", "The age of the part", "any", required=True),
    Option("found", "Whether the inspection found a crack", "flag"),
    Option("size", "The size that was measured", "number", unit="m", lower=TINY),
    Option("error", "The standard deviation of that", "number", unit="m", lower=TINY),
)


def _seen(entry: object, time: TimeAxis, has_pod: bool) -> Seen:
    if not isinstance(entry, Mapping):
        raise InputError("each result is a table, as in { at = 1e7, found = false }.")
    given = read_options(_OF_SEEN, entry)
    if (given["size"] is None) != (given["error"] is None):
        raise InputError(
            'a size and its error go together. Give both, as in { at = 1e7, size = "3 mm", error = "0.5 mm" }.'
        )
    if given["size"] and given["found"] is False:
        raise InputError("a crack that was not found has no measured size. Correct the entry.")
    found = (True if has_pod else None) if given["size"] else given["found"]
    return Seen(_age(given["at"], time), found, given["size"], given["error"])


def _limit(given: Mapping[str, object], time: TimeAxis, now: float, span: float | None) -> Limit:
    chances = (Option(name, "The limit", "number", lower=1e-15, upper=0.999) for name in ("hazard", "pf"))
    keys = read_options([Option("until", "The end of service", "any", required=True), *chances], given)
    limit = Limit(_age(keys["until"], time), keys["hazard"], keys["pf"])
    if (limit.hazard is None) == (limit.pf is None):
        raise InputError("give one limit, as in { hazard = 1e-3, until = 3e7 } or { pf = 1e-2, until = 3e7 }.")
    if limit.until <= now:
        raise InputError("`until` is not after the last that was seen. Count it from when the part was new.")
    if limit.hazard:
        if not span:
            raise InputError("a hazard is a chance in some span of life. Give that as hazard_per.")
        limits.within((limit.until - now) / span, _MOST_SPANS, "spans of hazard_per", "Choose a longer one.")
    return limit
