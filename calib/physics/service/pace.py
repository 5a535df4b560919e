"""How a crack's growth is spread over one pass of its loads."""

from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.physics.service.cycle_rates import CycleLaw
from calib.physics.service.spectrum import Stretches


class Pace(NamedTuple):
    """By each of `cycles` into the pass, each part (a column) has had the share `done` of the growth of the pass."""

    cycles: Array
    done: Array

    @classmethod
    def of(cls, law: CycleLaw, loads: Stretches, K: Array) -> "Pace":
        """At each part's greatest K, of shape (parts, 1)."""
        rates = np.fmin(law.rates(K, loads.high, loads.log_range, loads.share, summed=False)[:, 0], 1e100)
        by_class = np.pad(np.cumsum(rates, axis=1), ((0, 0), (1, 0)))
        growth = np.maximum(np.diff(by_class[:, loads.first]), 0.0) * loads.cycles + 1e-300 * loads.cycles
        done = np.pad(np.cumsum(growth, axis=1), ((0, 0), (1, 0)))
        return cls(np.append(0.0, np.cumsum(loads.cycles)), (done / done[:, -1:]).T.astype(np.float32))

    def at_mean_rate(self, cycles: Array) -> Array:
        """The cycles that would do as much growth if evenly mixed. The last axis is of the parts."""
        passes, into = np.divmod(cycles, self.cycles[-1])
        stretch = np.clip(np.searchsorted(self.cycles, into, "right") - 1, 0, len(self.cycles) - 2)
        share, parts = (into - self.cycles[stretch]) / np.diff(self.cycles)[stretch], np.arange(self.done.shape[1])
        done = self.done[stretch, parts] * (1 - share) + self.done[stretch + 1, parts] * share
        return np.asarray((passes + done) * self.cycles[-1])
