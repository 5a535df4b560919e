"""A smooth map from independent standard normals to a posterior, which keeps its dependence.

Each parameter in turn is regressed, in both location and scale, on those before it. Unlike a copula on the marginals,
this keeps a thin ridge such as that of ln C and n, and the heavy tails that an uncertain scatter gives the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.arrays import generator, sobol_normals
from calib.core.records import Array

_SIGNIFICANT = 3.5


@dataclass(frozen=True)
class Conditional:
    name: str
    location: Array
    log_scale: Array
    shape: Array
    """Shift, log scale, skew and log tail weight of a sinh-arcsinh distribution."""

    def value(self, earlier: Array, z: Array) -> Array:
        shift, log_scale, skew, log_tail = self.shape
        standard = shift + np.exp(log_scale) * np.sinh((np.arcsinh(z) + skew) * np.exp(log_tail))
        return _features(earlier, 2) @ self.location + np.exp(_features(earlier, 1) @ self.log_scale) * standard


def _features(z: Array, degree: int) -> Array:
    """Products are held linear beyond the draws, where nothing supports their curvature."""
    columns = [np.ones((len(z), 1)), z]
    if degree == 2:
        held = np.clip(z, -4, 4)
        i, j = np.triu_indices(z.shape[1])
        columns.append(held[:, i] * z[:, j] + z[:, i] * held[:, j] - held[:, i] * held[:, j])
    return np.hstack(columns)


def _regression(design: Array, y: Array, always: int) -> Array:
    """Least squares without the terms that noise could explain."""
    inverse = np.linalg.pinv(design.T @ design)
    full = inverse @ design.T @ y
    kept = np.abs(full) > _SIGNIFICANT * np.sqrt(np.abs(np.diag(inverse)) * np.var(y - design @ full))
    kept[:always] = True
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = np.linalg.lstsq(design[:, kept], y)[0]
    return coefficients


def _log_scale(design: Array, residuals: Array) -> Array:
    """By Fisher scoring on the absolute residuals."""
    size = np.abs(residuals) + 1e-300
    log_size = np.full(len(size), np.log(size.mean()))
    for _ in range(6):
        coefficients = _regression(design, log_size + size * np.exp(-log_size) - 1, 1)
        log_size = design @ coefficients
    return coefficients


def _to_normal(x: Array, shape: Array) -> tuple[Array, Array]:
    shift, log_scale, skew, log_tail = shape
    standard = (x - shift) * np.exp(-log_scale)
    inner = np.arcsinh(standard) * np.exp(-log_tail) - skew
    return np.sinh(inner), np.log(np.cosh(inner)) - 0.5 * np.log1p(standard**2) - log_scale - log_tail


def _shape(residuals: Array) -> Array:
    from scipy.optimize import minimize

    def cost(shape: Array) -> float:
        z, log_slope = _to_normal(residuals, shape)
        return float(np.sum(z**2 / 2 - log_slope))

    normal = np.array([residuals.mean(), np.log(residuals.std()), 0.0, 0.0])
    found = minimize(cost, normal, method="L-BFGS-B", bounds=[(None, None), (None, None), (-2, 2), (-1, 1)])
    return found.x if cost(normal) - found.fun > _SIGNIFICANT**2 / 2 else normal


@dataclass(frozen=True)
class Transport:
    conditionals: tuple[Conditional, ...]

    @classmethod
    def fitted(cls, draws: Mapping[str, Array]) -> "Transport":
        """`draws` are unbounded, and come in the order of conditioning, with the parameters of scatter first."""
        z = np.empty((len(next(iter(draws.values()))), 0))
        conditionals = []
        for name, x in draws.items():
            location = _regression(_features(z, 2), x, 1 + z.shape[1])
            residuals = x - _features(z, 2) @ location
            log_scale = _log_scale(_features(z, 1), residuals)
            standard = residuals * np.exp(-_features(z, 1) @ log_scale)
            shape = _shape(standard)
            conditionals.append(Conditional(name, location, log_scale, shape))
            z = np.column_stack([z, _to_normal(standard, shape)[0]])
        return cls(tuple(conditionals))

    def __call__(self, z: Array) -> dict[str, Array]:
        return {part.name: part.value(z[:, :i], z[:, i]) for i, part in enumerate(self.conditionals)}

    def mismatch(self, draws: Mapping[str, Array]) -> float:
        """The largest Kolmogorov distance between the draws and the map, over marginals and whitened directions."""
        from scipy.stats import ks_2samp

        rng, size = generator(0, "transport"), len(self.conditionals)
        real, made = (
            np.column_stack([values[part.name] for part in self.conditionals])
            for values in (draws, self(sobol_normals(8192, size, rng)))
        )
        real, made = real / real.std(axis=0), made / real.std(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(real.T)))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-24))
        directions = np.hstack([np.eye(size), whitening, whitening @ rng.standard_normal((size, 2 * size))])
        return float(np.max(ks_2samp(real @ directions, made @ directions, method="asymp").statistic))
