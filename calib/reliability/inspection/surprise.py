"""How likely the model held each result, given those before it."""

from collections.abc import Iterator

import numpy as np

from calib.core.arrays import NUMPY, effective_count
from calib.core.errors import InputError
from calib.core.records import Finding, graded
from calib.core.results import SeenRecord
from calib.reliability.inspection.keys import Seen
from calib.reliability.inspection.outlook import Known

_UNLIKELY, _IMPOSSIBLE, _FEWEST = 0.01, 1e-4, 30


def _log_total(known: Known) -> float:
    with np.errstate(divide="ignore"):
        return known.log_scale + float(np.log(known.whole.sum()))


def judged(known: Known, unit: str, unit_size: float) -> tuple[list[SeenRecord], list[Finding]]:
    """`known` has all the results."""
    records, findings = list[SeenRecord](), list[Finding]()
    before = Known.of(known.fleet, known.detector, ())
    for result in known.seen:
        when, alive = f"{result.at / unit_size:g} {unit}", before.having(Seen(result.at))
        looked, after = before.having(Seen(result.at, result.found)), before.having(result)
        if effective_count(after.whole.ravel()) < _FEWEST:
            raise InputError(
                f"seen: the model holds the result at {when} all but impossible, so nothing can be said given it. "
                "Check its age, its size and their units, the POD, the loads and the initial flaws."
            )
        chances = {"survival": np.exp(_log_total(alive) - _log_total(before))}
        if result.found is not None:
            chances["a find" if result.found else "no find"] = np.exp(_log_total(looked) - _log_total(alive))
        if result.size and result.error:
            z = (result.size - looked.fleet.sizes(result.at)) / result.error
            smaller, larger = (np.average(np.exp(NUMPY.log_ndtr(side * z)), weights=looked.whole) for side in (1, -1))
            chances["a size so far from those expected"] = min(2 * min(smaller, larger), 1.0)
            findings += _too_small(after, result, when)
        what, chance = min(chances.items(), key=lambda item: item[1])
        records.append(_record(result, unit_size, float(chance)))
        message = f"At {when}, the model gave {what} a chance of {chance:.2g}."
        remedy = (
            "The part may be outside what the model knows. Check the result, the POD, the loads and the initial flaws."
        )
        level = graded(chance < _IMPOSSIBLE, chance < _UNLIKELY)
        findings.append(Finding("surprise", level, message, remedy, float(chance), _UNLIKELY))
        before = after
    return records, findings


def _record(result: Seen, unit_size: float, chance: float) -> SeenRecord:
    said = {None: "whole", True: "found", False: "nothing found"}[result.found]
    return {
        "at": result.at / unit_size,
        "result": "measured" if result.size else said,
        "size": result.size,
        "chance": chance,
    }


def _too_small(known: Known, result: Seen, when: str) -> Iterator[Finding]:
    detector, size = known.detector, result.size
    if not detector or not size:
        return
    chances = next(known.fleet.at_ages([result.at], lambda v, sizes: detector.chance(v, np.full_like(sizes, size))))
    chance = float(np.average(chances, weights=np.exp(known.fleet.log_weights)))
    if chance < 5 * _UNLIKELY:
        message = f"At {when}, {1e3 * size:.3g} mm was measured. The POD of such a crack is only {chance:.2g}."
        remedy = "Check the size and its unit. If another method found it, this POD does not belong to that result."
        yield Finding("too-small", graded(chance < _UNLIKELY / 10, True), message, remedy, chance, 5 * _UNLIKELY)
