"""One posterior as a source of uncertainty: its whole draws, and a smooth map to them for methods that need one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.calibration.coordinates import Coordinates
from calib.core.records import Array
from calib.reliability.transport import Transport


@dataclass(frozen=True)
class Knowledge:
    """`draws` are those in use, by qualified name. `free` has them in the sampler's `coordinates`, scatter first.

    If `is_ranked`, the draws are in order of their margin, and one axis picks among them in place of the smooth map.
    """

    role: str
    draws: dict[str, Array]
    coordinates: Coordinates
    free: dict[str, Array]
    is_ranked: bool = False

    @property
    def count(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def axes(self) -> list[str]:
        return [f"{self.role}.{name}" for name in (["draw"] if self.is_ranked else self.free)]

    def rows(self, shares: Array) -> dict[str, Array]:
        """One whole draw for each share, which lies between 0 and 1."""
        index = np.minimum(shares * self.count, self.count - 1).astype(int)
        return {name: values[index] for name, values in self.draws.items()}

    def at_points(self, z: Array) -> dict[str, Array]:
        from scipy.special import ndtr

        if self.is_ranked:
            return self.rows(ndtr(z[:, 0]))
        x = self.transport(z)
        values = {name: np.exp(x[name]) if name == "s_m" else x[name] for name in x} | self.coordinates.parameters(x)
        own = {name: name.removeprefix(f"{self.role}.") for name in self.draws}
        if not set(own.values()) <= set(values):
            values = self.coordinates.model.derive(self.coordinates.fixed | values, np.zeros(len(z))) | values
        return {name: values[short] for name, short in own.items()}

    @cached_property
    def transport(self) -> Transport:
        return Transport.fitted(self.free)

    @cached_property
    def mismatch(self) -> float:
        return self.transport.mismatch(self.free)

    @property
    def allowed_mismatch(self) -> float:
        """A little more than the noise of the draws alone could give."""
        return float(0.025 + 2.2 / np.sqrt(self.count))

    def ranked(self, margins: Array) -> "Knowledge":
        order = np.argsort(-margins, kind="stable")
        return replace(self, draws={name: values[order] for name, values in self.draws.items()}, is_ranked=True)
