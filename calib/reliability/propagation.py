"""From a problem to its failure curve, credible band, life distribution and checks."""

from collections.abc import Iterator, Mapping, Sequence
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
from calib.reliability.band import Band, on_sound_maps
from calib.reliability.exact import exact_estimates
from calib.reliability.failure import some
from calib.reliability.inverse import life_at
from calib.reliability.methods import METHODS
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.problem import Problem
from calib.reliability.result import Risk
from calib.reliability.roles import Used, fit_of
from calib.reliability.sensitivity import sobol_indices

_LIFE_LEVELS = {"q1": 0.01, "q5": 0.05, "median": 0.5, "q95": 0.95}
_NEED_NO_SLOPE = ("auto", "importance", "subset")


def propagated(problem: Problem, used: Mapping[str, Used], options: Record, seed: int, workers: Workers) -> Risk:
    failure = problem.failure
    refuse_unknown("method in `also`:", options["also"], METHODS)
    unit, size = _time_unit(problem, options)
    task = Task(problem, np.ones(1), seed, workers, options["samples"], options["precision"], options["sobol"])
    parts, lives = _survey(task, options, size)
    task = (
        replace(task, at=np.array(sorted(set(options["at"] or _spread_of(lives / size)))) * size)
        if failure.life_unit
        else task
    )
    exact = exact_estimates(task, options["method"])
    estimates = exact[0] if exact else _by(options["method"], task)
    band = Band(task, np.concatenate([one.centres for one in estimates])) if problem.knowledge and not exact else None
    edges = band.limits().T if band else exact[1] if exact else [None] * len(estimates)
    times = task.at / size if failure.life_unit else [None]
    curve = [_point(*point) for point in zip(estimates, times, edges, strict=True)]
    reasons = dict.fromkeys(estimate.reason for estimate in estimates if estimate.pf is None)
    is_sound = not reasons and all(source.status == OK for source in used.values())
    results: Record = {
        "model": failure.name,
        "method": options["method"],
        "status": OK if is_sound else UNCONVERGED,
        "reason": " ".join(reasons),
    }
    results |= {
        "evaluations": _spent(estimates),
        "at_unit": unit,
        "curve": curve,
        "life": _life_summary(lives / size) if failure.has_life else None,
    }
    findings = [
        *problem.inputs.findings,
        *(Finding("convergence", "fail", reason, "No probability is given there.") for reason in reasons),
    ]
    findings += [finding for estimate in estimates for finding in estimate.findings]
    if options["target_pf"]:
        results["targets"] = list(_target_lives(task, options["method"], options["target_pf"], lives, band, size))
        findings += [_missed(row["pf"]) for row in results["targets"] if row["life"] is None]
    if options["also"] and problem.size:
        results["methods"] = list(_side_by_side(task, options["method"], estimates, options["also"], size))
    others = band.evaluations if band else 0
    if problem.size and (options["sensitivity"] or (options["sensitivity"] is None and failure.is_open)):
        results["sensitivity"], spent = sobol_indices(task)
        others += spent
    uses_map = not exact and any(method != "monte-carlo" for method in [options["method"], *options["also"]])
    findings += [
        *checks.precision(curve, options["method"], results.get("methods", [])),
        *checks.about_fits(problem, used, uses_map),
    ]
    results |= _provenance(problem, used, options, seed) | {"other_evaluations": others + len(lives)}
    exhibits = []
    if parts is not None and not exact and (failure.has_life or len(task.at) == 1):
        failures = np.sum(lives[:, None] < (task.at if failure.has_life else 0.0), axis=0)
        findings += checks.against_sample(curve, failures, len(lives), options["method"])
    if parts is not None:
        few = some(parts, slice(2048))
        first = lives[:2048] <= np.quantile(lives[:2048], 0.05, method="inverted_cdf")
        with np.errstate(all="ignore"):
            findings += [*checks.extrapolation(problem, used, few, first), *failure.review(few)]
            results |= failure.estimates(few)
            exhibits = list(failure.exhibits(few, task.at, (unit or "", size)))
    return Risk(plain(results), tuple(dict.fromkeys(findings)), tuple(exhibits), estimates[-1].failed or {})


