"""A mixture of normal distributions that is fitted to weighted failures, to sample from in their place."""

from dataclasses import dataclass

import numpy as np

from calib.core.arrays import NUMPY
from calib.core.records import Array


@dataclass(frozen=True)
class Component:
    """Its standard deviation is `scales` along the orthonormal `axes`, and `rest` in all other directions."""

    mean: Array
    axes: Array
    scales: Array
    rest: float = 1.0

    @classmethod
    def unit(cls, mean: Array) -> "Component":
        return cls(mean, np.empty((len(mean), 0)), np.empty(0))

    def shaped(self, z: Array) -> Array:
        return self.mean + self.rest * z + (z @ self.axes * (self.scales - self.rest)) @ self.axes.T

    def stretched(self, factors: Array) -> "Component":
        """Wider along each coordinate by its factor."""
        root = (self.shaped(np.eye(len(self.mean))) - self.mean) * factors
        variances, axes = np.linalg.eigh(root.T @ root)
        return Component(self.mean, axes, np.sqrt(variances))

    def on_axes(self, axes: slice) -> "Component":
        root = (self.shaped(np.eye(len(self.mean))) - self.mean)[:, axes]
        variances, directions = np.linalg.eigh(root.T @ root)
        return Component(self.mean[axes], directions, np.sqrt(variances))

    def at_least_unit(self) -> "Component":
        return Component(self.mean, self.axes, np.maximum(self.scales, 1.0), max(self.rest, 1.0))

    def log_ratio(self, u: Array, lengths: Array | None = None) -> Array:
        """ln of its density over the standard normal's. `lengths` are the squares of those of `u`, if known."""
        lengths = np.einsum("ij,ij->i", u, u) if lengths is None else lengths
        squares = (lengths - 2 * (u @ self.mean) + self.mean @ self.mean) / self.rest**2
        if len(self.scales):
            squares += (u @ self.axes - self.mean @ self.axes) ** 2 @ (self.scales**-2.0 - self.rest**-2)
        log_volume = np.log(self.scales).sum() + (len(self.mean) - len(self.scales)) * np.log(self.rest)
        return (lengths - squares) / 2 - log_volume


@dataclass(frozen=True)
class Mixture:
    components: tuple[Component, ...]
    shares: Array

    def _log_ratios(self, u: Array) -> Array:
        lengths = np.einsum("ij,ij->i", u, u)
        return np.array([component.log_ratio(u, lengths) for component in self.components]).T + np.log(self.shares)

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Points, and the importance weight of each."""
        points, logs = self.sample_logs(rng, count)
        return points, np.exp(logs)

    def sample_logs(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        z, which = (
            rng.standard_normal((count, len(self.components[0].mean))),
            rng.choice(len(self.shares), count, p=self.shares),
        )
        for number, component in enumerate(self.components):
            own = np.flatnonzero(which == number)
            z[own] = component.shaped(z[own])
        return z, self.log_weights(z)

    def log_weights(self, u: Array) -> Array:
        return -NUMPY.logsumexp(self._log_ratios(u))

    def refitted(self, u: Array, weights: Array, rounds: int = 4) -> "Mixture":
        """Weighted expectation-maximisation. No component is dropped, in case these samples missed its region."""
        mixture = self
        for _ in range(rounds):
            ratios = mixture._log_ratios(u)
            belonging = np.exp(ratios - NUMPY.logsumexp(ratios)[:, None]) * (weights / weights.sum())[:, None]
            components = tuple(_fitted(u, own, old) for own, old in zip(belonging.T, mixture.components, strict=True))
            mixture = Mixture(components, 0.9 * belonging.sum(axis=0) / belonging.sum() + 0.1 / len(components))
        return mixture

    def reaching(self, places: Array, most: int = 6) -> "Mixture":
        """With a further component at each of a few places, the nearest first, that none of its own comes near."""
        components = list(self.components)
        for place in places[np.argsort(np.linalg.norm(places, axis=1))]:
            apart = min(np.linalg.norm(place - component.mean) for component in components)
            if apart > 1 + np.sqrt(len(place)) and len(components) < len(self.components) + most:
                components.append(Component.unit(place))
        shares = np.append(self.shares, np.full(len(components) - len(self.shares), 0.15))
        return Mixture(tuple(components), shares / shares.sum())

    def defended(self, centres: Array) -> "Mixture":
        """With unit-variance twins, so that no weight can grow without bound where a fitted component is narrow."""
        twins = [Component.unit(mean) for mean in [*(component.mean for component in self.components), *centres]]
        shares = np.concatenate(
            [0.7 * self.shares, 0.2 * self.shares, np.full(len(centres), 0.1 / max(len(centres), 1))]
        )
        return Mixture((*self.components, *twins), shares / shares.sum())


def _fitted(u: Array, weights: Array, old: Component) -> Component:
    """Only what stands out of the sampling noise is kept, or the weights would degenerate in many dimensions."""
    size = u.shape[1]
    if not weights.sum() > 1e-100:
        return old
    weights = weights / weights.sum()
    effective = 1 / (weights @ weights)
    if effective < 20:
        return old
    mean = weights @ u
    away = u - mean
    variances, axes = np.linalg.eigh((away.T * weights) @ away)
    noise = np.sqrt(size / effective)
    bulk = float(np.mean(np.clip(variances, 0, 3 * np.median(variances)))) if size >= 10 else 1.0
    bulk = bulk if abs(bulk - 1) > 0.1 and noise < 0.7 else 1.0
    stands_out = (variances > bulk * (1 + 1.5 * noise) ** 2) | (variances < bulk * max(1 - 1.5 * noise, 0) ** 2)
    scales = 1.1 * np.sqrt(np.clip(variances[stands_out], 0.02, 25))
    return Component(mean, axes[:, stands_out], scales, float(np.sqrt(max(bulk, 0.1))))
