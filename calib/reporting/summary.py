"""The answer in a few plain sentences."""

from collections.abc import Iterator, Sequence

from calib.core.errors import listed
from calib.core.records import OK, Finding, figure
from calib.core.results import (
    ComparisonRecord,
    CurvePoint,
    FitRecord,
    PlanRecord,
    Results,
    RiskRecord,
    TargetRecord,
    ValidationRecord,
)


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


def answers(results: Results, is_named: bool = True) -> Iterator[str]:
    """A paragraph for each step, which starts with its name if `is_named`."""
    risks = results["reliability"].values()
    biased = [risk for risk in risks if risk["bias_corrected"]]
    corrected = {fit for risk in biased for fit in risk.get("corrected_by", risk.get("uses", {}).values())}
    paragraphs = [(name, _about_risk(risk)) for name, risk in results["reliability"].items()]
    paragraphs += [(name, _about_comparison(record)) for name, record in results["comparisons"].items()]
    paragraphs += [(name, _about_plan(record)) for name, record in results["plans"].items()]
    paragraphs += [
        (name, _about_validation(record, name in corrected)) for name, record in results["validations"].items()
    ]
    used = [name for name in results["fits"] if risks and name in corrected]
    paragraphs += [(name, _about_tests(results["fits"][name])) for name in used]
    if not risks:
        paragraphs += [(name, _about_fit(record)) for name, record in results["fits"].items()]
    for name, sentences in paragraphs:
        if text := " ".join(sentences):
            yield f"{name}: {text}" if is_named else text[0].upper() + text[1:]


def _about_comparison(record: ComparisonRecord) -> Iterator[str]:
    first, second = record["ranking"][:2]
    behind, error = second.get("loo_behind"), second.get("loo_behind_error")
    if first.get("rank") and behind is not None:
        how = "clearly" if error and behind > 2 * error else "but not clearly"
        gap = f"{figure(behind, 3)} ± {figure(error, 2)}"
        yield f"{first['fit']} predicts best, {how} ahead of {second['fit']} (by {gap} in elpd)."


def _about_validation(record: ValidationRecord, is_used: bool) -> Iterator[str]:
    if factor := record["parameters"].get("F_m"):
        low, median, high = (figure(x, 3) for x in (factor["q2.5"], factor["median"], factor["q97.5"]))
        yield (
            f"on {record['rows']:,} held-out results the true {record['quantity']} is {median} times the predicted "
            f"(95% of cases between {low} and {high}), and {record['coverage_90']:.0%} lie inside the 90% predictive "
            "interval."
        )
        if is_used:
            yield "The failure probability includes this correction."


def _about_tests(record: FitRecord) -> Iterator[str]:
    if "tests" in record:
        low, median, high = (figure(record["parameters"]["F_m"][x], 3) for x in ("q2.5", "median", "q97.5"))
        yield (
            f"in {record['rows']:,} tests of parts the true life is {median} times the predicted (95% of cases between "
            f"{low} and {high}). The failure probability includes this correction."
        )


def _about_fit(record: FitRecord) -> Iterator[str]:
    if "update" in record:
        yield f"The new data {'agree' if record['update']['agrees'] else 'do not agree'} with the earlier prediction."
    values = (
        f"{name} = {figure(node['median'])} {node['unit']}".strip() for name, node in record["parameters"].items()
    )
    rows = f" on {record['rows']:,} rows" if record["rows"] else ""
    yield f"The {record['model']} model{rows} gives posterior medians {listed(values, 6)}."


def _about_risk(record: RiskRecord) -> Iterator[str]:
    unit, points, life = record["at_unit"] or "", record["curve"], record["life"]
    if unit in ("cycle", "day", "year", "week", "month", "hour"):
        unit += "s"
    unit = "passes" if unit == "pass" else unit
    yield from _decision(record, unit)
    if parts := record.get("parts"):
        worst = parts[0]["part"] or f"that on line {parts[0]['line']}"
        yield f"Of {len(parts):,} parts, {worst} has the most risk: {figure(parts[0]['pf'], 3)}."
        yield "What follows is for the whole line."
    for point in points if len(points) == 1 else (points[0], points[-1]):
        yield from _about_point(point, unit)
    if ways := [
        f"{ending} {'below ' if one['is_upper_bound'] else ''}{figure(one['pf'], 3)}"
        for ending, one in points[-1].get("endings", {}).items()
    ]:
        yield f"Of that: {listed(ways)}."
    if (without := points[-1].get("pf_without")) is not None:
        yield f"Without further inspection it would be {figure(without, 3)}."
    if (left := record.get("remaining_life")) and left["median"] is not None:
        median, early = figure(left["median"], 3), figure(left["q5"], 3)
        yield f"Uninspected, the median remaining life is {median} {unit}, and 5% of such parts fail within {early}."
    elif life and life["median"] is not None:
        start = "Uninspected, the" if "inspections" in record else "The"
        early = f", and 5% of parts fail by {figure(life['q5'], 3)}" if life["sd_log"] else ""
        yield f"{start} median life is {figure(life['median'], 3)} {unit}{early}."
    if life and life["never_fails"]:
        yield f"{life['never_fails']:.1%} of parts never fail."
    for target in record.get("targets", []):
        yield _about_target(target, unit)
    if (tests := record.get("next_tests")) and tests[0]["narrowed_by"] > 0.02:
        yield f"The band would narrow most, by {tests[0]['narrowed_by']:.0%}, with {tests[0]['test']}."
    if doubt := record.get("doubt"):
        when = f"At {figure(doubt['at'], 3)} {unit} the" if unit else "The"
        yield f"{when} risk comes mostly from doubt about the parameters, above all {doubt['in_words']}."
        yield "More tests are the remedy."
    if (sensitivity := record.get("sensitivity")) and record.get("uses"):
        share = sensitivity["removable_by_testing"]
        yield f"More testing could remove up to {share:.0%} of the variance of {sensitivity['of']}."


