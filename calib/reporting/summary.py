"""The answer in a few plain sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from calib.core.errors import listed
from calib.core.records import OK, Finding, figure
from calib.core.results import (
    ComparisonRecord,
    CurvePoint,
    EndingRecord,
    FitRecord,
    Node,
    PlanRecord,
    Results,
    RiskRecord,
    TargetRecord,
    ValidationRecord,
)
from calib.reporting.digits import band_edge, estimate, exact, probability, share, significant


def without_repeats(findings: Sequence[Finding]) -> list[Finding]:
    """A risk carries its fits' findings. Where those stand beside it, a reader need not see them twice."""
    said = {(finding.code, finding.message) for finding in findings}
    return [
        finding
        for finding in findings
        if not (finding.message.startswith("In ") and (finding.code, finding.message.partition(": ")[2]) in said)
    ]


def marks_of(is_synthetic: bool, status: str) -> Iterator[str]:
    if is_synthetic:
        yield "synthetic data"
    if status != OK:
        yield "NOT CONVERGED"


def cautions(results: Results, findings: Sequence[Finding]) -> Iterator[str]:
    if results["synthetic"]:
        yield "Synthetic data: these results show the method, and describe no real material."
    if results["status"] != OK:
        yield "Not converged: at least one computation did not converge. Do not use what is marked."
    if failed := dict.fromkeys(
        f"{finding.code} ({finding.subject})" if finding.subject else finding.code
        for finding in without_repeats(findings)
        if finding.level == "fail"
    ):
        yield f"The audit fails on {listed(failed)}. Resolve that before using these results."
    if results["note"]:
        yield results["note"]


def tally(findings: Sequence[Finding]) -> str:
    words = {"fail": ("failure", "failures"), "warn": ("warning", "warnings"), "pass": ("pass", "passes")}
    counts = Counter[str](finding.level for finding in findings)
    return listed(f"{counts[level]} {names[counts[level] != 1]}" for level, names in words.items() if counts[level])


def plural(unit: str) -> str:
    if unit in ("cycle", "day", "year", "week", "month", "hour"):
        return f"{unit}s"
    return "passes" if unit == "pass" else unit


def corrected_by(risk: RiskRecord) -> list[str]:
    """The fits whose bias it carries."""
    return risk.get("corrected_by", [*risk.get("uses", {}).values()]) if risk["bias_corrected"] else []


def paragraphs(results: Results) -> Iterator[str]:
    """A paragraph for each step, which starts with its name."""
    risks = results["reliability"]
    corrected = {fit for risk in risks.values() for fit in corrected_by(risk)}
    included = "The failure probability includes this correction."
    every = [(name, [*about_risk(risk), *about_doubt(risk)]) for name, risk in risks.items()]
    every += [(name, [*about_comparison(record)]) for name, record in results["comparisons"].items()]
    every += [(name, [*about_plan(record)]) for name, record in results["plans"].items()]
    biases = [(name, [*about_validation(record)]) for name, record in results["validations"].items()]
    biases += [(name, [*about_tests(record)]) for name, record in results["fits"].items() if name in corrected]
    every += [(name, [*said, included] if said and name in corrected else said) for name, said in biases]
    if not risks:
        every += [(name, [*about_fit(record)]) for name, record in results["fits"].items()]
    return (f"{name}: {' '.join(sentences)}" for name, sentences in every if sentences)


def about_comparison(record: ComparisonRecord) -> Iterator[str]:
    first, second = record["ranking"][:2]
    behind, error = second.get("loo_behind"), second.get("loo_behind_error")
    if first.get("rank") and behind is not None:
        how = "clearly" if error and behind > 2 * error else "but not clearly"
        gap = f"{behind:,.1f} ± {error:,.1f}" if error else f"{behind:,.1f}"
        yield f"The fit “{first['fit']}” predicts best, {how} ahead of “{second['fit']}” (by {gap} in its score)."


def _times_predicted(factor: Node) -> str:
    low, median, high = (estimate(x, factor["sd"]) for x in (factor["q2.5"], factor["median"], factor["q97.5"]))
    return f"{median} times the predicted (95% of cases between {low} and {high})"


def about_validation(record: ValidationRecord) -> Iterator[str]:
    if factor := record["parameters"].get("F_m"):
        yield (
            f"On {record['rows']:,} held-out results the true {record['quantity']} is {_times_predicted(factor)}, and "
            f"{share(record['coverage_90'])} lie inside the 90% predictive interval."
        )


