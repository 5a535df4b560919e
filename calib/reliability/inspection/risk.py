"""The risk of a part that has been inspected or will be, from its keys to its results."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.core.errors import InputError
from calib.core.records import Array
from calib.reliability import checks
from calib.reliability.inspection.inspected import inspected
from calib.reliability.inspection.keys import Inspection
from calib.reliability.methods.task import Task
from calib.reliability.outcome import finished, record_of
from calib.reliability.result import Risk
from calib.reliability.review import TimeAxis
from calib.reliability.sensitivity import sobol_indices
from calib.reliability.settings import Propagation
from calib.reliability.survey import Survey
from calib.validation.validation import Used


def under_inspection(task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis) -> Risk:
    """The checks of the model itself are of parts as they are made, whatever has been seen of this one."""
    if not time.unit:
        raise InputError("this problem has no time in it, so it takes no inspection or hazard. Write it in t.")
    problem, inspection = task.problem, Inspection.of(options, time, bool(task.problem.detector))
    survey = Survey.of(task, max(options.at or [1.0]) * time.unit_size, 4096)
    at = np.unique(options.at) * time.unit_size if options.at else _ages_of_interest(inspection, survey, time)
    found = inspected(replace(task, at=at), inspection, options, time)

    results = record_of(task, used, options, time, found.curve, found.evaluations)
    results.update(found.records)  # type: ignore[typeddict-item]
    results["other_evaluations"] = found.other_evaluations + (len(survey.lives) if survey else 0)
    results["life"] = found.life if problem.failure.has_life else None
    if found.targets:
        results["targets"] = found.targets
    if options.sensitivity:
        results["sensitivity"], spent = sobol_indices(found.task)
        results["other_evaluations"] += spent

    findings = [*found.findings, *checks.of_estimates(found.estimates, [])]
    findings += checks.precision(found.estimates, found.curve, options.method, [])
    findings += checks.support(problem, found.estimates, options.method)
    risk = Risk(results, tuple(findings), tuple(found.charts), found.estimates[-1].failed_values)
    return finished(risk, replace(task, at=at), used, time, survey)


def _ages_of_interest(inspection: Inspection, survey: Survey | None, time: TimeAxis) -> Array:
    """Up to the end of a schedule; or else the usual spread, as far as that is still to come."""
    if inspection.limit:
        return np.linspace(inspection.now, inspection.limit.until, 6)[1:]
    assert survey
    last = max([inspection.now, *inspection.planned])
    ages = np.array(survey.spread_of_times(time.unit_size)) * time.unit_size
    return np.unique([*ages[ages > inspection.now], *([1.25 * last] if last else [])])
