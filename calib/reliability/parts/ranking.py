"""From a problem and a table of parts to their ranking, the curve of the whole line, its checks and its map."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.core.arrays import generator
from calib.core.errors import InputError, listed
from calib.core.records import Array, Chart, Finding, Series, Values, graded
from calib.core.results import CurvePoint, EndingRecord, PartRecord, TargetRecord
from calib.reliability.adapting import with_cheap_densities
from calib.reliability.curve import curve_point
from calib.reliability.inspection.estimates import Figure
from calib.reliability.inspection.records import about_targets
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.outcome import finished, record_of
from calib.reliability.parts import line
from calib.reliability.parts.risks import LEAST, Asked, Risks, of_parts
from calib.reliability.parts.table import DISTANCE, NAME, PartsTable
from calib.reliability.result import Risk
from calib.reliability.review import TimeAxis
from calib.reliability.settings import Propagation
from calib.reliability.survey import Survey
from calib.tables.table import LINE, Table
from calib.validation.validation import Used

_PRECISION = 0.1


def of_table(task: Task, used: Mapping[str, Used], options: Propagation, time: TimeAxis, given: PartsTable) -> Risk:
    """The curve is of the whole line. The checks of the model are of the parts, each by its share of the risk."""
    _refuse_unsuited(task, options, time)
    columns, table = given.values(task.problem), given.table
    parts = [{name: x[row] for name, x in columns.items()} for row in range(table.rows)]
    task = with_cheap_densities(task)
    asked = Asked(task.problem, task.at, np.array(options.target_pf), task.precision or _PRECISION)
    risks, proposal = of_parts(task, asked, parts, [table.lines(np.array([row])) for row in range(table.rows)])

    others = _ages_about(risks, options.target_pf)
    ages, count = np.concatenate([task.at, others]), len(task.at)
    pf = np.hstack([risks.pf, line.by_age(risks, others)]) if others.size else risks.pf
    whole = line.whole_line(task, proposal, parts, ages, pf, np.pad(risks.error, ((0, 0), (0, len(others)))))
    evaluations = int(risks.evaluations.sum())
    curve = list(_curve(task, whole, risks, evaluations, time))
    targets = [_target(level, others, Figure(*(x[count:] for x in whole)), asked, time) for level in options.target_pf]

    # By the last time; parts that are sure to fail by then, by the times before it.
    order = np.lexsort((-risks.bound, *(-np.round(risks.pf.T, 12) - risks.pf.T * 1e-3)))
    records = [_record(rank, row, table, risks.of_row(row), task, time) for rank, row in enumerate(order, 1)]
    findings = [*table.findings, *given.near_misses(), _precision(risks, table, asked.precision), _sharing(task, given)]
    if (worst := float(np.max(whole.error[:count] / np.maximum(whole.best[:count], 1e-300)))) > 2 * asked.precision:
        message = f"The probability of the whole line has an error of up to {worst:.0%}."
        findings.append(Finding("precision", "warn", message, "Lower `precision`.", worst, 2 * asked.precision))
    results = record_of(task, used, options, time, curve, evaluations)
    results["parts"], results["inputs"] = records, given.described(results["inputs"])
    results["synthetic"] |= table.synthetic
    if targets:
        results["targets"] = targets
    risk = Risk(
        results, (*findings, *about_targets(targets)), tuple(_charts(table, risks, task, options.target_pf, time))
    )
    return finished(risk, task, used, time, _survey(task, columns, risks) if task.problem.failure.is_open else None)


def _refuse_unsuited(task: Task, options: Propagation, time: TimeAxis) -> None:
    if options.has_inspection or task.problem.detector:
        raise InputError("the keys of inspection are for one part. Run that part alone, without `parts`.")
    if options.method not in ("auto", "importance") or options.also or options.sensitivity:
        raise InputError("all parts share one weighted sample. Leave out method, also and sensitivity.")
    if time.unit and not options.at:
        raise InputError("parts are ranked by their risk at the last of `at`. Give that.")
    if not task.problem.size:
        raise InputError("nothing is uncertain here, so no part has a probability. Give an input a distribution.")


def _ages_about(risks: Risks, targets: Sequence[float]) -> Array:
    """The line reaches a target after its parts would if independent, and no later than the first of them does."""
    lives = risks.quantiles[(risks.quantiles > 0) & np.isfinite(risks.quantiles)]
    if not (targets and lives.size):
        return np.empty(0)
    wide = np.geomspace(lives.min() / 1e3, lives.max(), 300)
    pf, ages = line.by_age(risks, wide), []
    for level in targets:
        start = wide[max(int(np.searchsorted(line.if_independent(pf), level / 30)) - 1, 0)]
        end = wide[min(int(np.searchsorted(pf.max(axis=0), level)) + 1, 299)]
        ages += [*np.geomspace(start, end, 20), *np.linspace(start, end, 16)[1:-1]]
        # Where the curve levels off, `end` is far away. The line gets there no sooner than independent parts do.
        soonest = wide[min(int(np.searchsorted(line.if_independent(pf), level)), 299)]
        ages += [*soonest * np.geomspace(0.9, 1.5, 10)]
    return np.unique(ages)


def _curve(task: Task, whole: Figure, risks: Risks, evaluations: int, time: TimeAxis) -> Iterator[CurvePoint]:
    for i, age in enumerate(task.at):
        pf, is_bound = (whole.best[i], False) if whole.best[i] else (min(risks.bound.sum(), 1.0), True)
        estimate = Estimate(float(pf), float(whole.error[i] or pf * is_bound), evaluations, is_upper_bound=is_bound)
        estimate = replace(estimate, details={"how": f"that any of {len(risks.pf):,} parts fails"})
        edges = np.array([whole.low[i], whole.high[i]]) if task.problem.knowledge else None
        yield curve_point(estimate, age / time.unit_size if time.unit else None, edges)


def _target(level: float, ages: Array, whole: Figure, asked: Asked, time: TimeAxis) -> TargetRecord:
    def age_at(pf: Array, level: float) -> float | None:
        if not (ages.size and pf[0] < level <= pf[-1]):
            return None
        logs = np.log(np.maximum.accumulate(pf) + 1e-300)
        return float(np.exp(np.interp(np.log(level), logs, np.log(ages))) / time.unit_size)

    life, lower, sooner = (
        age_at(whole.best, level),
        age_at(whole.high, level),
        age_at(whole.best, level * (1 - asked.precision / 2)),
    )
    if life and lower:
        safe: float | None = min(life, lower)
    else:
        safe = life if life and whole.high[-1] < level else None  # else the band starts above the target
    return {
        "pf": level,
        "life_safe": safe,
        "life": life,
        "life_error": life and life - (sooner or 0.0),
        "life_lower": lower,
    }


def _record(rank: int, row: int, table: Table, risks: Risks, task: Task, time: TimeAxis) -> PartRecord:
    pf = np.where(risks.pf > 0, risks.pf, risks.bound)
    record: PartRecord = {
        "rank": rank,
        "part": str(table[NAME.name][row]) if NAME.name in table else None,
        "line": int(table[LINE][row]),
        "distance": float(table[DISTANCE.name][row]) if table.units.get(DISTANCE.name) == "m" else None,
        "pf": float(pf[-1]),
        "pf_error": float(risks.error[-1]),
        "is_upper_bound": bool(risks.pf[-1] == 0),
        "life": float(risks.lives[0] / time.unit_size) if risks.lives.size else None,
        "pf_at": risks.pf.tolist(),
        "pf_error_at": risks.error.tolist(),
        "lives": (risks.lives / time.unit_size).tolist(),
    }
    if ways := task.problem.failure.endings_apart:
        record["endings"] = {way: _ending(own, record["pf"]) for way, own in zip(ways, risks.endings.T, strict=True)}
    return record


def _ending(found: Array, whole: float) -> EndingRecord:
    pf, error, bound = found.tolist()
    if error < 0.25 * pf:
        return {"pf": pf, "pf_error": error, "is_upper_bound": False}
    return {"pf": min(bound, whole), "pf_error": None, "is_upper_bound": True}


def _precision(risks: Risks, table: Table, precision: float) -> Finding:
    worst, rough = float(risks.shortfall.max() * precision), np.flatnonzero(risks.shortfall > 1)
    message = f"Every risk above {LEAST:g}, and that at each target, has an error of at most {worst:.1%}."
    if rough.size:
        message = f"{len(rough):,} part(s) have only a bound, or an error over {precision:.0%}: {table.lines(rough)}."
    return Finding(
        "precision",
        graded(worst > max(0.3, 3 * precision), rough.size > 0),
        message,
        "Raise `samples`, or run those alone.",
        worst,
        precision,
    )


def _sharing(task: Task, given: PartsTable) -> Finding:
    shared = listed(source.role for source in task.problem.knowledge)
    message = f"The columns {listed(given.names)} set each part apart. Every distribution is drawn afresh for each"
    message += f", and all share the posteriors of {shared}." if shared else "."
    return Finding("parts", "pass", f"{message} If parts share a load or a material, the line's risk is overstated.")


def _survey(task: Task, columns: Values, risks: Risks) -> Survey:
    """Simulated parts from each row, as many as its share of the risk."""
    problem, rng, count = task.problem, generator(task.seed, "survey"), 2048
    weights = risks.pf[:, -1] + 1e-300
    rows = rng.choice(len(weights), count, p=weights / weights.sum())
    drawn = problem.drawn(rng, count, quasi=True).values
    with np.errstate(all="ignore"):
        parts = problem.completed(
            {name: drawn[name] for name in problem.varying} | {name: x[rows] for name, x in columns.items()}
        )
    return Survey(parts, problem.margins(parts, None if problem.failure.has_life else task.at[-1:], count)[:, 0])


def _charts(table: Table, risks: Risks, task: Task, targets: Sequence[float], time: TimeAxis) -> Iterator[Chart]:
    has_distance = table.units.get(DISTANCE.name) == "m"
    x, label = (table[DISTANCE.name] / 1e3, "Distance [km]") if has_distance else (table[LINE], "Line of the table")
    floor = min(LEAST, risks.pf.max() or 1.0) / 1e3
    series = []
    for colour, i in enumerate(dict.fromkeys([len(task.at) - 1, 0])):
        when = f"By {task.at[i] / time.unit_size:g} {time.unit}" if time.unit else ""
        series.append(Series("points", x[risks.pf[:, i] > floor], risks.pf[risks.pf[:, i] > floor, i], when, colour))
    series += [Series("dashed", [x.min(), x.max()], [level] * 2, "Target", -1) for level in targets[:1]]
    if risks.pf.max() > floor:
        caption = f"One point for each part. Risks below {floor:.0g} are left out."
        yield Chart("Risk along the line", label, "Probability of failure", series, "y", caption)
