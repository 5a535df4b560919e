"""From a problem to its failure curve, credible band, target lives and checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core import limits
from calib.core.errors import InputError, refuse_unknown
from calib.core.records import Array, Finding
from calib.core.results import RiskRecord
from calib.core.units import stated
from calib.core.workers import Workers
from calib.reliability import checks, endings
from calib.reliability.band import Band
from calib.reliability.curve import curve_point, side_by_side, target_life
from calib.reliability.doubt import main_doubt
from calib.reliability.estimating import estimates_by, from_closed_form
from calib.reliability.exact import exact_estimates
from calib.reliability.inspection.risk import under_inspection
from calib.reliability.methods import METHODS
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.outcome import finished, record_of
from calib.reliability.parts.ranking import of_table
from calib.reliability.parts.table import PartsTable
from calib.reliability.problem import Problem
from calib.reliability.result import Risk
from calib.reliability.review import TimeAxis
from calib.reliability.sensitivity import sobol_indices
from calib.reliability.settings import Propagation
from calib.reliability.survey import Survey
from calib.validation.validation import Used


@dataclass(frozen=True)
class _Curve:
    """The estimate at each of the task's times, and the edges of its credible band where there is one."""

    estimates: list[Estimate]
    edges: Sequence[Array | None]
    band: Band | None
    is_exact: bool

    @classmethod
    def of(cls, task: Task, method: str, targets: Sequence[float]) -> "_Curve":
        if exact := exact_estimates(task, method):
            by_draw, edges = exact
            return cls([from_closed_form(estimate, task) for estimate in by_draw], edges, None, True)
        estimates = estimates_by(method, task)
        if not task.problem.knowledge:
            return cls(estimates, [None] * len(estimates), None, False)
        band = Band(task, np.concatenate([estimate.centres for estimate in estimates]), targets)
        return cls(estimates, list(band.limits().T), band, False)

    @property
    def evaluations(self) -> int:
        return max(one.shared for one in self.estimates) + sum(one.evaluations - one.shared for one in self.estimates)


def propagated(
    problem: Problem,
    used: Mapping[str, Used],
    options: Propagation,
    seed: int,
    workers: Workers,
    parts: PartsTable | None = None,
) -> Risk:
    refuse_unknown("method in `also`:", options.also, METHODS)
    time = _time_axis(problem, options)
    task = Task(problem, np.ones(1), seed, workers, options.samples, options.precision, options.sobol)
    if parts:
        return of_table(replace(task, at=np.unique(options.at or [1.0]) * time.unit_size), used, options, time, parts)
    _refuse_faults(problem)
    if options.has_inspection or problem.detector:
        return under_inspection(task, used, options, time)
    return _by_method(task, used, options, time)


def _by_method(task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis) -> Risk:
    problem = task.problem
    survey = Survey.of(task, max(options.at) * time.unit_size if options.at else 1.0)
    if time.unit:
        times = options.at or (survey.spread_of_times(time.unit_size) if survey else [])
        task = replace(task, at=np.unique(times) * time.unit_size)
    curve = _Curve.of(task, options.method, options.target_pf if survey else ())
    targets = [
        target_life(task, options.method, pf, survey.lives, curve.band, curve.estimates)
        for pf in options.target_pf
        if survey
    ]
    answers = [
        *zip(task.at, curve.estimates, strict=True),
        *((one.life, one.last) for one in targets if one.life and one.last),
    ]
    doubt = main_doubt(task, answers, curve.band)

    results = _results(task, used, options, time, survey, curve)
    endings.add_to_curve(results["curve"], endings.of_each_ending(task, options.method))
    if targets:
        results["targets"] = [target.record(time.unit_size) for target in targets]
    if doubt:
        results["doubt"] = doubt.record(time.unit_size if time.unit else None)

    findings = [*checks.of_estimates(curve.estimates, targets), *([doubt.finding()] if doubt else [])]
    findings += checks.precision(curve.estimates, results["curve"], options.method, results.get("methods", []))
    findings += curve.band.findings if curve.band else ()
    findings += endings.findings(results["curve"])
    findings += checks.support(problem, [estimate for _, estimate in answers], options.method)
    findings += _against_survey(task, options.method, survey, curve) if survey else ()
    uses_map = not curve.is_exact and any(method != "monte-carlo" for method in [options.method, *options.also])
    risk = Risk(results, tuple(findings), failed=curve.estimates[-1].failed_values)
    return finished(risk, task, used, time, survey, uses_map)


def _refuse_faults(problem: Problem) -> None:
    with np.errstate(all="ignore"):
        for is_wrong, fault in problem.failure.faults(problem.completed(problem.typical())):
            if np.any(is_wrong):
                raise InputError(f"inputs: {fault}")


def _results(
    task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis, survey: Survey | None, curve: _Curve
) -> RiskRecord:
    problem = task.problem
    times = task.at / time.unit_size if time.unit else [None]
    points = [curve_point(*point) for point in zip(curve.estimates, times, curve.edges, strict=True)]
    results = record_of(task, used, options, time, points, curve.evaluations)
    results["other_evaluations"] = (curve.band.evaluations if curve.band else 0) + (len(survey.lives) if survey else 0)
    results["life"] = survey.life_record(time.unit_size) if survey and problem.failure.has_life else None
    if problem.size and options.also:
        results["methods"] = list(side_by_side(task, options.method, curve.estimates, options.also, time.unit_size))
    if problem.size and (problem.failure.is_open if options.sensitivity is None else options.sensitivity):
        results["sensitivity"], spent = sobol_indices(task)
        results["other_evaluations"] += spent
    return results


def _against_survey(task: Task, method: str, survey: Survey, curve: _Curve) -> Iterator[Finding]:
    problem = task.problem
    if not curve.is_exact and (problem.failure.has_life or len(task.at) == 1):
        failures = np.sum(survey.lives[:, None] < (task.at if problem.failure.has_life else 0.0), axis=0)
        yield from checks.against_sample(problem, curve.estimates, failures, len(survey.lives), method)


def _time_axis(problem: Problem, options: Propagation) -> TimeAxis:
    working = problem.failure.life_unit
    if working is None:
        if options.at or options.target_pf:
            raise InputError(
                "this problem has no time in it, so it takes neither `at` nor `target_pf`. Leave them out."
            )
        return TimeAxis("", 1.0)
    limits.within(len(options.at or []) + len(options.target_pf), limits.CURVE_POINTS, "curve points", "Ask for fewer.")
    if not problem.failure.has_life and (not (options.at or options.schedule) or options.target_pf):
        raise InputError(
            "a margin in t needs `at`, and has no life to give for `target_pf`. Give `at`, or write the model as "
            "a life."
        )
    if not options.at_unit and working == "s":
        raise InputError('lives here are times, so at_unit is needed. Add it, as in at_unit = "day".')
    try:
        return TimeAxis(options.at_unit or working, stated(options.at_unit or "", working).factor)
    except InputError as error:
        raise InputError(f"at_unit: {error}") from None
