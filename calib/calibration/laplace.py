"""The posterior's modes and their curvature, which centre and scale the sampler's coordinates for any model."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from calib.core.records import Array

type LogDensity = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Mode:
    """Near `x` the density is like a normal one with covariance root @ root.T."""

    x: Array
    root: Array
    log_mass: float

    def whiten(self, x: Array) -> Array:
        return np.linalg.solve(self.root, x - self.x)


def find_modes(density: LogDensity, starts: Iterable[Array]) -> list[Mode]:
    """The distinct modes reached from `starts` that hold a noticeable share of the mass, the heaviest first."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        found = [_climb(density, start) for start in starts if np.isfinite(density(start)[0])]
    modes: list[Mode] = []
    for mode in sorted((mode for mode in found if np.isfinite(mode.log_mass)), key=lambda mode: -mode.log_mass):
        if not modes or (
            mode.log_mass > modes[0].log_mass - 5 and all(np.linalg.norm(m.whiten(mode.x)) > 3 for m in modes)
        ):
            modes.append(mode)
    return modes


def _climb(density: LogDensity, x: Array) -> Mode:
    from scipy.optimize import minimize

    root = np.eye(len(x))
    height = density(x)[0]
    for _ in range(12):
        root = _rescaled(density, x, root)

        def downhill(z: Array, x: Array = x, root: Array = root) -> tuple[float, Array]:
            value, slope = density(x + root @ z)
            return -value, -root.T @ slope

        found = minimize(downhill, np.zeros(len(x)), jac=True, method="BFGS", options={"gtol": 1e-3, "maxiter": 200})
        gain = -found.fun - height
        if gain > 0:
            x, height = x + root @ found.x, -found.fun
        if not gain > 1e-2:
            break
    root = _rescaled(density, x, root)
    return Mode(x, root, height + np.linalg.slogdet(root)[1])


def _rescaled(density: LogDensity, x: Array, root: Array) -> Array:
    """New axes from the curvature along the old. Parameters differ by decades, so the steps are found first."""
    height = density(x)[0]
    root = root.copy()
    for axis in root.T:
        for attempt in range(60):
            drop = abs(2 * height - density(x + axis)[0] - density(x - axis)[0])
            if 0.1 < drop < 4:
                break
            axis *= 0.1 if not np.isfinite(drop) else (np.clip(drop, 0.01, 100) ** -0.5) ** (0.5 if attempt > 25 else 1)
    step = 1e-2
    curvature = np.array([root.T @ (density(x - step * axis)[1] - density(x + step * axis)[1]) for axis in root.T]) / (
        2 * step
    )
    if not np.isfinite(curvature).all():
        return root
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return root @ vectors / np.sqrt(np.clip(np.abs(values), 1e-6, 1e6))
