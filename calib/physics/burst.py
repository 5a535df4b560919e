"""The burst pressure of a pipe with one patch of corrosion, by five formulas. Lengths share a unit, as do stresses.

Each takes the outer diameter D, the wall t, the defect's length L and a strength. It gives the pressure as a function
of x, the defect's depth over the wall.
"""

from collections.abc import Callable
from typing import NamedTuple

from calib.core.arrays import Namespace
from calib.core.records import Tensor

type Pressure = Callable[[Tensor], Tensor]

LONG_FOR_B31G = 20.0
"""The L²/Dt past which B31G takes a defect as endless, so that its pressure drops in one step."""


def _bulging(intact: Tensor, share: Tensor, M: Tensor) -> Pressure:
    """`share` is that of the defect's rectangle which is lost, and M is Folias's factor."""
    return lambda x: intact * (1 - share * x) / (1 - share * x / M)


def b31g(D: Tensor, t: Tensor, L: Tensor, strength: Tensor, xp: Namespace) -> Pressure:
    z = L**2 / (D * t)
    is_long = z > LONG_FOR_B31G
    M = xp.where(is_long, 1e30, xp.sqrt(1 + 0.8 * z))
    return _bulging(2 * t / D * 1.1 * strength, xp.where(is_long, 1.0, 2 / 3), M)


def modified_b31g(D: Tensor, t: Tensor, L: Tensor, strength: Tensor, xp: Namespace) -> Pressure:
    """The strength must be in MPa."""
    z = L**2 / (D * t)
    short = xp.minimum(z, 50.0)
    M = xp.where(z > 50, 3.3 + 0.032 * z, xp.sqrt(1 + 0.6275 * short - 0.003375 * short**2))
    return _bulging(2 * t / D * (strength + 68.95), 0.85, M)


def dnv(D: Tensor, t: Tensor, L: Tensor, strength: Tensor, xp: Namespace) -> Pressure:
    return _bulging(2 * t * strength / (D - t), 1.0, xp.sqrt(1 + 0.31 * L**2 / (D * t)))


def pcorrc(D: Tensor, t: Tensor, L: Tensor, strength: Tensor, xp: Namespace) -> Pressure:
    intact, reach = 2 * t * strength / D, 0.157 * L / xp.sqrt(D * t / 2)
    return lambda x: intact * (1 - x * (1 - xp.exp(-reach / xp.sqrt(1 - x + 1e-30))))


def shell_92(D: Tensor, t: Tensor, L: Tensor, strength: Tensor, xp: Namespace) -> Pressure:
    return _bulging(1.8 * t * strength / D, 1.0, xp.sqrt(1 + 0.805 * L**2 / (D * t)))


class Formula(NamedTuple):
    """`strength` names the one that it takes. It is meant for x from `least` to `most`."""

    of_defect: Callable[[Tensor, Tensor, Tensor, Tensor, Namespace], Pressure]
    strength: str
    least: float
    most: float


FORMULAS = {
    "b31g": Formula(b31g, "yield_strength", 0.1, 0.8),
    "modified-b31g": Formula(modified_b31g, "yield_strength", 0.1, 0.8),
    "dnv": Formula(dnv, "tensile_strength", 0.0, 0.85),
    "pcorrc": Formula(pcorrc, "tensile_strength", 0.0, 1.0),
    "shell-92": Formula(shell_92, "tensile_strength", 0.0, 0.85),
}
