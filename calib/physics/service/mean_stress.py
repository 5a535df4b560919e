"""The amplitude of a fully reversed cycle that does the same damage as one about another mean."""

from calib.core.arrays import Namespace
from calib.core.records import Tensor

SWT = 0.5
"""Smith, Watson and Topper's rule is Walker's with this γ."""


def log_walker(amplitude: Tensor, mean: Tensor, gamma: Tensor, xp: Namespace) -> Tensor:
    """ln of σ_max^(1 − γ) σ_a^γ. A cycle that never pulls is given next to no σ_max, so that it has a logarithm."""
    return (1 - gamma) * xp.log(xp.maximum(mean + amplitude, 1e-12 * amplitude)) + gamma * xp.log(amplitude)


def log_goodman(amplitude: Tensor, mean: Tensor, tensile_strength: Tensor, xp: Namespace) -> Tensor:
    """ln of σ_a/(1 − σ_m/σ_u). At σ_u and beyond, that is next to infinite."""
    return xp.log(amplitude) - xp.log(xp.maximum(1 - mean / tensile_strength, 1e-12))
