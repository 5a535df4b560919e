"""From a problem to its failure curve, credible band, life distribution and checks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.core import limits
from calib.core.arrays import generator
from calib.core.errors import InputError, refuse_unknown
from calib.core.records import OK, UNCONVERGED, Array, Finding, Record, plain
from calib.core.units import stated
from calib.core.workers import Workers
from calib.reliability import checks
from calib.reliability.band import Band
from calib.reliability.curve import curve_point, side_by_side, target_life
from calib.reliability.doubt import main_doubt
from calib.reliability.estimating import estimates_by, from_closed_form
from calib.reliability.exact import exact_estimates
from calib.reliability.failure import some
from calib.reliability.methods import METHODS
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.problem import Problem
from calib.reliability.result import Risk
from calib.reliability.roles import Used, fit_of
from calib.reliability.sensitivity import sobol_indices

_LIFE_LEVELS = {"q1": 0.01, "q5": 0.05, "median": 0.5, "q95": 0.95}


def propagated(problem: Problem, used: Mapping[str, Used], options: Record, seed: int, workers: Workers) -> Risk:
    failure, method = problem.failure, options["method"]
    refuse_unknown("method in `also`:", options["also"], METHODS)
    unit, size = _time_unit(problem, options)
    task = Task(problem, np.ones(1), seed, workers, options["samples"], options["precision"], options["sobol"])
    parts, lives = _survey(task, options, size)
    if failure.life_unit:
        task = replace(task, at=np.array(sorted(set(options["at"] or _spread_of(lives / size)))) * size)
    exact = exact_estimates(task, method)
    estimates = [from_closed_form(one, task) for one in exact[0]] if exact else estimates_by(method, task)
    band = Band(task, np.concatenate([one.centres for one in estimates])) if problem.knowledge and not exact else None
    edges = band.limits().T if band else exact[1] if exact else [None] * len(estimates)
    times = task.at / size if failure.life_unit else [None]
    curve = [curve_point(*point) for point in zip(estimates, times, edges, strict=True)]
    targets = [target_life(task, method, pf, lives, band) for pf in options["target_pf"]]
    reasons = dict.fromkeys(point["reason"] for point in curve if point["pf"] is None)
    is_sound = not reasons and all(source.status == OK for source in used.values())
    results: Record = {
        "model": failure.name,
        "method": method,
        "status": OK if is_sound else UNCONVERGED,
        "reason": " ".join(reasons),
        "evaluations": _spent(estimates),
        "at_unit": unit,
        "curve": curve,
        "life": _life_summary(lives / size) if failure.has_life else None,
    }
    findings = list(problem.inputs.findings)
    findings += [
        Finding("convergence", "fail", one.reason, "No probability is given there.")
        for one in estimates
        if one.pf is None
    ]
    findings += [finding for estimate in estimates for finding in estimate.findings]
    if targets:
        results["targets"] = [target.record(size) for target in targets]
        findings += [_missed(target.pf) for target in targets if target.life is None]
    if options["also"] and problem.size:
        results["methods"] = list(side_by_side(task, method, estimates, options["also"], size))
    answers = [
        *zip(task.at, estimates, strict=True),
        *((one.life, one.last) for one in targets if one.life and one.last),
    ]
    if doubt := main_doubt(task, answers, band):
        results["doubt"] = doubt.record(size if failure.life_unit else None)
        findings.append(doubt.finding())
    others = band.evaluations if band else 0
    if problem.size and (options["sensitivity"] or (options["sensitivity"] is None and failure.is_open)):
        results["sensitivity"], spent = sobol_indices(task)
        others += spent
    uses_map = not exact and any(name != "monte-carlo" for name in [method, *options["also"]])
    findings += checks.precision(estimates, curve, method, results.get("methods", []))
    findings += checks.support(problem, [estimate for _, estimate in answers], method)
    findings += checks.about_fits(problem, used, uses_map)
    results |= _provenance(problem, used, options, seed) | {"other_evaluations": others + len(lives)}
    exhibits = []
    if parts is not None and not exact and (failure.has_life or len(task.at) == 1):
        failures = np.sum(lives[:, None] < (task.at if failure.has_life else 0.0), axis=0)
        findings += checks.against_sample(problem, estimates, failures, len(lives), method)
    if parts is not None:
        few = some(parts, slice(2048))
        first = lives[:2048] <= np.quantile(lives[:2048], 0.05, method="inverted_cdf")
        with np.errstate(all="ignore"):
            findings += [*checks.extrapolation(problem, used, few, first), *failure.review(few)]
            results |= failure.estimates(few)
            exhibits = list(failure.exhibits(few, task.at, (unit or "", size)))
    return Risk(plain(results), tuple(dict.fromkeys(findings)), tuple(exhibits), estimates[-1].failed or {})


def _time_unit(problem: Problem, options: Record) -> tuple[str | None, float]:
    """The user's unit of life, and its size in the working unit."""
    working = problem.failure.life_unit
    if working is None:
        if options["at"] or options["target_pf"]:
            raise InputError(
                "this problem has no time in it, so it takes neither `at` nor `target_pf`. Leave them out."
            )
        return None, 1.0
    limits.within(
        len(options["at"] or []) + len(options["target_pf"]), limits.CURVE_POINTS, "curve points", "Ask for fewer."
    )
    if not problem.failure.has_life and (not options["at"] or options["target_pf"]):
        raise InputError(
            "a margin in t needs `at`, and has no life to give for `target_pf`. Give `at`, or write the model as "
            "a life."
        )
    if not options["at_unit"] and working == "s":
        raise InputError('lives here are times, so at_unit is needed. Add it, as in at_unit = "day".')
    try:
        return options["at_unit"] or working, stated(options["at_unit"] or "", working).factor
    except InputError as error:
        raise InputError(f"at_unit: {error}") from None


