"""The array functions that an equation may use, so that one text serves NumPy and PyTensor alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

from calib.core.records import Array, Tensor

type Namespace = Any
"""`NUMPY`, or its PyTensor twin in `calibration.graph`."""


class NumPyNamespace:
    """NumPy's functions by their own names, and the few below that it lacks."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def log_density(self, family: str, z: Tensor, nu: Tensor = None) -> Tensor:
        """Of a standard "normal", "student" or "gumbel" (largest value) variable."""
        if family == "normal":
            return -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
        if family == "gumbel":
            return -z - np.exp(-z)
        from scipy.special import gammaln

        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * np.log(nu * np.pi)
        return constant - (nu + 1) / 2 * np.log1p(z**2 / nu)

    def log_ndtr(self, z: Tensor) -> Tensor:
        from scipy.special import log_ndtr

        return log_ndtr(z)

    def erfc(self, x: Tensor) -> Tensor:
        from scipy.special import erfc

        return erfc(x)

    def softplus(self, x: Tensor) -> Tensor:
        return np.logaddexp(0.0, x)

    def logsumexp(self, x: Tensor) -> Tensor:
        """Over the last axis."""
        most = np.max(x, axis=-1, initial=-np.inf)  # SciPy's takes five times as long
        shift = np.where(np.isfinite(most), most, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return shift + np.log(np.exp(x - shift[..., None]).sum(axis=-1))

    def least(self, x: Tensor) -> Tensor:
        """The least over the rows, for each draw."""
        return x.min(axis=-1, keepdims=True)

    def expand(self, x: Tensor, axes: int = 1) -> Tensor:
        """Add trailing axes, so that a value for each row or draw spreads over nodes or matrices."""
        return np.reshape(x, np.shape(x) + (1,) * axes)

    def group_sum(self, x: Tensor, group: Tensor, like: Tensor) -> Tensor:
        """Sums of the last axis by group number, for as many groups as `like` has."""
        if np.any(group[1:] < group[:-1]):
            order = np.argsort(group, kind="stable")
            x, group = x[..., order], group[order]
        return np.add.reduceat(x, np.searchsorted(group, np.arange(like.shape[-1])), axis=-1)

    def log_multinormal(self, residual: Tensor, covariance: Tensor) -> Tensor:
        root = np.linalg.cholesky(covariance)
        white = np.linalg.solve(root, residual[..., None])[..., 0]
        return (self.log_density("normal", white) - np.log(np.diagonal(root, axis1=-2, axis2=-1))).sum(axis=-1)


NUMPY: Namespace = NumPyNamespace()


def normal_scores(count: int) -> Array:
    """The midpoints of `count` equally likely slices of the standard normal distribution."""
    from scipy.special import ndtri

    return ndtri((np.arange(count) + 0.5) / count)


def sobol_normals(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points as standard normals, of shape (count, dimensions)."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    if dimensions == 0:
        return np.empty((count, 0))
    points = Sobol(dimensions, rng=rng).random_base2(max(count - 1, 1).bit_length())[:count]
    return ndtri(points + 2.0**-31)


def generator(seed: int, *purpose: int | str) -> np.random.Generator:
    """A stream of its own for each purpose and block, so that results do not depend on the order of work."""
    from zlib import crc32

    key = [crc32(part.encode()) if isinstance(part, str) else part for part in purpose]
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


type Normals = Callable[[np.random.Generator, int], Array]


def plain_normals(rng: np.random.Generator, count: int) -> Array:
    return rng.standard_normal(count)


def spread_out(count: int, most: int) -> Array:
    """Up to `most` of the numbers below `count`, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def effective_count(weights: Array) -> float:
    """How many equal weights these are worth."""
    if not np.sum(weights) > 0:
        return 0.0
    scaled = weights / np.max(weights)  # the square of a very small weight would underflow
    return float(scaled.sum() ** 2 / (scaled @ scaled))
