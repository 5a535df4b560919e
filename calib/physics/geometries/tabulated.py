"""A geometry whose factor Y comes from a table, such as finite elements give."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError
from calib.core.records import Array, Numeric, Values
from calib.physics.geometry import STRESS, Geometry, outside


@dataclass(frozen=True, eq=False)
class Tabulated(Geometry):
    """K = Y σ √(πa), with Y from the table `factors`: linear in a between its rows, and held beyond them."""

    name = "table"
    inputs = (STRESS,)
    is_compiled = False
    factors: Array | None = None
    """A row of rising sizes, and a row of Y."""

    @property
    def rows(self) -> Array:
        if self.factors is None:
            raise InputError(
                "the geometry table is for the model crack-growth, with the key `factors`. Choose another."
            )
        return self.factors

    @property
    def knees(self) -> Array:
        """The sharpest, if there are many."""
        sizes, factors = self.rows
        slopes = np.pad(np.diff(np.log(factors)) / np.diff(sizes), 1)
        return sizes[np.argsort(-np.abs(np.diff(slopes)) * sizes)[:48]]

    def greatest_K(self, a: Array, v: Values) -> Array:
        return np.interp(a, *self.rows) * v["stress_max"] * np.sqrt(np.pi * a)

    def size_at_K(self, K: Numeric, a0: Array, v: Values) -> Array:
        """Between close sizes, the square of K is taken as linear. It is exactly so outside the table."""
        known = self.rows[0]
        finer = np.interp(np.linspace(0, len(known) - 1, 1000), np.arange(len(known)), known)
        sizes = np.unique(np.concatenate([[0.0, 1e6], known, finer]))
        squares = np.interp(sizes, *self.rows) ** 2 * np.pi * sizes
        wanted, a0 = np.broadcast_arrays((K / np.maximum(v["stress_max"], 1e-100)) ** 2, a0)
        is_past = (squares >= wanted[..., None]) & (sizes > a0[..., None])
        after = np.argmax(is_past, axis=-1)
        share = (wanted - squares[after - 1]) / (squares[after] - squares[after - 1])
        found = np.where(is_past.any(axis=-1), sizes[after - 1] + share * (sizes[after] - sizes[after - 1]), 1e6)
        return np.where(self.greatest_K(a0, v) >= K, a0, np.maximum(found, a0))

    def outside_range(self, a: Array, v: Values) -> Array:
        return outside(a, self.rows[0, 0], self.rows[0, -1])
