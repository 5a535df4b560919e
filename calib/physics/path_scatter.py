"""Scatter of the growth rate along a crack: an Ornstein-Uhlenbeck process in crack length, with unit variance."""

import numpy as np

from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Tensor


def gaps(edges: Array) -> Array:
    """The distance between each two of the intervals that `edges` bound."""
    ahead = edges[..., None, :-1] - edges[..., 1:, None]
    return np.maximum(np.maximum(ahead, np.swapaxes(ahead, -1, -2)), 0.0)


def interval_terms(steps: Tensor, length: Tensor, xp: Namespace = NUMPY) -> tuple[Tensor, Tensor]:
    """For the mean over each interval: its variance, and its covariance with the process at the interval's end."""
    x = steps / length
    reach = -xp.expm1(-x) / x
    return 2 * (1 - reach) / x, reach


def weighted_variance(steps: Array, weights: Array, length: Array) -> Array:
    """The variance of a weighted mean over adjoining intervals, which lie along the last axis."""
    own, reach = interval_terms(steps, length)
    decay = np.exp(-steps / length)
    total, carried = np.sum(weights**2 * own, axis=-1), 0.0
    for i in range(steps.shape[-1]):
        here = weights[..., i] * reach[..., i]
        total = total + 2 * here * carried
        carried = carried * decay[..., i] + here
    return total
