"""What every risk has, however its curve was found: what it rests on, and the checks of its model and its fits."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.core.records import Chart, Exhibit, as_json, status_of, with_figures
from calib.core.results import CurvePoint, Provenance, RiskRecord
from calib.reliability import checks
from calib.reliability.extrapolation import extrapolation
from calib.reliability.fitted_inputs import cut_off
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem
from calib.reliability.result import Risk
from calib.reliability.review import HORIZON, LIFE_FACTOR, TimeAxis
from calib.reliability.reviews import review_of
from calib.reliability.scatter_account import left_out, scatter_findings
from calib.reliability.settings import Propagation
from calib.reliability.survey import Survey
from calib.validation.validation import Used


def record_of(
    task: Task,
    used: Mapping[str, Used],
    options: Propagation,
    time: TimeAxis,
    curve: list[CurvePoint],
    evaluations: int,
) -> RiskRecord:
    return {
        "model": task.problem.failure.name,
        "method": options.method,
        "status": status_of([*(point["status"] for point in curve), *(source.status for source in used.values())]),
        "reason": " ".join(dict.fromkeys(point["reason"] for point in curve if point["pf"] is None)),
        "evaluations": evaluations,
        "other_evaluations": 0,
        "at_unit": time.unit or None,
        "curve": curve,
        "life": None,
        **_provenance(task.problem, used, options, task.seed),  # type: ignore[typeddict-item]  # mypy wants the optional keys
    }


def finished(
    risk: Risk, task: Task, used: Mapping[str, Used], time: TimeAxis, survey: Survey | None, uses_map: bool = False
) -> Risk:
    problem = task.problem
    findings = [*problem.inputs.findings, *risk.findings, *scatter_findings(problem, used)]
    risk = replace(risk, findings=(*findings, *checks.about_fits(problem, used, uses_map)))
    risk = _reviewed(risk, task, used, time, survey) if survey else risk
    return replace(risk, results=as_json(risk.results), findings=tuple(dict.fromkeys(risk.findings)))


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
        return replace(risk, results=results, findings=tuple(findings), exhibits=(*risk.exhibits, *exhibits))


def _before_bias(exhibit: Exhibit) -> Exhibit:
    if isinstance(exhibit, Chart) and not {"Age", "Cycles"} & {exhibit.x_label.partition(" [")[0], exhibit.y_label}:
        return exhibit
    return replace(exhibit, caption=f"{exhibit.caption} Lives are before the bias of the component tests.".strip())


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
