"""A smooth map from independent standard normals to a posterior, which keeps its dependence.

Each parameter in turn is regressed, in both location and scale, on those before it. Unlike a copula on the marginals,
this keeps a thin ridge such as that of ln C and n, and the heavy tails that an uncertain scatter gives the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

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

    def value(self, before: Array, earlier: Array, z: Array) -> tuple[Array, Array]:
        """With ln of its slope in `z`. `before` holds the earlier parameters, standardised; `earlier` their normals."""
        shift, log_scale, skew, log_tail = self.shape
        angle, log_spread = (np.arcsinh(z) + skew) * np.exp(log_tail), self.log_scale[0] + earlier @ self.log_scale[1:]
        standard = shift + np.exp(log_scale) * np.sinh(angle)
        log_slope = log_spread + log_scale + log_tail + np.log(np.cosh(angle)) - np.log1p(z**2) / 2
        return self._centre(before, earlier) + np.exp(log_spread) * standard, log_slope

    @cached_property
    def _products(self) -> Array:
        """The coefficients of the products, as a symmetric matrix."""
        size = len(self.log_scale) - 1
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = self.location[1 + size :]
        return upper + upper.T

    def _centre(self, before: Array, earlier: Array) -> Array:
        """`_curved` times `location`, without building all its columns."""
        centre = self.location[0] + before @ self.location[1 : len(self.log_scale)]
        if not self._products.any():
            return centre
        held = np.clip(earlier, -4, 4)
        return centre + np.einsum("ij,ij->i", held @ self._products, earlier - held / 2)


def _linear(x: Array) -> Array:
    return np.hstack([np.ones((len(x), 1)), x])


def _curved(x: Array, z: Array) -> Array:
    """Linear in the parameters, as a ridge is. Products are held linear beyond the draws, which cannot support them."""
    held = np.clip(z, -4, 4)
    i, j = np.triu_indices(z.shape[1])
    return np.hstack([_linear(x), held[:, i] * z[:, j] + z[:, i] * held[:, j] - held[:, i] * held[:, j]])


def _regression(design: Array, y: Array, always: int) -> Array:
    """Least squares without the terms that noise could explain."""
    inverse = np.linalg.pinv(design)
    full = inverse @ y
    kept = np.abs(full) > _SIGNIFICANT * np.linalg.norm(inverse, axis=1) * np.std(y - design @ full)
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


def _to_normal(x: Array, shape: Array) -> Array:
    shift, log_scale, skew, log_tail = shape
    return np.sinh(np.arcsinh((x - shift) * np.exp(-log_scale)) * np.exp(-log_tail) - skew)


def _misfit(shape: Array, x: Array) -> tuple[float, Array]:
    """Minus the log likelihood of `shape`, and its gradient."""
    shift, log_scale, skew, log_tail = shape
    standard = (x - shift) * np.exp(-log_scale)
    angle, stretch = np.arcsinh(standard) * np.exp(-log_tail), 1 + standard**2
    z, slope = np.sinh(angle - skew), np.cosh(angle - skew)
    value = np.sum(z**2 / 2 - np.log(slope) + np.log(stretch) / 2) + len(x) * (log_scale + log_tail)
    by_angle = z * slope - z / slope
    by_standard = by_angle * np.exp(-log_tail) / np.sqrt(stretch) + standard / stretch
    by_shift, by_skew = -by_standard.sum() * np.exp(-log_scale), -by_angle.sum()
    return float(value), np.array([by_shift, len(x) - by_standard @ standard, by_skew, len(x) - by_angle @ angle])


def _shape(residuals: Array) -> Array:
    from scipy.optimize import minimize

    normal = np.array([residuals.mean(), np.log(residuals.std()), 0.0, 0.0])
    bounds = [(None, None), (None, None), (-2, 2), (-1, 1)]
    found = minimize(_misfit, normal, args=(residuals,), jac=True, method="L-BFGS-B", bounds=bounds)
    return found.x if _misfit(normal, residuals)[0] - found.fun > _SIGNIFICANT**2 / 2 else normal


@dataclass(frozen=True)
class Transport:
    conditionals: tuple[Conditional, ...]
    centre: Array
    spread: Array

    @classmethod
    def fitted(cls, draws: Mapping[str, Array]) -> tuple["Transport", Array]:
        """With each draw's normals. `draws` are unbounded, and come in the order of conditioning, scatter first."""
        values = np.column_stack(list(draws.values()))
        centre, spread = values.mean(axis=0), values.std(axis=0)
        x, z = (values - centre) / spread, np.empty(values.shape)
        conditionals = []
        for i, name in enumerate(draws):
            design = _curved(x[:, :i], z[:, :i])
            location = _regression(design, x[:, i], 1 + i)
            residuals = x[:, i] - design @ location
            log_scale = _log_scale(_linear(z[:, :i]), residuals)
            standard = residuals * np.exp(-_linear(z[:, :i]) @ log_scale)
            conditionals.append(Conditional(name, location, log_scale, _shape(standard)))
            z[:, i] = _to_normal(standard, conditionals[-1].shape)
        return cls(tuple(conditionals), centre, spread), z

    def __call__(self, z: Array) -> tuple[dict[str, Array], Array]:
        """The values, and ln of the map's Jacobian up to a constant."""
        x, log_slopes = np.empty(z.shape), np.empty(z.shape)
        for i, part in enumerate(self.conditionals):
            x[:, i], log_slopes[:, i] = part.value(x[:, :i], z[:, :i], z[:, i])
        names = [part.name for part in self.conditionals]
        return dict(zip(names, (self.centre + self.spread * x).T, strict=True)), log_slopes.sum(axis=1)

    def mismatch(self, draws: Mapping[str, Array]) -> float:
        """The largest Kolmogorov distance between the draws and the map, over marginals and whitened directions."""
        from scipy.stats import ks_2samp

        rng, size = generator(0, "transport"), len(draws)
        mapped = self(sobol_normals(8192, len(self.conditionals), rng))[0]
        real, made = (np.column_stack([values[name] for name in draws]) for values in (draws, mapped))
        real, made = real / real.std(axis=0), made / real.std(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(real.T)))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-24))
        directions = np.hstack([np.eye(size), whitening, whitening @ rng.standard_normal((size, 2 * size))])
        return float(np.max(ks_2samp(real @ directions, made @ directions, method="asymp").statistic))
