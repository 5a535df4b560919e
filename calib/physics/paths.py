"""The sizes of many cracks against age, for looking up."""

import math
from dataclasses import dataclass

import numpy as np

from calib.core.records import Array
from calib.physics.on_demand import compiled


@dataclass(frozen=True)
class Paths:
    """A row for each part, in single precision to save memory.

    Between two points the size is linear in age, or if it `speeds_up` 1/√a is, as in a wide plate under a cubic law.
    """

    ages: Array
    sizes: Array
    speeds_up: bool

    @classmethod
    def of(cls, ages: Array, sizes: Array, speeds_up: bool = True) -> "Paths":
        ages, sizes = np.broadcast_arrays(np.minimum(ages, 1e36), sizes)
        return cls(ages.astype(np.float32), sizes.astype(np.float32), speeds_up)

    def __call__(self, wanted: Array) -> Array:
        """With a column for each part. Before its first point and after its last, a crack keeps that size."""
        return compiled(_sizes_at)(self.ages, self.sizes, self.speeds_up, wanted + np.zeros(len(self.ages)))


def _sizes_at(ages: Array, sizes: Array, speeds_up: bool, wanted: Array) -> Array:
    found = np.empty(wanted.shape)
    for part in range(wanted.shape[1]):
        row, step = part % len(ages), 0
        for i in range(len(wanted)):
            age = wanted[i, part]
            step = step if age >= ages[row, step] else 0
            while step < ages.shape[1] - 2 and ages[row, step + 1] <= age:
                step += 1
            share = min(max((age - ages[row, step]) / max(ages[row, step + 1] - ages[row, step], 1e-30), 0.0), 1.0)
            start, end = float(sizes[row, step]), float(sizes[row, step + 1])
            if speeds_up and start > 0:
                root = 1 - share + share * math.sqrt(start / end)
                found[i, part] = start / (root * root)
            else:
                found[i, part] = start + share * (end - start)
    return found