def _by(method: str, task: Task) -> list[Estimate]:
    """With failed points turned into values and centres cut to their variability, since the axes may differ."""
    task = on_sound_maps(task) if method in _NEED_NO_SLOPE else task
    problem, found = task.problem, METHODS[method](task)
    failed = found[-1].failed
    if failed is not None:
        values = failed if isinstance(failed, dict) else problem.at_points(failed[:10_000])
        found[-1] = replace(
            found[-1],
            failed={
                name: values[name]
                for name in [*problem.varying, *problem.inputs.derived]
                if np.ndim(values.get(name, 0))
            },
        )
    return [
        replace(one, centres=np.reshape(one.centres, (-1, problem.size))[:, : len(problem.variables)]) for one in found
    ]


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
    parts, _ = problem.drawn(generator(task.seed, "survey"), count, quasi=True)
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


def _point(estimate: Estimate, at: float | None, edges: Array) -> Record:
    from scipy.special import ndtri

    pf = estimate.pf
    low, high = (pf, pf) if edges is None or pf is None else edges
    is_bound = bool(estimate.details.get("is_upper_bound"))
    point = {
        "at": at and float(f"{at:.12g}"),
        "pf": pf,
        "pf_error": estimate.error,
        "pf_low": 0.0 if is_bound and edges is None else low,
    }
    point |= {
        "pf_high": pf if is_bound and not high else high,
        "beta": None if pf is None else -ndtri(pf),
        "is_upper_bound": is_bound,
    }
    return (
        point
        | {"status": estimate.status, "reason": estimate.reason, "evaluations": estimate.evaluations}
        | estimate.details
    )


def _spent(estimates: Sequence[Estimate]) -> int:
    return max(one.shared for one in estimates) + sum(one.evaluations - one.shared for one in estimates)


def _target_lives(
    task: Task, method: str, targets: Sequence[float], lives: Array, band: Band | None, size: float
) -> Iterator[Record]:
    """`life` is where pf reaches the target; `life_lower` is where pf_high does."""
    from scipy.special import ndtri

    ordinary = np.log(lives[(lives > 0) & np.isfinite(lives)])
    for target in targets:
        life, error = (float(lives[0]), 0.0) if not task.problem.size else (None, None)
        if task.problem.size and ordinary.size and np.ptp(ordinary) > 0:
            level = max(target, 0.002)
            near, further = np.quantile(ordinary, [level, min(5 * level, (1 + level) / 2)])
            slope = (ndtri(min(5 * level, (1 + level) / 2)) - ndtri(level)) / max(further - near, 1e-9)
            start = np.exp(near + (ndtri(target) - ndtri(level)) / slope)
            life, error, _ = life_at(target, lambda time: _by(method, task.only(time))[0], start, slope)
        lower = band.lower_life(target) if band and life else life
        yield {
            "pf": target,
            "life": life and life / size,
            "life_error": None if life is None or error is None else life * error / size,
            "life_lower": lower and lower / size,
        }


def _missed(target: float) -> Finding:
    message = (
        f"No life was found at which the probability is {target:g}: it may start above that, never reach it, or "
        "be out of this method's reach."
    )
    return Finding("target", "warn", message, 'Use method = "auto", and look at the curve.')


def _side_by_side(
    task: Task, method: str, estimates: Sequence[Estimate], others: Sequence[str], size: float
) -> Iterator[Record]:
    by_method = {method: estimates} | {
        name: _by(name, replace(task, samples=None)) for name in others if name != method
    }
    for i, time in enumerate(task.at):
        for name, found in by_method.items():
            point = _point(found[i], time / size if task.problem.failure.life_unit else None, None)
            kept = {
                key: point.get(key)
                for key in (
                    "pf",
                    "pf_error",
                    "beta",
                    "is_upper_bound",
                    "evaluations",
                    "evaluations_to_design_point",
                    "status",
                )
            }
            yield {
                "at": point["at"],
                "method": name,
                "reliability": None if point["pf"] is None else 1 - point["pf"],
                **kept,
            }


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
