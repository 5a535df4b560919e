"""From a problem to its failure curve, credible band, target lives and checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core import limits
from calib.core.errors import InputError, refuse_unknown
from calib.core.records import Array, Chart, Exhibit, Finding, as_json, status_of, with_figures
from calib.core.results import Provenance, RiskRecord
from calib.core.units import stated
from calib.core.workers import Workers
from calib.reliability import checks, endings
from calib.reliability.band import Band
from calib.reliability.curve import curve_point, side_by_side, target_life
from calib.reliability.doubt import main_doubt
from calib.reliability.estimating import estimates_by, from_closed_form
from calib.reliability.exact import exact_estimates
from calib.reliability.extrapolation import extrapolation
from calib.reliability.fitted_inputs import cut_off
from calib.reliability.inspection.inspected import inspected
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.records import about_targets
from calib.reliability.methods import METHODS
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.parts.ranking import ranked
from calib.reliability.parts.table import PartsTable
from calib.reliability.problem import Problem
from calib.reliability.result import Risk
from calib.reliability.review import HORIZON, LIFE_FACTOR, TimeAxis
from calib.reliability.reviews import review_of
from calib.reliability.scatter_account import left_out, scatter_findings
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
    def of(cls, task: Task, method: str) -> "_Curve":
        if exact := exact_estimates(task, method):
            by_draw, edges = exact
            return cls([from_closed_form(estimate, task) for estimate in by_draw], edges, None, True)
        estimates = estimates_by(method, task)
        if not task.problem.knowledge:
            return cls(estimates, [None] * len(estimates), None, False)
        band = Band(task, np.concatenate([estimate.centres for estimate in estimates]))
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
        return _of_parts(replace(task, at=np.unique(options.at or [1.0]) * time.unit_size), used, options, time, parts)
    refuse_faults(problem)
    if options.has_inspection or problem.detector:
        return _inspected(task, used, options, time)
    survey = Survey.of(task, max(options.at) * time.unit_size if options.at else 1.0)
    if time.unit:
        times = options.at or (survey.spread_of_times(time.unit_size) if survey else [])
        task = replace(task, at=np.unique(times) * time.unit_size)
    curve = _Curve.of(task, options.method)
    targets = [target_life(task, options.method, pf, survey.lives, curve.band) for pf in options.target_pf if survey]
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

    findings = [*problem.inputs.findings, *checks.of_estimates(curve.estimates, targets)]
    findings += [*([doubt.finding()] if doubt else []), *endings.findings(results["curve"])]
    findings += checks.precision(curve.estimates, results["curve"], options.method, results.get("methods", []))
    findings += checks.support(problem, [estimate for _, estimate in answers], options.method)
    uses_map = not curve.is_exact and any(method != "monte-carlo" for method in [options.method, *options.also])
    findings += [*scatter_findings(problem, used), *checks.about_fits(problem, used, uses_map)]
    risk = Risk(results, tuple(findings), failed=curve.estimates[-1].failed_values)
    if survey:
        risk = replace(risk, findings=(*risk.findings, *_against_survey(task, options.method, survey, curve)))
        risk = _reviewed(risk, task, used, time, survey)
    return replace(risk, results=as_json(risk.results), findings=tuple(dict.fromkeys(risk.findings)))


def refuse_faults(problem: Problem) -> None:
    with np.errstate(all="ignore"):
        for is_wrong, fault in problem.failure.faults(problem.completed(problem.typical())):
            if np.any(is_wrong):
                raise InputError(f"inputs: {fault}")


def _inspected(task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis) -> Risk:
    """The checks of the model itself are of parts as they are made, whatever has been seen of this one."""
    problem = task.problem
    if not time.unit:
        raise InputError("this problem has no time in it, so it takes no inspection or hazard. Write it in t.")
    inspection = Inspection.of(options, time, bool(problem.detector))
    survey = Survey.of(task, max(options.at or [1.0]) * time.unit_size, 4096)
    at = np.unique(options.at) * time.unit_size if options.at else _ages_of_interest(inspection, survey, time)
    found = inspected(replace(task, at=at), inspection, options, time)
    results: RiskRecord = {
        "model": problem.failure.name,
        "method": options.method,
        "status": status_of([*(point["status"] for point in found.curve), *(one.status for one in used.values())]),
        "reason": " ".join(dict.fromkeys(point["reason"] for point in found.curve if point["pf"] is None)),
        "evaluations": found.evaluations,
        "other_evaluations": found.other_evaluations + (len(survey.lives) if survey else 0),
        "at_unit": time.unit,
        "curve": found.curve,
        "life": found.life if problem.failure.has_life else None,
        **found.records,
        **_provenance(problem, used, options, task.seed),  # type: ignore[typeddict-item]
    }
    if found.targets:
        results["targets"] = found.targets
    if options.sensitivity:
        results["sensitivity"], spent = sobol_indices(found.task)
        results["other_evaluations"] += spent
    findings = [*problem.inputs.findings, *found.findings, *checks.of_estimates(found.estimates, [])]
    findings += checks.precision(found.estimates, found.curve, options.method, [])
    findings += checks.support(problem, found.estimates, options.method)
    findings += [*scatter_findings(problem, used), *checks.about_fits(problem, used, uses_map=False)]
    risk = Risk(results, tuple(findings), failed=found.estimates[-1].failed_values)
    risk = _reviewed(risk, replace(task, at=at), used, time, survey) if survey else risk
    findings, exhibits = list(dict.fromkeys(risk.findings)), (*found.charts, *risk.exhibits)
    return replace(risk, results=as_json(risk.results), findings=tuple(findings), exhibits=exhibits)


def _of_parts(task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis, parts: PartsTable) -> Risk:
    """The curve is of the whole line. The checks of the model are of the parts, each by its share of the risk."""
    problem, found = task.problem, ranked(task, parts, options, time)
    results: RiskRecord = {
        "model": problem.failure.name,
        "method": options.method,
        "status": status_of(one.status for one in used.values()),
        "reason": "",
        "evaluations": found.evaluations,
        "other_evaluations": len(found.survey.lives),
        "at_unit": time.unit or None,
        "curve": found.curve,
        "life": None,
        "parts": found.parts,
        **_provenance(problem, used, options, task.seed),  # type: ignore[typeddict-item]
    }
    results["synthetic"] |= parts.table.synthetic
    results["inputs"] = parts.described(results["inputs"])
    if found.targets:
        results["targets"] = found.targets
    findings = [*problem.inputs.findings, *found.findings, *about_targets(found.targets)]
    findings += [*scatter_findings(problem, used), *checks.about_fits(problem, used, uses_map=False)]
    risk = Risk(results, tuple(findings))
    risk = _reviewed(risk, task, used, time, found.survey) if problem.failure.is_open else risk
    findings, exhibits = list(dict.fromkeys(risk.findings)), (*found.charts, *risk.exhibits)
    return replace(risk, results=as_json(risk.results), findings=tuple(findings), exhibits=exhibits)


def _ages_of_interest(inspection: Inspection, survey: Survey | None, time: TimeAxis) -> Array:
    """Up to the end of a schedule; or else the usual spread, as far as that is still to come."""
    if inspection.limit:
        return np.linspace(inspection.now, inspection.limit.until, 6)[1:]
    assert survey
    last = max([inspection.now, *inspection.planned])
    ages = np.array(survey.spread_of_times(time.unit_size)) * time.unit_size
    return np.unique([*ages[ages > inspection.now], *([1.25 * last] if last else [])])


def _results(
    task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis, survey: Survey | None, curve: _Curve
) -> RiskRecord:
    problem = task.problem
    times = task.at / time.unit_size if time.unit else [None]
    points = [curve_point(*point) for point in zip(curve.estimates, times, curve.edges, strict=True)]
    results: RiskRecord = {
        "model": problem.failure.name,
        "method": options.method,
        "status": status_of([*(point["status"] for point in points), *(source.status for source in used.values())]),
        "reason": " ".join(dict.fromkeys(point["reason"] for point in points if point["pf"] is None)),
        "evaluations": curve.evaluations,
        "other_evaluations": (curve.band.evaluations if curve.band else 0) + (len(survey.lives) if survey else 0),
        "at_unit": time.unit or None,
        "curve": points,
        "life": survey.life_record(time.unit_size) if survey and problem.failure.has_life else None,
        **_provenance(problem, used, options, task.seed),  # type: ignore[typeddict-item]  # mypy wants the optional keys
    }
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


def _reviewed(risk: Risk, task: Task, used: Mapping[str, Used], time: TimeAxis, survey: Survey) -> Risk:
    """With all that the sample of parts shows."""
    problem, findings = task.problem, list(risk.findings)
    review, (parts, are_first) = review_of(problem.failure), survey.few()
    with np.errstate(all="ignore"):
        findings += cut_off(problem.inputs.fitted, survey.parts)
        parts = dict(problem.failure.opened(parts))
        parts |= {LIFE_FACTOR: np.exp(problem.life_bias(parts))} if problem.life_bias else {}
        lives = [(one["life"] or 0.0) * time.unit_size for one in risk.results.get("targets", [])]
        findings += [
            *extrapolation(review, used, {**parts, HORIZON: max([*task.at, *lives])}, are_first),
            *review.findings(parts),
        ]
        results = with_figures(risk.results, review.estimates(parts))
        exhibits = [_before_bias(x) if problem.life_bias else x for x in review.exhibits(parts, task.at, time)]
        return replace(risk, results=results, findings=tuple(findings), exhibits=tuple(exhibits))


def _before_bias(exhibit: Exhibit) -> Exhibit:
    if isinstance(exhibit, Chart) and not {"Age", "Cycles"} & {exhibit.x_label.partition(" [")[0], exhibit.y_label}:
        return exhibit
    return replace(exhibit, caption=f"{exhibit.caption} Lives are before the bias of the component tests.".strip())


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


def _provenance(problem: Problem, used: Mapping[str, Used], options: Propagation, seed: int) -> Provenance:
    inputs = problem.inputs
    described = {name: str(value) for store in (inputs.constants, inputs.random) for name, value in store.items()}
    described = {
        name: f"{text} {inputs.units.get(name, '')}".strip()
        for name, text in described.items()
        if text not in ("inf", "nan")
    }
    for name, fitted in inputs.fitted.items():
        del described[fitted.normal]
        described[name] = f"drawn from the {fitted.model.name} fit {fitted.role}"
    return {
        "seed": seed,
        "synthetic": problem.failure.is_synthetic,
        "evidence": options.evidence,
        "scatter": {factor.role: factor.source for factor in problem.factors if factor.is_scattered},
        "scatter_left_out": left_out(problem, used),
        "bias_corrected": [
            role
            for role in dict.fromkeys([*problem.failure.models, *used])
            if f"{role}.b_m" in {*problem.varying, *inputs.constants}
        ],
        "inputs": described | inputs.as_written | {name: one.text for name, one in inputs.derived.items()},
        "options": {
            name: value
            for name, value in {**problem.failure.settings, "pod": options.pod}.items()
            if isinstance(value, str | bool | int | float) and name != "tested_slowing"
        },
    }