def _decision(record: RiskRecord, unit: str) -> Iterator[str]:
    """When to inspect, before all else."""

    def told(times: list[float]) -> str:
        return f"inspect at {listed((figure(age) for age in times), 12)} {unit}" if times else "no inspection is needed"

    if schedule := record.get("schedule"):
        span = record.get("hazard_per")
        per = record["at_unit"] if span == 1 else f"{figure(span)} {unit}"
        what = f"hazard per {per}" if schedule["of"] == "hazard" else "failure probability"
        aim = f"the {what} within {schedule['limit']:g} until {figure(schedule['until'])} {unit}"
        best, safe = schedule["times"], schedule["times_safe"]
        if best is None:
            yield f"No schedule keeps {aim}."
            return
        yield f"To keep {aim}, {told(best)}. The failure probability that remains is {figure(schedule['pf'], 3)}."
        if safe is None:
            yield "No schedule keeps the upper edge of the credible band within it."
        elif safe != best:
            left = figure(schedule["pf_safe"], 3)
            yield f"For the upper edge of the credible band too, {told(safe)}; {left} then remains."
    elif planned := record.get("inspections"):
        yield f"The plan is to {told([row['at'] for row in planned])}."


def _about_point(point: CurvePoint, unit: str) -> Iterator[str]:
    start = f"By {figure(point['at'])} {unit} the failure probability" if unit else "The failure probability"
    if "pf_unsupported" in point:
        yield f"{start} is unknown: it lies beyond the posterior's draws."
    elif point["pf"] is None:
        yield f"{start} is unknown: the method did not converge."
    elif point["is_upper_bound"]:
        yield f"{start} is below {figure(point['pf'], 2)}; no failure was seen."
    elif point["pf_low"] == point["pf_high"]:
        yield f"{start} is {figure(point['pf'], 3)}."
    else:
        band = f"90% credible band {figure(point['pf_low'], 2)} to {figure(point['pf_high'], 2)}"
        yield f"{start} is {figure(point['pf'], 3)} ({band})."
    if point["pf"] and point.get("error_from_draws", 0) > 0.1:
        yield f"That rests on few of the posterior's draws, and is uncertain by {figure(point['pf_error'], 2)}."


def _about_target(target: TargetRecord, unit: str) -> str:
    life, lower = target["life"], target["life_lower"]
    if life is None:
        return f"No life is given for a probability of {target['pf']:g}; the findings say why."
    if lower is None or lower == life:
        return f"The probability reaches {target['pf']:g} at {figure(life, 3)} {unit}."
    other = (
        f"the band's upper edge reaches it at {figure(lower, 3)}"
        if life < lower
        else f"that is on the band's upper edge, and the mean reaches it at {figure(life, 3)}"
    )
    return f"The safe life for a probability of {target['pf']:g} is {figure(min(life, lower), 3)} {unit}; {other}."


def _about_plan(record: PlanRecord) -> Iterator[str]:
    if levels := [row for row in record["levels"] if row["specimens_needed"]]:
        worst = max(levels, key=lambda row: row["error_life"] or 0)
        enough = sum(row["specimens"] >= (row["specimens_needed"] or 0) for row in levels)
        yield (
            f"{enough} of {len(levels)} combinations of level, probability and confidence are within "
            f"the target error of {record['target']:.0%}."
        )
        yield (
            f"The largest error is {worst['error_life']:.0%} of the life, which is {worst['error_log']:.1%} of ln N."
        )
    if not record["levels"]:
        yield "No level has a stepwise error, which needs two different failures or a fixed Weibull shape."
    if len(levels) < len(record["levels"]):
        yield "Where no specimen failed there is only a lower bound on life, and so no error."
    best = max(record["narrowing"], key=lambda row: row["narrowed_by"] or 0, default=None)
    if best and best["narrowed_by"]:
        where = f" at {figure(best['stress'])} {record.get('stress_unit', 'MPa')}".rstrip() if "stress" in best else ""
        yield (
            f"{best['more_specimens']} more specimens{where} would narrow the design life most, by "
            f"{best['narrowed_by']:.0%}."
        )