def _survey(task: Task, options: Record, unit_size: float) -> tuple[dict[str, Array] | None, Array]:
    """An even sample of parts with their lives (or margins), which also meets any input that has no value."""
    problem = task.problem
    if not problem.failure.is_open and not problem.failure.has_life:
        return None, np.empty(0)  # A user's function may be dear, and is called only for what was asked.
    count = (
        1
        if not problem.size
        else 1 << int(np.log2(task.sized(65536 if problem.failure.has_life else 4096) / max(problem.size / 30, 1)))
    )
    parts = problem.drawn(generator(task.seed, "survey"), count, quasi=True).values
    rows = np.array_split(np.arange(count), max(count // 2048, 1))
    at = np.array([max(options["at"]) * unit_size if options["at"] and not problem.failure.has_life else 1.0])
    margins = np.concatenate(
        list(task.workers.map(partial(_margins, problem, at), ((some(parts, chunk), len(chunk)) for chunk in rows)))
    )
    problem.refuse_undefined(parts, margins)
    if not problem.failure.has_life:
        return parts, margins
    return parts, np.where(margins > 690, np.inf, np.where(margins < -690, 0.0, np.exp(np.clip(margins, -690, 690))))


def _margins(problem: Problem, at: Array, chunk: tuple[dict[str, Array], int]) -> Array:
    return problem.margins(chunk[0], at, chunk[1])[:, 0]


def _spread_of(lives: Array) -> list[float]:
    ordinary = lives[(lives > 0) & np.isfinite(lives)]
    levels = np.quantile(ordinary, [0.001, 0.01, 0.05, 0.2, 0.5, 0.8]) if ordinary.size else [1.0]
    return [float(f"{life:.3g}") for life in levels]


def _life_summary(lives: Array) -> Record:
    """An infinite quantile is null in JSON; `never_fails` tells it from a missing one."""
    ordinary = lives[(lives > 0) & np.isfinite(lives)]
    summary = dict(
        zip(_LIFE_LEVELS, np.quantile(lives, list(_LIFE_LEVELS.values()), method="inverted_cdf"), strict=True)
    )
    return summary | {
        "sd_log": np.log(ordinary).std() if ordinary.size else None,
        "failed_at_start": np.mean(lives == 0),
        "never_fails": np.mean(np.isinf(lives)),
    }


def _spent(estimates: Sequence[Estimate]) -> int:
    return max(one.shared for one in estimates) + sum(one.evaluations - one.shared for one in estimates)


def _missed(target: float) -> Finding:
    message = (
        f"No life was found at which the probability is {target:g}: it may start above that, never reach it, or "
        "be out of this method's reach."
    )
    return Finding("target", "warn", message, 'Use method = "auto", and look at the curve.')


def _provenance(problem: Problem, used: Mapping[str, Used], options: Record, seed: int) -> Record:
    inputs = problem.inputs
    described = {name: str(value) for store in (inputs.constants, inputs.random) for name, value in store.items()}
    described = {
        name: f"{text} {inputs.units.get(name, '')}".strip()
        for name, text in described.items()
        if text not in ("inf", "nan")
    }
    return {
        "seed": seed,
        "synthetic": any(fit_of(source).table.synthetic or source.table.synthetic for source in used.values()),
        "evidence": options["evidence"],
        "scatter": {factor.role: factor.source for factor in problem.factors if factor.is_scattered},
        "bias_corrected": [
            role for role in problem.failure.models if f"{role}.b_m" in {*problem.varying, *inputs.constants}
        ],
        "inputs": described | {name: expression.text for name, expression in inputs.derived.items()},
        "options": {
            name: value
            for name, value in problem.failure.settings.items()
            if isinstance(value, str | bool | int | float)
        },
    }
