"""Miner's rule for a pass that repeats. `cycles` has each block's count, and `lives` a row for each part."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.service.spectrum import Spectrum

_MANY_PASSES = 10_000


@dataclass(frozen=True, eq=False)
class Pass:
    """Blocks of `cycles` in order. The sparse `mix` has the share of each class in one cycle of each block."""

    cycles: Array
    mix: Any

    @classmethod
    def of_blocks(cls, cycles: Array) -> "Pass":
        """Each block is a class."""
        from scipy.sparse import eye_array

        return cls(cycles, eye_array(len(cycles), format="csr"))

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Pass":
        from scipy.sparse import csr_array

        starts, classes = spectrum.stretch_starts, spectrum.classes
        cycles = np.add.reduceat(spectrum.count, starts)
        block = np.searchsorted(starts, np.arange(len(spectrum.count)), "right") - 1
        return cls(cycles, csr_array((classes.weight / cycles[block], (block, classes.label))))

    @classmethod
    def of_shares(cls, shares: Array) -> "Pass":
        """One cycle, which is of each class by that chance."""
        from scipy.sparse import csr_array

        return cls(np.ones(1), csr_array(shares[None]))

    def done(self, ages: Array) -> Array:
        """How many cycles of each class have been applied at each age; of shape (ages, classes)."""
        return cycles_done(self.cycles, ages) @ self.mix

    def life_if_mixed(self, lives: Array, limit: Numeric) -> Array:
        """As if the cycles came evenly mixed, as they nearly do over many passes."""
        return limit * self.cycles.sum() / ((1 / lives) @ (self.cycles @ self.mix))

    def life(self, lives: Array, limit: Numeric) -> Array:
        """`lives` has a column for each class."""
        life = self.life_if_mixed(lives, limit)
        lives, limits = np.broadcast_to(lives, (len(life), lives.shape[1])), np.broadcast_to(limit, len(life))
        if (few := life < _MANY_PASSES * self.cycles.sum()).any():
            life[few] = life_in_order(self.cycles, 1 / ((1 / lives[few]) @ self.mix.T), limits[few])
        return life


def cycles_done(cycles: Array, ages: Array) -> Array:
    """How many cycles of each block have been applied at each age; of shape (ages, blocks)."""
    passes, into_last = np.divmod(ages[:, None], cycles.sum())
    return passes * cycles + np.clip(into_last - (np.cumsum(cycles) - cycles), 0, cycles)


def life_in_order(cycles: Array, lives: Array, limit: Numeric) -> Array:
    """The age at which the sum of damage reaches `limit`, within whichever block that happens."""
    damage = cycles / lives
    so_far = np.cumsum(damage, axis=1)
    in_pass = so_far[:, -1]
    passes = np.maximum(np.ceil(limit / in_pass) - 1, 0)
    left = np.clip(limit - passes * in_pass, 0, in_pass)
    parts, block = np.arange(len(lives)), np.argmax(so_far >= left[:, None], axis=1)
    share = (left - (so_far - damage)[parts, block]) / np.maximum(damage[parts, block], 1e-300)
    into_last = (np.cumsum(cycles) - cycles)[block] + np.clip(share, 0, 1) * cycles[block]
    return np.where(np.isinf(passes), np.inf, passes * cycles.sum() + into_last)