def about_tests(record: FitRecord) -> Iterator[str]:
    if "tests" in record:
        yield f"In {record['rows']:,} tests of parts the true life is {_times_predicted(record['parameters']['F_m'])}."


def about_fit(record: FitRecord) -> Iterator[str]:
    if "update" in record:
        yield f"The new data {'agree' if record['update']['agrees'] else 'do not agree'} with the earlier prediction."
    values = (
        f"{name} = {estimate(node['median'], node['sd'])} {node['unit']}".strip()
        for name, node in record["parameters"].items()
    )
    rows = f" on {record['rows']:,} rows" if record["rows"] else ""
    yield f"The {record['model']} model{rows} gives posterior medians {listed(values, 6)}."


def about_risk(record: RiskRecord) -> Iterator[str]:
    unit, points = plural(record["at_unit"] or ""), record["curve"]
    yield from _decision(record, unit)
    if parts := record.get("parts"):
        worst = parts[0]["part"] or f"that on line {parts[0]['line']}"
        if parts[0]["is_upper_bound"]:
            yield f"Of {len(parts):,} parts, none failed in any sample."
        else:
            yield f"Of {len(parts):,} parts, {worst} has the most risk: {band_edge(parts[0]['pf'])}."
        yield "What follows is for the whole line."
    for target in record.get("targets", []):
        yield _about_target(target, unit)
    of_life = [*_about_life(record, unit)]
    yield from of_life if spans_life(record) else ()
    for point in points if len(points) == 1 else (points[-1], points[0]):
        yield from _about_point(point, unit)
        if point is points[-1]:
            yield from _about_last_point(point)
    yield from () if spans_life(record) else of_life


def spans_life(record: RiskRecord) -> bool:
    """Then its last probability is only where the curve happens to stop, and the life is the answer."""
    points, life = record["curve"], record["life"]
    return bool(life and life["median"] and len(points) > 1 and (points[-1]["pf"] or 0) > 0.5 and "seen" not in record)


def _about_life(record: RiskRecord, unit: str) -> Iterator[str]:
    life, left = record["life"], record.get("remaining_life")
    if left and left["median"] is not None:
        median, early = significant(left["median"]), significant(left["q5"])
        yield f"Uninspected, the median remaining life is {median} {unit}, and 5% fail within {early} {unit}."
    elif life and life["median"] is not None:
        start = "Uninspected, the" if "inspections" in record else "The"
        early = f", and 5% of parts fail by {significant(life['q5'])} {unit}" if life["sd_log"] else ""
        yield f"{start} median life is {significant(life['median'])} {unit}{early}."
    if life and life["never_fails"]:
        yield f"{share(life['never_fails'])} of parts never fail."


def about_doubt(record: RiskRecord) -> Iterator[str]:
    unit = plural(record["at_unit"] or "")
    if (tests := record.get("next_tests")) and tests[0]["narrowed_by"] > 0.02:
        yield f"The band would narrow most, by {share(tests[0]['narrowed_by'])}, with {tests[0]['test']}."
    if doubt := record.get("doubt"):
        is_on_curve = any(point["at"] == doubt["at"] for point in record["curve"])
        when = f"At {exact(doubt['at']) if is_on_curve else significant(doubt['at'])} {unit} the" if unit else "The"
        yield f"{when} risk comes mostly from doubt about the parameters, above all {doubt['in_words']}."
        yield "More tests are the remedy."
    if (sensitivity := record.get("sensitivity")) and record.get("uses"):
        removable = share(sensitivity["removable_by_testing"])
        yield f"More testing could remove up to {removable} of the variance of {sensitivity['of']}."


def _decision(record: RiskRecord, unit: str) -> Iterator[str]:
    """When to inspect, before all else."""

    def told(times: list[float]) -> str:
        ages, steps = f"at {listed((exact(age) for age in times), 12)} {unit}", [b - a for a, b in pairwise(times)]
        if len(steps) > 1 and max(steps) - min(steps) < 1e-6 * steps[0]:
            return f"inspect every {exact(steps[0])} {unit}, from {exact(times[0])} to {exact(times[-1])}"
        return f"inspect {ages}" if times else "no inspection is needed"

    if schedule := record.get("schedule"):
        span = record.get("hazard_per")
        per = record["at_unit"] if span == 1 else f"{exact(span)} {unit}"
        what = f"hazard per {per}" if schedule["of"] == "hazard" else "failure probability"
        aim = f"the {what} within {schedule['limit']:g} until {exact(schedule['until'])} {unit}"
        best, safe = schedule["times"], schedule["times_safe"]
        if best is None:
            yield f"No schedule keeps {aim}."
            return
        if safe is None:
            of_band = " No schedule keeps the upper edge of the credible band within it."
        elif safe != best:
            of_band = f" For the upper edge of the credible band too, {told(safe)}."
        else:
            has_band = any(point["pf_low"] != point["pf_high"] for point in record["curve"])
            of_band = " That also holds for the upper edge of the credible band." if has_band else ""
        yield f"To keep {aim}, {told(best)}.{of_band}"
        error = next((point["pf_error"] for point in record["curve"] if point["pf"] == schedule["pf"]), None)
        left = f"The failure probability that remains is {probability(schedule['pf'], error)}"
        if safe in (None, best):
            yield f"{left}."
        else:
            yield f"{left} under the first, and {band_edge(schedule['pf_safe'])} under the second."
            yield "What follows is under the first."
    elif planned := record.get("inspections"):
        yield f"The plan is to {told([row['at'] for row in planned])}."


