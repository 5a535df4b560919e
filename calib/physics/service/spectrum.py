"""One pass of cycles, and the shorter forms of it that make a long one quick to work with."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.core.records import Array

_MOST_CLASSES = 512
_MOST_STRETCHES, _CLASSES_IN_STRETCH, _OWN_STRETCHES = 1000, 4, 48
_EXPONENTS = (2, 5, 12)
"""Classes are narrow wherever damage of any of these powers is great."""


@dataclass(frozen=True, eq=False)
class Classes:
    """A few cycles that do the damage of many. Run i of the spectrum counts as `weight[i]` of class `label[i]`."""

    high: Array
    low: Array
    label: Array
    weight: Array

    @cached_property
    def count(self) -> Array:
        return np.bincount(self.label, self.weight, len(self.high))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Runs of `count` equal cycles between `low` and `high`, in their order."""

    high: Array
    low: Array
    count: Array

    @cached_property
    def cycles(self) -> float:
        return float(self.count.sum())

    @cached_property
    def peak(self) -> float:
        return float(self.high.max())

    @cached_property
    def trough(self) -> float:
        return float(self.low.min())

    def part(self, runs: Array | slice) -> "Spectrum":
        return Spectrum(self.high[runs], self.low[runs], self.count[runs])

    def merged(self) -> "Spectrum":
        """With equal neighbours as one run, and without empty runs."""
        own = self.part(self.count > 0)
        starts = np.flatnonzero((np.diff(own.high, prepend=np.nan) != 0) | (np.diff(own.low, prepend=np.nan) != 0))
        return Spectrum(own.high[starts], own.low[starts], np.add.reduceat(own.count, starts))

    @cached_property
    def classes(self) -> Classes:
        return condensed(self, _MOST_CLASSES)

    @cached_property
    def fewer_classes(self) -> Classes:
        """For a law that must be asked about each class at many sizes."""
        return condensed(self, _MOST_CLASSES // 2)

    @cached_property
    def stretch_starts(self) -> Array:
        """The runs at which to cut the pass into stretches, within each of which order can be ignored.

        None is over 4% of the cycles before it, nor over 1/64 of the cycles or the damage. The greatest stand alone.
        """
        runs = len(self.count)
        if runs <= _MOST_STRETCHES:
            return np.arange(runs)
        done = np.cumsum(self.count)
        cuts = [np.searchsorted(done, done[0] * 1.04 ** np.arange(np.log(done[-1] / done[0]) / np.log(1.04)), "right")]
        for total in (done, np.cumsum(self.count * (self.high - self.low) ** 3)):
            cuts.append(np.searchsorted(total, total[-1] * np.arange(64) / 64))
        greatest = np.argsort(-self.high, kind="stable")[:_OWN_STRETCHES]
        starts = np.unique(np.concatenate([[0], *cuts, greatest, greatest + 1]))
        return starts[starts < runs]

    @cached_property
    def stretches(self) -> "Stretches":
        return self._stretches(_CLASSES_IN_STRETCH, 0)

    @cached_property
    def fine_stretches(self) -> "Stretches":
        """For a law with a threshold, under which the few greatest cycles of a stretch may do all its growth."""
        return self._stretches(4 * _CLASSES_IN_STRETCH, 12)

    def _stretches(self, classes_in_each: int, kept_apart: int) -> "Stretches":
        starts = self.stretch_starts
        if len(starts) == len(self.count):
            return self.run_by_run
        parts = [self.part(slice(*ends)) for ends in zip(starts, [*starts[1:], None], strict=True)]
        classes = [part._with_greatest_apart(classes_in_each, kept_apart) for part in parts]
        high, low, count = (np.concatenate(x) for x in zip(*((c.high, c.low, c.count) for c in classes), strict=True))
        first = np.cumsum([0, *(len(own.high) for own in classes)])
        cycles, peaks = np.add.reduceat(self.count, starts), np.maximum.reduceat(self.high, starts)
        share = count / np.repeat(cycles, np.diff(first))
        return Stretches(cycles, peaks / self.peak, first, high / self.peak, log_range(high, low), share)

    def _with_greatest_apart(self, most: int, kept_apart: int) -> "Spectrum":
        if len(self.count) <= most + kept_apart:
            return self
        order = np.argsort(self.low - self.high)
        apart, rest = self.part(order[:kept_apart]), condensed(self.part(order[kept_apart:]), most)
        return Spectrum(
            np.append(apart.high, rest.high), np.append(apart.low, rest.low), np.append(apart.count, rest.count)
        )

    @cached_property
    def run_by_run(self) -> "Stretches":
        high, runs = self.high / self.peak, len(self.count)
        return Stretches(self.count, high, np.arange(runs + 1), high, log_range(self.high, self.low), np.ones(runs))


class Stretches(NamedTuple):
    """A pass for a kernel, with loads as shares of its peak. Stretch i mixes the classes first[i] to first[i + 1]."""

    cycles: Array
    peak: Array
    first: Array
    high: Array
    log_range: Array
    share: Array


def log_range(high: Array, low: Array) -> Array:
    """ln(1 − R), which is ln(ΔK/K_max). NaN for a cycle that cannot make a crack grow."""
    with np.errstate(all="ignore"):
        return np.where((high > 0) & (high > low), np.log((high - low) / high), np.nan)


def condensed(spectrum: Spectrum, most: int) -> Classes:
    """About `most` classes. They are exact if there are no more than that, or for damage as the range⁴."""
    distinct, kind = np.unique(spectrum.high + 1j * spectrum.low, return_inverse=True)
    high, low, count = distinct.real.copy(), distinct.imag.copy(), np.bincount(kind, spectrum.count)
    if len(distinct) <= most:
        return Classes(high, low, kind, spectrum.count)
    # Damage is close to a power of the range and of high/range. The arcsinh is a logarithm that passes through zero.
    ranges = np.maximum(high - low, 1e-12 * (spectrum.peak - spectrum.trough) + 1e-300)
    place = np.array([np.log(ranges), np.arcsinh(20 * high / ranges)])
    harm = (ranges / ranges.max()) ** 4
    label = _cells(place, high, low, count, most)
    weight = np.bincount(label, count * harm)
    log_ranges, level = (np.bincount(label, count * harm * x) / weight for x in place)
    top = np.exp(log_ranges) * np.sinh(level) / 20
    bottom = np.where(np.bincount(label, high - low) > 0, top - np.exp(log_ranges), top)
    return Classes(top, bottom, label[kind], spectrum.count * np.exp(4 * (place[0] - log_ranges[label]))[kind])


def _cells(place: Array, high: Array, low: Array, count: Array, most: int) -> Array:
    """Each cycle's cell. The cell with the most damage times variance is cut in two, until there are enough."""
    sizes = [size / size.max() for size in (high - low, np.maximum(high, 0)) if size.max() > 0] or [np.ones(len(high))]
    damages = [count * size**power for size in sizes for power in _EXPONENTS]
    weight = np.sum([damage / damage.sum() for damage in damages], axis=0) + 1e-100
    # Laws have a kink where a cycle's least or greatest load changes sign, so no cell spans that.
    label = np.unique((high > 0) + 2 * (low >= 0) + 4 * (high == low), return_inverse=True)[1]
    queue: list[tuple[float, int, Array, Array]] = []

    def consider(cell: int, members: Array) -> None:
        apart = place[:, members] - np.average(place[:, members], axis=1, weights=weight[members])[:, None]
        spread = apart**2 @ weight[members]
        is_above = apart[np.argmax(spread)] > 0
        if 0 < is_above.sum() < len(members):
            heapq.heappush(queue, (-spread.sum(), cell, members, is_above))

    cells = int(label.max()) + 1
    for cell in range(cells):
        consider(cell, np.flatnonzero(label == cell))
    while queue and cells < most:
        _, cell, members, is_above = heapq.heappop(queue)
        label[members[is_above]] = cells
        consider(cell, members[~is_above])
        consider(cells, members[is_above])
        cells += 1
    return label
