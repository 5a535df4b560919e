"""The sizes of many cracks against age, for looking up."""

from dataclasses import dataclass

import numpy as np

from calib.core.records import Array
from calib.physics.on_demand import compiled


@dataclass(frozen=True)
class Paths:
    """A row for each part, in single precision to save memory.

    Between two points the size is linear in age. If it `speeds_up`, the `heights` are 1/√a, which is linear for a wide
    plate under a cubic law, and is otherwise bent as the neighbouring steps show.
    """

    ages: Array
    heights: Array
    speeds_up: bool

    @classmethod
    def of(cls, ages: Array, sizes: Array, speeds_up: bool = True) -> "Paths":
        ages, heights = np.broadcast_arrays(
            np.minimum(ages, 1e36), np.maximum(sizes, 1e-30) ** -0.5 if speeds_up else sizes
        )
        return cls(ages.astype(np.float32), heights.astype(np.float32), speeds_up)

    def __call__(self, wanted: Array) -> Array:
        """With a column for each part. Before its first point and after its last, a crack keeps that size."""
        return compiled(_sizes_at)(self.ages, self.heights, self.speeds_up, wanted + np.zeros(len(self.ages)))


def _sizes_at(ages: Array, heights: Array, speeds_up: bool, wanted: Array) -> Array:
    found, last = np.empty(wanted.shape), ages.shape[1] - 2
    for part in range(wanted.shape[1]):
        t, y, step = ages[part % len(ages)], heights[part % len(ages)], 0
        for i in range(len(wanted)):
            age = wanted[i, part]
            step = step if age >= t[step] else 0
            while step < last and t[step + 1] <= age:
                step += 1
            span, rise = max(float(t[step + 1] - t[step]), 1e-30), float(y[step + 1] - y[step])
            share = min(max((age - t[step]) / span, 0.0), 1.0)
            height = y[step] + share * rise
            if speeds_up and last > 0:
                before, after = _bend(t, y, max(step, 1)), _bend(t, y, min(step + 1, last))
                # The harmonic mean keeps a kink on one side from bending this step.
                sag = 2 * before * after / (before + after) * span * span if before * after > 0 else 0.0
                height -= min(max(sag, -abs(rise)), abs(rise)) * share * (1 - share)
            found[i, part] = 1 / (height * height) if speeds_up else height
    return found


def _bend(t: Array, y: Array, point: int) -> float:
    """Half the second derivative."""
    before, after = float(t[point] - t[point - 1]) + 1e-30, float(t[point + 1] - t[point]) + 1e-30
    return float(((y[point + 1] - y[point]) / after - (y[point] - y[point - 1]) / before) / (before + after))
