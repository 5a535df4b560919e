"""Stress intensity along a measured record of crack sizes, for any supported geometry."""

import numpy as np

from calib.core.records import Array, Values
from calib.physics.surface_cracks import front
from calib.physics.through_cracks import COMPACT, SHAPES, VALID_RANGE, unit_intensity

SURFACE, TWINS = "surface-crack", "twin-surface-cracks"
NEEDS = {
    "infinite-plate": ("stress_max",),
    "centre-crack": ("stress_max", "width"),
    "compact": ("load_max", "width", "thickness"),
    "double-edge-notch": ("stress_max", "width"),
    SURFACE: ("stress_max", "width", "thickness"),
    TWINS: ("stress_max", "width", "thickness", "spacing"),
}


def nominal_stress(geometry: str, given: Values) -> Array:
    if SHAPES.get(geometry) == COMPACT:
        return given["load_max"] / (given["thickness"] * given["width"])
    return given["stress_max"]


def through_intensity(geometry: str, a: Array, given: Values) -> Array:
    """K_max; NaN past the end of the ligament."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return nominal_stress(geometry, given) * unit_intensity(SHAPES[geometry], a, given.get("width", 1.0))


def deepest_intensity(a: Array, c: Array, gap: Array, given: Values, table: Array) -> Array:
    """K_max at the deepest point; `gap` is NaN where there is one crack."""
    columns = np.broadcast_arrays(
        a, c, gap, given["thickness"], given["width"], given["stress_max"], given["bending_max"]
    )
    return np.array([front(*row, table)[0] for row in np.column_stack(columns).tolist()])  # type: ignore[call-arg]


def outside_range(geometry: str, a: Array, c: Array, given: Values) -> Array:
    """Where the geometry's K solution is used outside the range that it was fitted to."""
    if geometry in (SURFACE, TWINS):
        return (a > 0.8001 * given["thickness"]) | (a > 2.0001 * c) | (4 * c >= given["width"])
    low, high = VALID_RANGE.get(SHAPES[geometry], (0.0, np.inf))
    ratio = a / given.get("width", 1.0)
    return (ratio < low * (1 - 1e-9)) | (ratio > high * (1 + 1e-9))
