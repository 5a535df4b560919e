"""More points where a sampled curve has a step or a knee, as where a class of cycles passes its threshold."""

from collections.abc import Callable

import numpy as np

from calib.core.records import Array

_QUARTERS = np.array([0.25, 0.5, 0.75])


def refined(
    x: Array, log_rate: Callable[[Array], Array], distance: Callable[[Array], Array], rounds: int, each: int
) -> tuple[Array, Array]:
    """`x` and ln rate there, with a row for each part. Each round quarters the `each` steps that leave life least sure.

    `distance` gives the crack's size at x, or anything in proportion to it.
    """
    y = log_rate(x)
    for _ in range(rounds):
        width, rise = np.diff(x), np.diff(y)
        slope = np.pad(rise / np.maximum(width, 1e-300), ((0, 0), (1, 1)), "reflect")
        bend = np.maximum(np.abs(slope[:, 1:-1] - slope[:, :-2]), np.abs(slope[:, 1:-1] - slope[:, 2:]))
        doubt = np.minimum(np.minimum(bend * width, np.abs(rise)), 1.0)
        cycles = np.diff(distance(x)) * np.exp(-np.minimum(y[:, 1:], y[:, :-1]))
        worst = np.argpartition(-np.nan_to_num(doubt * cycles), each, axis=1)[:, :each]
        start, step = (np.take_along_axis(values, worst, 1)[..., None] for values in (x, width))
        more = (start + step * _QUARTERS).reshape(len(x), -1)
        x, y = np.hstack([x, more]), np.hstack([y, log_rate(more)])
        order = np.argsort(x, axis=1, kind="stable")
        x, y = np.take_along_axis(x, order, 1), np.take_along_axis(y, order, 1)
    return x, y
