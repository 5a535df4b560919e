"""What a reader needs first: each question with its answer, what that rests on, and whether it can be signed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calib.core.errors import listed
from calib.core.records import OK, Finding
from calib.core.results import Level, Results, RiskRecord
from calib.reliability.failures import FAILURES
from calib.reporting import summary
from calib.reporting.digits import exact

_SCATTER = {
    "specimen": "as much as the specimens did",
    "total": "as much as the single test results did",
    "residual": "as much as the results within a specimen did",
    "bias": "as much as the held-out results did about the prediction",
}
_MISSES = {
    "persistent": "A crack that one inspection misses is missed again until it has grown.",
    "independent": "Each inspection has its own chance, whatever the earlier ones missed.",
    "as fitted": "Misses recur as often as they did in the repeated trials.",
}
_EVIDENCE = {
    "fit": "No bias is added from any validation.",
    "pooled": "Where rows were held out, the risk rests on a new fit of all rows together, and no bias is added.",
}
_REPAIR = {"renew": "A part with a find is replaced by a new one.", "remove": "A part with a find leaves service."}


@dataclass(frozen=True)
class Answer:
    """`key` is that of its section. `remarks` say what would improve it."""

    key: str
    name: str
    question: str
    sentences: Sequence[str]
    remarks: Sequence[str] = ()
    assumed: Sequence[str] = ()


@dataclass(frozen=True)
class Verdict:
    level: Level
    text: str


def verdict(findings: Sequence[Finding], status: str = OK) -> Verdict:
    if status != OK or any(finding.level == "fail" for finding in findings):
        return Verdict("fail", "Do not sign this run.")
    if any(finding.level == "warn" for finding in findings):
        return Verdict("warn", "Read the warnings before signing.")
    return Verdict("pass", "Nothing stands against signing.")


def answers(results: Results) -> list[Answer]:
    """Of the risks. Without any, of the steps that come last."""
    if results["reliability"]:
        return [_of_risk(name, risk, results) for name, risk in results["reliability"].items()]
    return [answer for answer in of_other_steps(results) if answer.sentences]


def of_other_steps(results: Results) -> Iterator[Answer]:
    for name, comparison in results["comparisons"].items():
        yield Answer(f"comparison-{name}", name, "Which fit predicts best?", [*summary.about_comparison(comparison)])
    for name, plan in results["plans"].items():
        yield Answer(f"plan-{name}", name, "Have enough specimens been tested?", [*summary.about_plan(plan)])
    for name, checked in results["validations"].items():
        question = f"How well does the {checked['model']} fit predict tests that it has not seen?"
        yield Answer(f"validation-{name}", name, question, [*summary.about_validation(checked)])
    for name, fit in results["fits"].items():
        question = f"What does {fit['data']} say of the {fit['model']} model?"
        yield Answer(f"fit-{name}", name, question, [*summary.about_tests(fit), *summary.about_fit(fit)])


def _of_risk(name: str, risk: RiskRecord, results: Results) -> Answer:
    sentences, remarks = [*summary.about_risk(risk)], [*summary.about_doubt(risk)]
    return Answer(f"reliability-{name}", name, _question(risk), sentences, remarks, [*_assumed(risk, results)])


def _question(risk: RiskRecord) -> str:
    if "schedule" in risk:
        return "When must it be inspected?"
    if "parts" in risk:
        return "Which parts are most at risk, and how likely is it that any fails?"
    if risk.get("inspections"):
        return "What risk remains under the planned inspections?"
    if targets := risk.get("targets"):
        return f"How long can it serve before its failure probability reaches {targets[0]['pf']:g}?"
    if summary.spans_life(risk):
        return "How long will it last?"
    if risk["at_unit"]:
        return f"How likely is it to fail within {exact(risk['curve'][-1]['at'])} {summary.plural(risk['at_unit'])}?"
    return "How likely is it to fail?"


def _assumed(risk: RiskRecord, results: Results) -> Iterator[str]:
    if FAILURES.is_built_in(risk["model"]):
        yield f"The failure model is {risk['model']}. {FAILURES.summary(risk['model'])}"
    corrected = summary.corrected_by(risk)
    for name in dict.fromkeys(risk.get("uses", {}).values()):
        checked = results["validations"].get(name)
        fit = results["fits"].get(checked["fit"] if checked else name)
        origin = f"The {fit['model']} fit “{name}” is of {fit['rows']:,} rows of {fit['data']}." if fit else ""
        found = [*summary.about_validation(checked)] if checked else [*summary.about_tests(fit)] if fit else []
        if name in corrected:
            found.append("That bias is corrected for." if found else "Its bias is corrected for.")
        elif found and risk.get("evidence") not in _EVIDENCE:
            found.append("No bias is added for that.")
        yield " ".join([origin or f"It uses the stored fit {name}.", *found])
    if (evidence := risk.get("evidence") or "") in _EVIDENCE:
        yield _EVIDENCE[evidence]
    if not risk.get("uses"):
        yield "No fit stands behind it: every parameter is as given."
    for source, words in _SCATTER.items():
        if roles := [role for role, own in risk["scatter"].items() if own == source]:
            which = "" if len(roles) == len(risk["scatter"]) else f" ({listed(roles)})"
            yield f"In their rates of growth{which}, parts differ {words}."
    if "loads" in risk:
        is_plain = risk["options"].get("retardation") == "none"
        yield "The same loads go on for the whole life" + (
            ", and overloads do not slow the crack." if is_plain else "."
        )
    if risk.get("misses") in _MISSES and (risk.get("inspections") or len(risk.get("seen", ())) > 1):
        yield _MISSES[risk["misses"]]
    if risk.get("inspections"):
        yield _REPAIR[risk.get("repair", "renew")]
