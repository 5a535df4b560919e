"""Which further evidence would narrow the credible band most. The band's width is the sd of ln pf over the draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.core.records import Array
from calib.core.results import NextTest
from calib.reliability.detecting import ROLE
from calib.reliability.inspection.estimates import Outlook
from calib.reliability.inspection.keys import Seen
from calib.reliability.problem import Problem


def ranked_tests(
    problem: Problem, outlook: Outlook, z: Array, now: float, age: float, unit: str, size: float
) -> list[NextTest]:
    """For the probability by `age`. `z` has each draw's place on the axes of knowledge."""
    logs, weights = _logs(outlook, age), outlook.draw_weights
    if not (variance := _variance(logs, weights)) > 1e-12:
        return []
    widths = dict(_after_more_tests(problem, z, logs, weights, variance))
    if problem.detector and outlook.by_draw:
        at = (now + min([age, *outlook.ages])) / 2
        widths[f"an inspection of the part at {at / size:.3g} {unit}"] = _after_inspection(outlook, at, age)
    before = float(np.sqrt(variance))
    return [
        {"test": test, "sd_log_now": before, "sd_log_after": after, "narrowed_by": 1 - after / before}
        for test, after in sorted(widths.items(), key=lambda item: item[1])
    ]


def _logs(outlook: Outlook, age: float) -> Array:
    """A draw in which no sampled part fails counts as the safest of those in which some do."""
    pf = outlook.failed_by_draw(np.array([age]))[:, 0]
    return np.log(np.maximum(pf, pf[pf > 0].min(initial=1.0)))


def _variance(values: Array, weights: Array) -> float:
    return (
        float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))
        if weights.sum() > 0
        else 0.0
    )


def _after_more_tests(
    problem: Problem, z: Array, logs: Array, weights: Array, variance: float
) -> Iterator[tuple[str, float]]:
    """As many tests again halve a posterior's variance, and with it the part of the band's that it explains."""
    terms, root = np.column_stack([np.ones(len(z)), z, z**2]), np.sqrt(weights / weights.sum())
    slopes = np.linalg.lstsq(terms * root[:, None], logs * root)[0][1:].reshape(2, -1)
    for source, axes in problem.knowledge_axes():
        own = slice(axes.start - len(problem.variables), axes.stop - len(problem.variables))
        explained = _variance(z[:, own] @ slopes[0, own] + z[:, own] ** 2 @ slopes[1, own], weights)
        what = "detection trials" if source.role == ROLE else f"{source.role} tests"
        yield f"as many {what} again", float(np.sqrt(variance - min(explained, variance) / 2))


def _after_inspection(outlook: Outlook, at: float, age: float) -> float:
    """Over its two results, with the part left in service."""
    assert outlook.by_draw
    chances, widths = [], []
    for found in (False, True):
        known = outlook.by_draw.having(Seen(at, found))
        later = replace(outlook, by_draw=known)
        chances.append(later.draw_weights.sum() * np.exp(known.log_scale - outlook.by_draw.log_scale))
        widths.append(np.sqrt(_variance(_logs(later, age), later.draw_weights)))
    return float(np.average(widths, weights=np.add(chances, 1e-300)))
