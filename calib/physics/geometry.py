"""What a cracked part must say about itself: its loads and dimensions, K at each tip, its range and its ligament."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.records import Array, Numeric, Tensor, Values
from calib.physics import twin_cracks

STRESS = Input("stress_max", "MPa", "Greatest gross stress of the cycle")
LOAD = Input("load_max", "MN", "Greatest load of the cycle")
BENDING = Input("bending_max", "MPa", "Greatest bending stress, positive where it opens the crack", 0.0)
WIDTH = Input("width", "m", "Full width", lower=TINY)
THICKNESS = Input("thickness", "m", "Thickness", lower=TINY)
ELASTIC = 0.8
"""The share of the yield strength up to which linear elastic fracture mechanics is trusted."""


class CrackedPart:
    """`inputs` are its loads and dimensions. Methods find their values in `v`, by name and in m, MPa and MN."""

    name: ClassVar[str] = ""
    inputs: ClassVar[Sequence[Input]] = ()

    def nominal_stress(self, v: Values) -> Array:
        """The size of the greatest stress in the part without its crack."""
        return np.add(np.abs(v.get(STRESS.name, 0.0)), np.abs(v.get(BENDING.name, 0.0)))

    def is_impossible(self, v: Values) -> str:
        """Why some of these dimensions make no part, if they do not."""
        return ""

    @property
    def loads(self) -> list[str]:
        """The inputs that rise and fall with the cycle."""
        return [item.name for item in self.inputs if item.name.endswith("_max") and item.unit in ("MPa", "MN")]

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
    is_compiled: ClassVar[bool] = True
    """False if it has `greatest_K` and `size_at_K` of its own, in place of `intensity`."""
    registration: ClassVar[object] = None
    """New at each `calib.register`, after which `intensity` is compiled again."""

    def ligament(self, v: Values) -> Numeric:
        """The size at which the crack has cut the section."""
        return math.inf

    def outside_range(self, a: Array, v: Values) -> Array:
        """True at the sizes for which `intensity` is not known to hold."""
        return np.zeros(np.shape(a), dtype=bool)

    def net_stress(self, a: Array, v: Values) -> Array:
        """The stress that is held against the yield strength: by default the nominal one, on what is left uncut."""
        return self.nominal_stress(v) / np.maximum(1 - a / self.ligament(v), 1e-9)

    def reference_stress(self, a: Array, v: Values) -> Array:
        """The yield strength at which the cracked section would collapse, for the failure assessment diagram."""
        return self.net_stress(a, v)

    @property
    def knees(self) -> Array:
        """Sizes at which K changes its slope, for a geometry that is not compiled."""
        return np.empty(0)

    def size_at_K(self, K: Numeric, a0: Array, v: Values) -> Array:
        """The first size from a0 on at which the intensity reaches K."""
        raise NotImplementedError

    def is_yielding(self, a: Array, v: Values, yield_strength: Numeric) -> Array:
        """True where too little is left uncut for K to hold. For a centre crack this is ASTM E647's rule."""
        return self.net_stress(a, v) > ELASTIC * yield_strength * (1 + 1e-9)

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
    """A crack with a depth a and a half-length c, which grow apart. With `is_pair`, two that can join."""

    front: ClassVar[twin_cracks.Front]
    """A static method like `surface_cracks.front`: of a and c, then any of the inputs by name."""
    is_pair: ClassVar[bool] = False
    is_corner: ClassVar[bool] = False
    once_through: ClassVar[type[Geometry]]
    """What it becomes when it has gone through the wall, with c for its size."""

    def ligament(self, v: Values) -> tuple[Array, Array]:
        """The depth and the half-length at which the crack has cut the section."""
        raise NotImplementedError

    def outside_range(self, a: Array, c: Array, v: Values) -> Array:
        raise NotImplementedError

    def net_stress(self, a: Array, c: Array, v: Values) -> Array:
        """The stress that is held against the yield strength."""
        raise NotImplementedError

    def reference_stress(self, a: Array, c: Array, v: Values) -> Array:
        """The yield strength at which the cracked section would collapse, for the failure assessment diagram."""
        return self.net_stress(a, c, v)

    def deepest_K(self, a: Array, c: Array, gap: Array, table: Array, v: Values) -> Array:
        """Of one of two equal cracks, or of one alone where `gap` is NaN."""
        front = type(self).front

        def deepest(a: float, c: float, gap: float, *part: float) -> float:
            alone = front(a, c, *part)
            if math.isnan(gap):
                return alone[0]
            return twin_cracks.beside(alone, front(a, 2 * c + gap / 2, *part)[2], gap, c, c, table)[0]

        rows = np.column_stack(np.broadcast_arrays(a, c, gap, *(v[name] for name in self.taken_by(front))))
        return np.array([deepest(*row) for row in rows.tolist()])


def plastic_zone(K: Tensor, yield_strength: Tensor) -> Tensor:
    """Irwin's r_y ahead of a tip, in plane stress."""
    return (K / yield_strength) ** 2 / (2 * math.pi)


def collapse_stress(tension: Array, bending: Array, cut: Array) -> Array:
    """The yield strength at which a section is wholly plastic, with the share `cut` of it cracked."""
    left = np.maximum(1 - cut, 1e-9)
    return (np.abs(bending) + np.hypot(bending, 3 * tension * left)) / (3 * left**2)


def outside(ratio: Array, low: float, high: float) -> Array:
    """True where a ratio such as a/W is not from `low` to `high`, allowing for rounding."""
    return (ratio < low * (1 - 1e-9)) | (ratio > high * (1 + 1e-9))
