"""Which of each fit's sources of scatter reach the risk, and why the others do not."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.core.records import Finding, graded
from calib.core.results import LeftOut
from calib.reliability.problem import Problem
from calib.reliability.roles import Factor, draws_of, scatter_lasts
from calib.validation.validation import Used

_SOURCES = {
    "total": "the scatter between specimens and that within them, which lasts too",
    "specimen": "the scatter between specimens",
    "bias": "s_m of the validation, as in the source paper",
    "residual": "the fit's residual s",
}
_OF_TESTS = "s_m of the component tests stands in its place"
_SHAPES = ("nu", "rho", "length", "scatter_slope")
"""Parameters that shape a scatter, and are no source of one."""


def left_out(problem: Problem, used: Mapping[str, Used]) -> list[LeftOut]:
    return [
        {
            "role": factor.role,
            "parameter": name,
            "size": float(np.median(draws_of(used[factor.role])[name])),
            "reason": _OF_TESTS
            if problem.life_bias
            else _reason(factor, name, scatter_lasts(factor.model, used[factor.role])),
        }
        for factor in problem.factors
        if factor.role in used
        for name in _unused(problem, factor)
    ]


def _sources(factor: Factor) -> list[str]:
    return [one.name for one in factor.model.sampled if one.is_scatter and one.name not in _SHAPES]


def _unused(problem: Problem, factor: Factor) -> list[str]:
    if problem.life_bias:
        return [name for name in _sources(factor) if name not in factor.model.scatter_of_limit]
    inputs = problem.inputs
    in_use = {*problem.varying, *inputs.constants, *inputs.derived, *inputs.fitted}
    if "length" in factor.parameters and f"path of {factor.role}" not in problem.normals:
        in_use.discard(f"{factor.role}.s")
    return [name for name in _sources(factor) if f"{factor.role}.{name}" not in in_use]


def _reason(factor: Factor, name: str, lasts: bool) -> str:
    if name == "s_reading" or factor.model.is_measuring_error:
        return "it is an error of measurement, and not of the part"
    if not factor.is_scattered:
        return "the limit state does not use it"
    if factor.source == "bias":
        return "s_m stands in its place"
    if name == "s" and factor.source == "specimen" and not lasts:
        return "it averages out along one crack"
    if name == "s" and getattr(factor.model, "is_additive", False):
        return "it is additive, and could make growth negative"
    return f'scatter = "{factor.source}" was asked for'


def scatter_findings(problem: Problem, used: Mapping[str, Used]) -> Iterator[Finding]:
    if problem.life_bias:
        message = "Scatter between parts is drawn from s_m of the component tests. That includes the coupons' scatter."
        yield Finding("scatter", "pass", message)
        return
    omitted = left_out(problem, used)
    for factor in problem.factors:
        own = [one for one in omitted if one["role"] == factor.role]
        said = "".join(f" {one['parameter']} = {one['size']:.3g} is left out: {one['reason']}." for one in own)
        if factor.role in problem.failure.unscattered:
            yield problem.failure.unscattered[factor.role]
        elif factor.source != "none":
            message = f"Scatter of {factor.role} is drawn once for each part, from {_SOURCES[factor.source]}.{said}"
            is_lost = bool(own) and factor.source == "specimen" and scatter_lasts(factor.model, used[factor.role])
            remedy = (
                'If the rows of one specimen are separate parts, use the lognormal likelihood and scatter = "total".'
            )
            yield Finding("scatter", graded(False, is_lost), message, remedy if own else "")
        elif factor.role in used and factor.is_scattered:
            message = f"No scatter from part to part is drawn for {factor.role}, so lives vary less than real ones."
            remedy = "Name the specimens or validate the fit, and leave `scatter` at its default."
            yield Finding("scatter", "warn", message + said, remedy)
        elif own:
            is_drawn = any(normal.endswith(f" of {factor.role}") for normal in problem.normals)
            is_lost = len(own) == len(_sources(factor)) and not is_drawn and not factor.model.is_measuring_error
            remedy = f"Use the name {factor.model.response}, which stands for one part's value with its scatter."
            yield Finding("scatter", graded(False, is_lost), f"Of the scatter of {factor.role},{said}", remedy)
