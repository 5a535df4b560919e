"""What a cracked part must say about itself: its loads and dimensions, K at each tip, its range and its ligament."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.records import Array, Numeric, Values

STRESS = Input("stress_max", "MPa", "Greatest gross stress of the cycle")
LOAD = Input("load_max", "MN", "Greatest load of the cycle")
BENDING = Input("bending_max", "MPa", "Greatest bending stress, positive where it opens the crack", 0.0)
WIDTH = Input("width", "m", "Full width", lower=TINY)
THICKNESS = Input("thickness", "m", "Thickness", lower=TINY)


class CrackedPart:
    """`inputs` are its loads and dimensions. Methods find their values in `v`, by name and in m, MPa and MN."""

    name: ClassVar[str] = ""
    inputs: ClassVar[Sequence[Input]] = ()

    def nominal_stress(self, v: Values) -> Array:
        """The stress that is held against the yield strength."""
        return np.add(np.abs(v.get(STRESS.name, 0.0)), np.abs(v.get(BENDING.name, 0.0)))

    @classmethod
    def taken_by(cls, function: Callable[..., object]) -> list[str]:
        """The inputs that one of its functions takes, in the order of its arguments."""
        names = [item.name for item in cls.inputs]
        return [name for name in inspect.signature(function).parameters if name in names]


def _unknown_size(K: float, *part: float) -> float:
    return math.nan


class Geometry(CrackedPart):
    """A crack with one size, a. Subclass with `name`, `inputs` and `intensity`, then pass to `calib.register`."""

    intensity: ClassVar[Callable[..., Array]]
    """A static method of `a` and any of the inputs, by name, that gives K at the greatest load in MPa·√m.

    It runs on arrays, and Numba also compiles it for single numbers. So write it with arithmetic and NumPy's
    functions; it may call other plain functions of its file.
    """
    critical_size: ClassVar[Callable[..., float]] = staticmethod(_unknown_size)
    """Optional, for speed: the inverse of `intensity`, as a static method of K and the same inputs."""
    is_gentle: ClassVar[bool] = False
    """Optional, for speed: K is so near a power of a that a short quadrature rule can judge its own error."""
    resolution: ClassVar[float] = 0.025
    """The narrowest bump or dip in K that is sure to be seen, as a share of a. Up to 1 for speed, if K has none."""
    registration: ClassVar[object] = None
    """New at each `calib.register`, after which `intensity` is compiled again."""

    def ligament(self, v: Values) -> Numeric:
        """The size at which the crack has cut the section."""
        return math.inf

    def outside_range(self, a: Array, v: Values) -> Array:
        """True at the sizes for which `intensity` is not known to hold."""
        return np.zeros(np.shape(a), dtype=bool)

    def greatest_K(self, a: Array, v: Values) -> Array:
        """NaN past the end of the ligament."""
        kind = type(self)
        try:
            with np.errstate(all="ignore"):
                K = kind.intensity(a, *(v[name] for name in self.taken_by(kind.intensity)))
        except ValueError as error:
            raise InputError(f"the intensity of {self.name} gets arrays. Use np.where in place of if.") from error
        return np.where(a < self.ligament(v), K, np.nan)


class SurfaceGeometry(CrackedPart):
    """A crack with a depth a and a half-length c, which grow apart. With `is_pair`, two equal ones that can join."""

    front: ClassVar[Callable[..., tuple[float, float, float, float]]]
    """A static method like `surface_cracks.front`: of a, c, gap and table, then any of the inputs by name."""
    is_pair: ClassVar[bool] = False

    def ligament(self, v: Values) -> tuple[Array, Array]:
        """The depth and the half-length at which the crack has cut the section."""
        raise NotImplementedError

    def outside_range(self, a: Array, c: Array, v: Values) -> Array:
        raise NotImplementedError

    def deepest_K(self, a: Array, c: Array, gap: Array, table: Array, v: Values) -> Array:
        """`gap` is NaN where there is one crack."""
        front = type(self).front
        rows = np.column_stack(np.broadcast_arrays(a, c, gap, *(v[name] for name in self.taken_by(front))))
        return np.array([front(*row[:3], table, *row[3:])[0] for row in rows.tolist()])


def outside(ratio: Array, low: float, high: float) -> Array:
    """True where a ratio such as a/W is not from `low` to `high`, allowing for rounding."""
    return (ratio < low * (1 - 1e-9)) | (ratio > high * (1 + 1e-9))
