"""The answer in a few plain sentences."""

from collections.abc import Iterator, Sequence

from calib.core.errors import listed
from calib.core.records import OK, Finding, Record, figure


def without_repeats(findings: Sequence[Finding]) -> list[Finding]:
    """A risk carries its fits' findings. Where those stand beside it, a reader need not see them twice."""
    said = {(finding.code, finding.message) for finding in findings}
    return [
        finding
        for finding in findings
        if not (finding.message.startswith("In ") and (finding.code, finding.message.partition(": ")[2]) in said)
    ]


def cautions(results: Record, findings: Sequence[Finding]) -> Iterator[str]:
    if results["synthetic"]:
        yield "Synthetic data: these results show the method, and describe no real material."
    if results["status"] != OK:
        yield "Not converged: at least one computation did not converge. Do not use what is marked."
    if failed := dict.fromkeys(
        f"{finding.code} ({finding.subject})" for finding in findings if finding.level == "fail"
    ):
        yield f"The audit fails on {listed(failed)}. Resolve that before using these results."
    if results["note"]:
        yield results["note"]


def answers(results: Record) -> Iterator[str]:
    for name, record in results["reliability"].items():
        yield f"{name}: {' '.join(_about_risk(record))}"
    for name, record in results["comparisons"].items():
        first, second = (record["ranking"] + [{}])[:2]
        if first.get("rank") and second.get("loo_behind") is not None:
            is_clear = second["loo_behind"] > 2 * (second["loo_behind_error"] or 0)
            yield (
                f"{name}: {first['fit']} predicts best, {'clearly' if is_clear else 'but not clearly'} ahead of "
                f"{second['fit']} (by {figure(second['loo_behind'], 3)} ± {figure(second['loo_behind_error'], 2)} "
                "in elpd)."
            )
    for name, record in results["plans"].items():
        yield f"{name}: {' '.join(_about_plan(record))}"
    corrected = [record for record in results["reliability"].values() if record["bias_corrected"]]
    used = {fit for record in corrected for fit in record.get("uses", {}).values()}
    for name, record in results["validations"].items():
        if factor := record["parameters"].get("F_m"):
            yield (
                f"{name}: on {record['rows']:,} held-out results the true {record['quantity']} is "
                f"{figure(factor['median'], 3)} times the predicted "
                f"(95% of cases between {figure(factor['q2.5'], 3)} and {figure(factor['q97.5'], 3)}), and "
                f"{record['coverage_90']:.0%} lie inside the 90% predictive interval."
            ) + " The failure probability includes this correction." * (name in used)
    for name, record in results["fits"].items() if not results["reliability"] else ():
        values = listed(
            (f"{node} = {figure(row['median'])} {row['unit']}".strip() for node, row in record["parameters"].items()),
            6,
        )
        agreement = (
            f"The new data {'agree' if record['update']['agrees'] else 'do not agree'} with the earlier prediction. "
            if "update" in record
            else ""
        )
        yield (
            f"{name}: {agreement}The {record['model']} model on {record['rows']:,} rows gives posterior medians "
            f"{values}."
        )


def _about_risk(record: Record) -> Iterator[str]:
    unit = record["at_unit"] and record["at_unit"] + "s" * (
        record["at_unit"] in ("cycle", "day", "year", "week", "month", "hour")
    )
    points = record["curve"]
    for point in points if len(points) == 1 else (points[0], points[-1]):
        when = f"By {figure(point['at'])} {unit} the" if unit else "The"
        if point["pf"] is None:
            why = "it lies beyond the posterior's draws" if "pf_unsupported" in point else "the method did not converge"
            yield f"{when} failure probability is unknown: {why}."
        elif point["is_upper_bound"]:
            yield f"{when} failure probability is below {figure(point['pf'], 2)}; no failure was seen."
        else:
            band = f" (90% credible band {figure(point['pf_low'], 2)} to {figure(point['pf_high'], 2)})" * (
                point["pf_low"] != point["pf_high"]
            )
            yield f"{when} failure probability is {figure(point['pf'], 3)}{band}."
            if point.get("error_from_draws", 0) > 0.1:
                yield f"That rests on few of the posterior's draws, and is uncertain by {figure(point['pf_error'], 2)}."
    life = record["life"]
    if life and life["median"] is not None:
        yield f"The median life is {figure(life['median'], 3)} {unit}" + (
            f", and 5% of parts fail by {figure(life['q5'], 3)}." if life["sd_log"] else "."
        )
    if life and life["never_fails"]:
        yield f"{life['never_fails']:.1%} of parts never fail."
    for target in record.get("targets", []):
        yield _about_target(target, unit)
    if doubt := record.get("doubt"):
        when = f"At {figure(doubt['at'], 3)} {unit} the" if unit else "The"
        yield (
            f"{when} risk comes mostly from doubt about the parameters, above all {doubt['in_words']}. More tests are "
            "the remedy."
        )
    sensitivity = record.get("sensitivity")
    if sensitivity and record.get("uses"):
        yield (
            f"More testing could remove up to {sensitivity['removable_by_testing']:.0%} of the variance of "
            f"{sensitivity['of']}."
        )


def _about_target(target: Record, unit: str) -> str:
    life, lower = target["life"], target["life_lower"]
    if life is None:
        return f"No life is given for a probability of {target['pf']:g}; the findings say why."
    if lower in (None, life):
        return f"The probability reaches {target['pf']:g} at {figure(life, 3)} {unit}."
    other = (
        f"the band's upper edge reaches it at {figure(lower, 3)}"
        if life < lower
        else f"that is on the band's upper edge, and the mean reaches it at {figure(life, 3)}"
    )
    return f"The safe life for a probability of {target['pf']:g} is {figure(min(life, lower), 3)} {unit}; {other}."


def _about_plan(record: Record) -> Iterator[str]:
    if record["levels"]:
        worst = max(record["levels"], key=lambda row: row["error_life"])
        enough = sum(row["specimens"] >= row["specimens_needed"] for row in record["levels"])
        yield (
            f"{enough} of {len(record['levels'])} combinations of level, probability and confidence are within "
            f"the target error of {record['target']:.0%}."
        )
        yield (
            f"The largest error is {worst['error_life']:.0%} of the life, which is {worst['error_log']:.1%} of ln N."
        )
    best = max(record["narrowing"], key=lambda row: row["narrowed_by"] or 0, default=None)
    if best and best["narrowed_by"]:
        where = f" at {figure(best['stress'])} MPa" if "stress" in best else ""
        yield (
            f"{best['more_specimens']} more specimens{where} would narrow the design life most, by "
            f"{best['narrowed_by']:.0%}."
        )
