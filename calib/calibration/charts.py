"""Pieces of charts that several models share."""

from collections.abc import Iterator

import numpy as np

from calib.core.records import Array, Series


def axis(name: str, unit: str) -> str:
    return f"{name} [{unit.replace('*sqrt(m)', '·√m')}]" if unit else name


def span(values: Array, points: int = 40, margin: float = 1.05) -> Array:
    """Points across the values' range, evenly spaced in the logarithm where they are positive."""
    low, high = np.min(values), np.max(values)
    return np.geomspace(low / margin, high * margin, points) if low > 0 else np.linspace(low, high, points)


def credible(x: Array, draws: Array, label: str = "", colour: int = 0) -> Iterator[Series]:
    """The median over draws, which lie along the first axis, with its 90% band."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    yield Series("band", x, low, colour=colour, extra=high)
    yield Series("line", x, median, label, colour)


def weibull_paper(grid: Array, reduced: Array, lives: Array, censored: Array, label: str, colour: int) -> list[Series]:
    """The draws of ln(−ln(1 − P)) on `grid`, with the failures at their median ranks."""
    failures, ranks = median_ranks(lives, censored)
    points = Series("points", failures, np.log(-np.log1p(-ranks)), label, colour)
    return [*credible(grid, np.maximum(reduced, -7), colour=colour), points]


def interval(draws: Array) -> dict[str, float]:
    return dict(zip(("q5", "median", "q95"), np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf"), strict=True))


def median_ranks(values: Array, censored: Array) -> tuple[Array, Array]:
    """The uncensored values in order, with (i − 0.3)/(n + 0.4). Ranks allow for run-outs by Johnson's rule."""
    order = np.lexsort((censored, values))
    count, rank, ranks = len(values), 0.0, []
    for position in np.flatnonzero(censored[order] == 0):
        rank += (count + 1 - rank) / (count - position + 1)
        ranks.append(rank)
    return values[order][censored[order] == 0], (np.array(ranks) - 0.3) / (count + 0.4)
