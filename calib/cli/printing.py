"""A run's results for the terminal."""

from typing import cast

from calib.cli.terminal import say, say_wrapped, show_findings, show_sheet
from calib.core.errors import listed
from calib.core.records import OK, Row, Sheet, findings_from
from calib.core.results import FitRecord, Results, RiskRecord, ValidationRecord
from calib.reporting import opening, sheets
from calib.reporting.summary import cautions, marks_of, paragraphs, tally, without_repeats

_MOST_WARNINGS, _MOST_ROWS = 4, 12


def show_answer(results: Results) -> None:
    """One screen. Every failure is on it, and the first few warnings."""
    findings = without_repeats(findings_from(results["findings"]))
    say(results["title"])
    for caution in cautions(results, findings):
        say_wrapped(caution)
    every = opening.answers(results)
    for answer in every:
        say(f"\n{answer.question}" + (f" ({answer.name})" if len(every) > 1 else ""))
        say_wrapped(" ".join(answer.sentences), "  ")
    failures, warnings = ([finding for finding in findings if finding.level == level] for level in ("fail", "warn"))
    say(
        f"\n{opening.verdict(findings, results['status']).text}"
        + (f" The audit has {tally(findings)}." if findings else "")
    )
    for finding in (*failures, *warnings[:_MOST_WARNINGS]):
        remedy = finding.remedy if finding.level == "fail" or len(findings) <= _MOST_WARNINGS else ""
        say_wrapped(f"{finding.code} ({finding.subject}): {finding.message} {remedy}", f"  {finding.level.upper()}  ")
    if rest := warnings[_MOST_WARNINGS:]:
        codes = listed(dict.fromkeys(finding.code for finding in rest), 12)
        say_wrapped(f"{len(rest)} more, in the report and from `calib audit`: {codes}.", "  WARN  ")


def show_results(results: Results, is_full: bool = True) -> None:
    """Step by step. Unless it `is_full`, the long tables of a fit are left to the report."""
    for name, reduction in results["reductions"].items():
        _heading(f"Reduction {name}: {reduction['rows']:,} rates from {reduction['data']}", reduction)
        show_sheet(sheets.of_columns(reduction["columns"]))
    for name, fit in results["fits"].items():
        _show_fit(name, fit, is_full)
    _show([Sheet(f"== Groups of {name}", rows) for name, rows in results["groups"].items()])
    for name, validation in results["validations"].items():
        _show_validation(name, validation, results["fits"].get(validation["fit"]))
    for name, comparison in results["comparisons"].items():
        _heading(f"Comparison {name}", comparison)
        _show(sheets.of_comparison(comparison))
    for name, plan in results["plans"].items():
        _heading(f"Plan {name}", plan)
        _show(sheets.of_plan(plan)[0])
    for name, risk in results["reliability"].items():
        _show_risk(name, risk)
    findings = findings_from(results["findings"])
    show_findings(without_repeats(findings))
    say(f"\n== {results['title']}")
    for sentence in (*cautions(results, findings), *paragraphs(results)):
        say(sentence)


def _show_fit(name: str, fit: FitRecord, is_full: bool) -> None:
    _heading(f"Fit {name}: {fit['model']} on {fit['rows']:,} rows of {fit['data']}", fit)
    if update := fit.get("update"):
        verdict = "agree" if update["agrees"] else "DO NOT AGREE"
        say(f"The {update['new_rows']:,} new rows {verdict} with the earlier prediction.\n")
    nodes, *further = sheets.of_fit(fit)[0]
    shown = [sheet for sheet in further if is_full or len(sheet.rows) <= _MOST_ROWS]
    _show([sheets.of_columns(fit["columns"]), nodes, *shown])
    if left := [sheet.title.lower() for sheet in further if sheet not in shown]:
        say(f"The report and --full also have the {listed(left)}.\n")


def _show_validation(name: str, validation: ValidationRecord, fit: FitRecord | None) -> None:
    _heading(f"Validation {name}: {validation['rows']:,} results of {validation['data']}", validation)
    if fit is None or validation["columns"] != fit["columns"]:
        _show([sheets.of_columns(validation["columns"])])
    _show([*sheets.of_validation(validation)[0], Sheet("Best model families", validation["families"][:3])])


def _show_risk(name: str, risk: RiskRecord) -> None:
    _heading(f"Reliability {name}: {risk['model']} by {risk['method']}, {risk['evaluations']:,} evaluations", risk)
    main, details = sheets.of_risk(risk)
    _show(main)
    if risk["method"] != "auto":
        _show([sheet for sheet in details if sheet.title.startswith(("Design", "Importance", "Second", "How"))])


def _heading(text: str, record: Row) -> None:
    marks = marks_of(bool(record.get("synthetic")), str(record.get("status", OK)))
    say(" ".join([f"== {text}", *(f"[{mark}]" for mark in marks)]))
    for sentence in cast(list[str], record.get("how_read", [])):
        say(sentence)


def _show(tables: list[Sheet]) -> None:
    for sheet in tables:
        if sheet.rows:
            show_sheet(sheet)
