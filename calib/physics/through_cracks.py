"""Stress intensity of cracks that go through the thickness. Each function also compiles into the life kernel."""

import numpy as np

from calib.core.records import Array

INFINITE_PLATE, CENTRE_CRACK, COMPACT, DOUBLE_EDGE = range(4)
SHAPES = {
    "infinite-plate": INFINITE_PLATE,
    "centre-crack": CENTRE_CRACK,
    "compact": COMPACT,
    "double-edge-notch": DOUBLE_EDGE,
}
VALID_RANGE = {CENTRE_CRACK: (0.0, 0.475), COMPACT: (0.2, 0.975), DOUBLE_EDGE: (0.0, 0.35)}
"""Of a over the full width."""


def unit_intensity(shape: int, a: Array, width: Array) -> Array:
    """K for a stress of one. `width` is the full width; a compact specimen's stress is P/(BW).

    Centre crack of half-length a: √(πa sec(πa/W)). Compact: ASTM E647. Double edge notch: Yokobori's eq. 5.
    """
    if shape == INFINITE_PLATE:
        return np.sqrt(np.pi * a)
    x = a / width
    if shape == CENTRE_CRACK:
        return np.sqrt(np.pi * a / np.cos(np.pi * x))
    if shape == COMPACT:
        polynomial = 0.886 + x * (4.64 + x * (-13.32 + x * (14.72 - 5.6 * x)))
        return np.sqrt(width / (1 - x)) * (2 + x) * polynomial / (1 - x)
    x = 2 * x
    return np.sqrt(a) * (1.98 + x * (0.36 + x * (-2.12 + 3.42 * x)))


def severed_at(shape: int, width: Array) -> Array:
    """The crack size that leaves no ligament."""
    if shape == INFINITE_PLATE:
        return width * np.inf
    return width if shape == COMPACT else width / 2
