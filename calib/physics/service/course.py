"""A crack's way to failure under the mean growth of its loads, and the place on it at which a load breaks the part."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.service.assessment import Diagram

ENDINGS = FRACTURE, COLLAPSE, BREAKTHROUGH, FINAL_SIZE = "fracture", "collapse", "breakthrough", "final-size"
"""Collapse is a section that is cut, or that yields on the diagram. Breakthrough is a crack through the wall."""
ARRESTED = ""


def at_places(values: Array, place: Array) -> Array:
    """`place` counts the columns from 0, in fractions. Both have a row for each part."""
    before = np.minimum(place.astype(int), values.shape[1] - 2)
    rows, share = np.arange(len(place))[:, None], place - before
    return values[rows, before] * (1 - share) + values[rows, before + 1] * share


class Points(NamedTuple):
    """A row for each part. K and L_r are at the greatest load, and `usage` is that load over the one that breaks it.

    `distance` is how far the tip with the greatest K has gone. `K_of_size` is at the tip whose growth is `size`.
    """

    cycles: Array
    distance: Array
    size: Array
    length: Array
    K: Array
    K_of_size: Array
    Kr: Array
    Lr: Array
    usage: Array

    def at(self, place: Array) -> "Points":
        return Points(*(at_places(x, place) for x in self))

    def until(self, place: Array) -> "Points":
        """With as many points, of which the last repeats."""
        is_before = np.arange(self.cycles.shape[1]) <= place[:, None]
        return Points(*(np.where(is_before, x, end) for x, end in zip(self, self.at(place[:, None]), strict=True)))

    def place_of(self, values: Array, level: Numeric) -> Array:
        """Where `values` first reach the level; the last point if they never do."""
        level, rows = np.reshape(level, (-1, 1)), np.arange(len(values))
        is_past = values >= level
        after = np.maximum(np.argmax(is_past, axis=1), 1)
        low, high = values[rows, after - 1], values[rows, after]
        with np.errstate(all="ignore"):
            between = after - 1 + np.clip(np.nan_to_num((level[:, 0] - low) / (high - low)), 0, 1)
        return np.where(is_past[:, 0], 0.0, np.where(is_past.any(axis=1), between, values.shape[1] - 1.0))


class Outcome(NamedTuple):
    """Each part's life in cycles, its place on its course at that time, and which of `ENDINGS` it met."""

    life: Array
    place: Array
    endings: Array


class Course(NamedTuple):
    """`last` is the ending of a part that no load breaks before the last point. Past `cut_off`, L_r means collapse."""

    points: Points
    last: Array
    cut_off: Numeric = np.inf

    def outcome(self, life: Array, place: Array, is_broken: Array) -> Outcome:
        end = self.points.at(place[:, None])
        collapses = end.Lr[:, 0] >= end.usage[:, 0] * np.ravel(self.cut_off) * (1 - 1e-6)
        endings = np.where(is_broken, np.where(collapses, COLLAPSE, FRACTURE), self.last)
        is_undefined = np.isnan(self.points.cycles[:, -1] + self.points.usage[:, 0])
        return Outcome(
            np.select([is_undefined, endings == ARRESTED], [np.nan, np.inf], life), place, endings.astype("U16")
        )

    def under_greatest_load(self) -> Outcome:
        """As if that load came all the time."""
        points = self.points
        place = points.place_of(points.usage, 1.0)
        return self.outcome(points.at(place[:, None]).cycles[:, 0], place, (points.usage >= 1).any(axis=1))

    def under_random_loads(self, chance: Callable[[Array], Array], luck: Array) -> Outcome:
        """`chance` is that of a cycle above a share of the greatest load. `luck` is a standard exponential."""
        points, last = self.points, self.points.cycles.shape[1] - 1
        hazard, total = _hazards(points, chance)
        luck = np.broadcast_to(luck, len(total))
        # The hazard can rise by decades in one step, so the two steps before the break are taken again in finer ones.
        start = np.clip(np.sum(total < luck[:, None], axis=1) - 2, 0, last - 2)
        left, finer = luck - total[np.arange(len(total)), start], start[:, None] + np.linspace(0, 2, 65)
        place = start + points.place_of(_hazards(points.at(finer), chance)[1], left) / 32
        is_broken = total[:, -1] >= luck
        place = np.where(is_broken, place, last)
        # A crack that has stopped can still meet a load that breaks it.
        waits = ~is_broken & (self.last == ARRESTED) & (hazard[:, -1] > 1e-200)
        life = points.at(place[:, None]).cycles[:, 0] + np.where(waits, (luck - total[:, -1]) / hazard[:, -1], 0.0)
        return self.outcome(life, place, is_broken | waits)

    def some(self, parts: Array) -> "Course":
        cut_off = np.broadcast_to(self.cut_off, len(self.last))[parts]
        return Course(Points(*(x[parts] for x in self.points)), self.last[parts], cut_off)

    def then(self, other: "Course", place: Array, goes_on: Array) -> "Course":
        """The parts that go on leave this course at `place`, and follow the other."""
        first = self.points.until(np.where(goes_on, place, self.points.cycles.shape[1] - 1))
        if (torn := goes_on & (place < self.points.cycles.shape[1] - 1)).any():  # that was not the end of them
            first.usage[torn] = np.minimum(first.usage[torn], 1 - 1e-6)
        later = other.points._replace(
            cycles=other.points.cycles + first.cycles[:, -1:], distance=other.points.distance + first.distance[:, -1:]
        )
        joined = (np.hstack([x, np.where(goes_on[:, None], y, x[:, -1:])]) for x, y in zip(first, later, strict=True))
        return self._replace(points=Points(*joined), last=np.where(goes_on, other.last, self.last))


def _hazards(points: Points, chance: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Of a break in one cycle at each point, and summed up to it. Within a step it is taken as exponential."""
    hazard = -np.log1p(-np.minimum(chance(1 / np.maximum(points.usage, 1e-300)), 1 - 1e-16)) + 1e-300
    rise = np.diff(np.log(hazard))
    mean = np.where(np.abs(rise) > 1e-6, np.diff(hazard) / np.where(rise == 0, 1.0, rise), hazard[:, 1:])
    return hazard, np.pad(np.cumsum(mean * np.diff(points.cycles), axis=1), ((0, 0), (1, 0)))


class Strength(NamedTuple):
    """What breaks a part: K at `K_Ic`, or at the growth law's `K_c`, or else a point outside the `diagram`."""

    K_Ic: Numeric
    K_c: Numeric
    diagram: Diagram | None = None

    def used(self, K: Array, reference_stress: Callable[[], Array]) -> tuple[Array, Array, Array]:
        """K_r, L_r and the usage."""
        K = np.maximum(K, 0.0)
        Kr = K / self.K_Ic
        if self.diagram is None:
            return Kr, 0 * Kr, np.maximum(Kr, K / self.K_c)
        Lr = reference_stress() / self.diagram.yield_strength + 0 * Kr
        return Kr, Lr, np.maximum(self.diagram.usage(Kr, Lr), K / self.K_c)

    @property
    def cut_off(self) -> Numeric:
        return np.inf if self.diagram is None else self.diagram.cut_off
