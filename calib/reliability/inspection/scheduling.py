"""The inspections that keep the hazard, or the whole probability of failure, within a limit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from calib.core.records import Array
from calib.reliability.inspection.estimates import Outlook, quantiles
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.outlook import Known, Pooling, all_groups, each_group

MOST_INSPECTIONS = 200


class Schedule(NamedTuple):
    """If none meets the limit, `fails_at` is the age by which even the closest is past it, at the value `least`."""

    ages: tuple[float, ...]
    fails_at: float | None = None
    least: float = 0.0


def scheduled(outlook: Outlook, inspection: Inspection, guess: int = 0, by_bound: bool = False) -> Schedule:
    """By the best estimate, from a `guess` at the number. `by_bound` adds what the upper edge of the band needs."""
    limit = inspection.limit
    assert limit
    if limit.hazard and inspection.span:
        edges = np.minimum(inspection.edges(inspection.span, limit.until), limit.until)
        return _by_hazard(outlook, inspection, edges, limit.hazard, by_bound)

    def ages(count: int) -> tuple[float, ...]:
        return tuple(np.linspace(inspection.now, limit.until, count + 2)[1:-1].tolist())

    @cache
    def pf_under(count: int) -> float:
        planned, until = outlook.under(ages(count)), np.array([limit.until])
        return float(planned.band(planned.failed_by_draw(until))[1, 0] if by_bound else planned.failed(until)[0, 0])

    count = _fewest(lambda count: pf_under(count) <= (limit.pf or 1.0), guess, guess if by_bound else 0)
    return Schedule((), limit.until, pf_under(MOST_INSPECTIONS)) if count is None else Schedule(ages(count))


def _fewest(suffices: Callable[[int], bool], guess: int, least: int) -> int | None:
    """In growing steps from the guess until the answer is passed, and then by halves."""
    too_few, enough, count, step = least - 1, MOST_INSPECTIONS + 1, guess, 1
    while enough - too_few > 1:
        too_few, enough = (too_few, count) if suffices(count) else (count, enough)
        if enough > MOST_INSPECTIONS:
            count = min(count + step, MOST_INSPECTIONS)
        else:
            count = (too_few + enough) // 2 if too_few >= least else max(count - step, least)
        step *= 3
    return enough if enough <= MOST_INSPECTIONS else None


class _Unfound:
    """The parts in which every inspection so far has found nothing."""

    def __init__(self, known: Known, pooling: Pooling, edges: Array) -> None:
        self.known, self.pooling, self.looks, self.spans = known, pooling, known.looks, len(edges) - 1
        groups, in_span = len(known.weights), np.searchsorted(edges[1:], known.fleet.lives, "right")
        self.cells = (in_span + (self.spans + 1) * np.arange(groups)[:, None]).ravel()
        self.hazards = self._hazards()

    def inspect(self, age: float) -> None:
        self.looks = self.looks.after(self.known.pod(age), False, self.known.misses)
        self.hazards = self._hazards()

    def _hazards(self) -> Array:
        """In each span: for one estimate, or the 95% point of several."""
        weights = self.known.weights * self.looks.chance
        failing = np.bincount(self.cells, weights.ravel(), len(weights) * (self.spans + 1))
        failing = self.pooling(failing.reshape(len(weights), -1))
        whole = np.cumsum(failing[:, ::-1], axis=1)[:, ::-1]
        hazards = failing / np.maximum(whole, 1e-300)
        return (
            np.array([quantiles(hazards[:, i], whole[:, i], [0.95])[0] for i in range(self.spans)])
            if len(whole) > 1
            else hazards[0]
        )


def _by_hazard(outlook: Outlook, inspection: Inspection, edges: Array, limit: float, by_bound: bool) -> Schedule:
    """Each inspection is as late as it can be. Where one is not enough, the latest free ages are added."""
    samples = [_Unfound(outlook.joint, all_groups, edges)]
    if by_bound and outlook.by_draw:
        samples.append(_Unfound(outlook.by_draw, each_group, edges))
    ages: list[float] = []
    free = [inspection.now] if inspection.may_look_now else []
    for i, start in enumerate(edges[:-1]):
        free += [float(start)] if start > inspection.now else []
        while (hazard := max(sample.hazards[i] for sample in samples)) > limit:
            if not free or len(ages) == MOST_INSPECTIONS:
                return Schedule((), float(edges[i + 1]), float(hazard))
            ages.append(free.pop())
            for sample in samples:
                sample.inspect(ages[-1])
    return Schedule(tuple(sorted(ages)))
