"""Shapes of scatter on a logarithm. Each has a median of 0 and a standard deviation of 1, so that one s_m suits all."""

import math

import numpy as np

from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Numeric, Tensor

WEIBULL_SD = math.pi / math.sqrt(6)
"""The standard deviation of ln life, times the Weibull shape."""
_WEIBULL_MEDIAN = math.log(math.log(2))
_NEAR, _FAR = 0.7, 1.4
MATCHED_SCORES = np.sinh([-_FAR, -_NEAR, 0.0, _NEAR, _FAR])
"""The standard normal values at whose probabilities `matched_skewed` needs quantiles."""


def weibull_terms(x: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
    """The log density at `x`, and the log probability above it."""
    reduced = WEIBULL_SD * x + _WEIBULL_MEDIAN
    return reduced - xp.exp(reduced) + math.log(WEIBULL_SD), -xp.exp(reduced)


def weibull_noise(z: Numeric) -> Array:
    """The value with the same probability below it as the standard normal `z`."""
    return (np.log(-NUMPY.log_ndtr(-z)) - _WEIBULL_MEDIAN) / WEIBULL_SD


def skewed_noise(z: Numeric, skew: Numeric, tail: Numeric, unit: Numeric) -> Array:
    """The sinh-arcsinh distribution of Jones and Pewsey. It is normal for skew 0, tail 1 and unit 1."""
    return unit * (np.sinh(tail * np.arcsinh(z) + skew) - np.sinh(skew))


def skewed_score(x: Tensor, skew: Tensor, tail: Tensor, unit: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
    """The inverse of `skewed_noise`, and the logarithm of its slope."""
    inner = x / unit + xp.sinh(skew)
    angle = (xp.arcsinh(inner) - skew) / tail
    return xp.sinh(angle), xp.log(xp.cosh(angle) / (tail * unit)) - xp.log1p(inner**2) / 2


def matched_skewed(quantiles: Array) -> tuple[Array, Array, Array, Array]:
    """The skew, tail, unit and standard deviation that match the quantiles at `MATCHED_SCORES`, along the first axis.

    Skew and tail are kept moderate, since an edge as hard as a threshold's would let one row decide the bias.
    """
    lowest, low, median, high, highest = quantiles
    tail = (
        np.arccosh(np.clip((highest - lowest) / (high - low) / 2, np.cosh(0.6 * _NEAR), np.cosh(2.5 * _NEAR))) / _NEAR
    )
    lean = (highest + lowest - 2 * median) / (highest - lowest) / np.tanh(tail * _FAR / 2)
    skew = np.arctanh(np.clip(lean, -0.8, 0.8))
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    values, weights = skewed_noise(nodes[:, None], skew, tail, 1.0), weights / weights.sum()
    sd = np.sqrt(weights @ values**2 - (weights @ values) ** 2)
    return skew, tail, 1 / sd, sd * (highest - lowest) / (2 * np.cosh(skew) * np.sinh(tail * _FAR))
