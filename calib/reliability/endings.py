"""The probability of each way to fail, for a model that tells them apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.core.records import Finding
from calib.core.results import CurvePoint, EndingRecord
from calib.reliability import checks
from calib.reliability.curve import withheld_if_unsupported
from calib.reliability.estimating import estimates_by
from calib.reliability.methods import APPROXIMATIONS
from calib.reliability.methods.task import Estimate, Task


def of_each_ending(task: Task, method: str) -> dict[str, list[Estimate]]:
    """One can be far the rarer, so each has a search of its own. Its region has a corner, which FORM cannot take."""
    method = "auto" if method in APPROXIMATIONS else method
    return {
        ending: estimates_by(method, replace(task, problem=replace(task.problem, ending=ending)))
        for ending in (task.problem.failure.endings_apart if task.problem.size else ())
    }


def add_to_curve(curve: Sequence[CurvePoint], found: Mapping[str, Sequence[Estimate]]) -> None:
    """The commonest is what the others leave of the whole, so that they add up to it."""
    for i, point in enumerate(curve if found else ()):
        own = {ending: _record(withheld_if_unsupported(estimates[i])) for ending, estimates in found.items()}
        commonest = max(own, key=lambda ending: 0.0 if own[ending]["is_upper_bound"] else own[ending]["pf"] or 0.0)
        others = [one for ending, one in own.items() if ending != commonest]
        rest = sum(np.inf if one["is_upper_bound"] or one["pf"] is None else one["pf"] for one in others)
        if point["pf"] and point["pf_error"] is not None and not point["is_upper_bound"] and rest < 0.6 * point["pf"]:
            error = float(np.linalg.norm([point["pf_error"], *(one["pf_error"] or 0.0 for one in others)]))
            own[commonest] = {"pf": point["pf"] - rest, "pf_error": error, "is_upper_bound": False}
        for one in own.values():
            one["pf"] = one["pf"] and min(one["pf"], point["pf"] or 1.0)
        point["endings"] = own


def _record(estimate: Estimate) -> EndingRecord:
    return {"pf": estimate.pf, "pf_error": estimate.whole_error, "is_upper_bound": estimate.is_upper_bound}


def findings(curve: Sequence[CurvePoint]) -> Iterator[Finding]:
    for point in curve:
        for ending, one in point.get("endings", {}).items():
            is_rough = one["pf"] is None or (one["pf_error"] or 0.0) > checks.USELESS * one["pf"]
            if is_rough and not one["is_upper_bound"]:
                message = f"The probability of a {ending} alone is rough or missing at some times."
                yield Finding("precision", "warn", message, "The whole probability bounds it. Raise `samples`.")