def _about_point(point: CurvePoint, unit: str) -> Iterator[str]:
    start = f"By {exact(point['at'])} {unit} the failure probability" if unit else "The failure probability"
    if "pf_unsupported" in point:
        yield f"{start} is unknown: it lies beyond the posterior's draws."
    elif point["pf"] is None:
        yield f"{start} is unknown: the method did not converge."
    elif point["is_upper_bound"]:
        yield f"{start} is below {figure(point['pf'], 2)}; no failure was seen."
    elif point["pf_low"] == point["pf_high"]:
        yield f"{start} is {probability(point['pf'], point['pf_error'])}."
    else:
        band = f"90% credible band {band_edge(point['pf_low'])} to {band_edge(point['pf_high'])}"
        yield f"{start} is {probability(point['pf'], point['pf_error'])} ({band})."
    if point["pf"] and not point["is_upper_bound"] and point["pf"] > 3 * (point["pf_high"] or 0):
        yield "That lies above its band, because it comes from unlikely values of the parameters."
    if point["pf"] and point.get("error_from_draws", 0) > 0.1:
        yield f"That rests on few of the posterior's draws, and is uncertain by {significant(point['pf_error'], 2)}."


def _about_last_point(point: CurvePoint) -> Iterator[str]:
    ways = [f"{ending} {_ending(one)}" for ending, one in point.get("endings", {}).items()]
    if ways:
        yield f"Of that: {listed(ways)}."
    if (without := point.get("pf_without")) not in (None, point["pf"]):
        yield f"Without further inspection it would be {probability(without)}."


def _ending(one: EndingRecord) -> str:
    return f"below {figure(one['pf'], 2)}" if one["is_upper_bound"] else probability(one["pf"], one["pf_error"])


def _about_target(target: TargetRecord, unit: str) -> str:
    life, lower = target["life"], target["life_lower"]
    if life is None:
        return f"No life is given for a probability of {target['pf']:g}; the findings say why."
    if lower is None or lower == life:
        return f"The probability reaches {target['pf']:g} at {significant(life)} {unit}."
    other = (
        f"the band's upper edge reaches it at {significant(lower)}"
        if life < lower
        else f"that is on the band's upper edge, and the mean reaches it at {significant(life)}"
    )
    return f"The safe life for a probability of {target['pf']:g} is {significant(min(life, lower))} {unit}; {other}."


def about_plan(record: PlanRecord) -> Iterator[str]:
    if levels := [row for row in record["levels"] if row["specimens_needed"]]:
        worst = max(levels, key=lambda row: row["error_life"] or 0)
        enough = sum(row["specimens"] >= (row["specimens_needed"] or 0) for row in levels)
        yield (
            f"{enough} of {len(levels)} combinations of level, probability and confidence are within "
            f"the target error of {record['target']:.0%}."
        )
        of_life, of_log = share(worst["error_life"] or 0), share(worst["error_log"] or 0)
        yield f"The largest error is {of_life} of the life, which is {of_log} of ln N."
    if not record["levels"]:
        yield "No level has a stepwise error, which needs two different failures or a fixed Weibull shape."
    if len(levels) < len(record["levels"]):
        yield "Where no specimen failed there is only a lower bound on life, and so no error."
    best = max(record["narrowing"], key=lambda row: row["narrowed_by"] or 0, default=None)
    if best and best["narrowed_by"]:
        where = f" at {figure(best['stress'])} {record.get('stress_unit', 'MPa')}".rstrip() if "stress" in best else ""
        yield (
            f"{best['more_specimens']} more specimens{where} would narrow the design life most, by "
            f"{share(best['narrowed_by'])}."
        )
