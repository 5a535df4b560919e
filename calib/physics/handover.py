"""The depth at which a corrosion pit gives way to a crack: where the crack becomes the faster of the two."""

from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.physics import pitting
from calib.physics.growing import AnyLaw

_TIMES = np.geomspace(1e-12, 1, 48)
"""As shares of the pit's whole time: where the two speeds are compared, in the search for their last crossing."""


class Race(NamedTuple):
    """A pit, and a crack of the same depth with K = load √(πa). Each field is a flat array, with an entry a part."""

    a0: Array
    rate: Array
    exponent: Array
    load: Array
    law: AnyLaw

    @property
    def pit(self) -> tuple[Array, Array, Array]:
        return self.a0, self.rate, self.exponent

    def some(self, parts: Array) -> "Race":
        law = self.law.each(lambda x: x[parts])
        return Race(self.a0[parts], self.rate[parts], self.exponent[parts], self.load[parts], law)

    def pit_is_faster(self, a: Array) -> Array:
        return self.law.log_rate(self.load * np.sqrt(np.pi * a)) < np.log(pitting.pit_speed(a, *self.pit))

    def first_crossing(self, low: Array, high: Array) -> Array:
        """`low` if the crack is the faster there, and `high` if it never is."""
        depth = low.copy()
        waiting = np.flatnonzero(self.pit_is_faster(low) & (low < high) & np.isfinite(high))
        if waiting.size:
            depth[waiting] = self.some(waiting)._bisected(low[waiting], high[waiting])
        return depth

    def last_crossing(self, low: Array, high: Array) -> Array:
        """Past this depth the pit is never again the faster. A pit with an exponent above ⅓ starts from rest."""
        start, end = (pitting.pit_time(depth, *self.pit) for depth in (low, high))
        depths = np.clip(pitting.pit_depth(start + (end - start) * _TIMES[:, None], *self.pit), low, high)
        depths[-1] = high
        ahead = self.pit_is_faster(depths)
        last = len(_TIMES) - 1 - np.argmax(ahead[::-1], axis=0)
        below, above = (depths[np.minimum(row, len(_TIMES) - 1), np.arange(len(low))] for row in (last, last + 1))
        return np.where(ahead.any(axis=0), self._bisected(below, above), low)

    def _bisected(self, below: Array, above: Array) -> Array:
        for _ in range(30):
            middle = np.sqrt(below * above)
            is_early = self.pit_is_faster(middle)
            below, above = np.where(is_early, middle, below), np.where(is_early, above, middle)
        return above


def turning_depths(pit: tuple[Array, Array, Array], law: AnyLaw, load: Array, low: Array, high: Array) -> list[Array]:
    """The depths between `low` and `high` at which turning can give the shortest life. Each has an entry a part."""
    columns = np.broadcast_arrays(low, high, *pit, load, law.log_rate(load))
    low, high, a0, rate, exponent, load, _ = (x.ravel() for x in columns)
    race = Race(a0, rate, exponent, load, law.each(lambda x: np.broadcast_to(x, columns[0].shape).ravel()))
    depths = [race.first_crossing(low, high)]
    # Under Faraday's law the pit only slows and the crack only quickens, so they cross once.
    quickening = np.flatnonzero((exponent > pitting.FARADAY_EXPONENT) & (depths[0] < high) & np.isfinite(high))
    if quickening.size:
        depths.append(depths[0].copy())
        depths[1][quickening] = race.some(quickening).last_crossing(depths[0][quickening], high[quickening])
    if np.any(exponent < pitting.FARADAY_EXPONENT):  # such a pit is the faster at first, however briefly
        depths.append(low)
    return [depth.reshape(columns[0].shape) for depth in depths]
