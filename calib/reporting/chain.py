"""The report's sections in the order of the work, with their tables in words and their diagnostics set apart."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from calib.core.records import Row, Sheet
from calib.core.results import Results, RiskRecord
from calib.reliability import as_given
from calib.reporting import digits, opening
from calib.reporting.contents import Contents, Section, sections
from calib.reporting.drawing import Picture
from calib.reporting.readable import Context, Readable, pretty_unit, readable
from calib.reporting.sheets import IN_WORKING_UNITS
from calib.reporting.summary import about_tests

_ORDER = ("reduction", "fit", "groups", "validation", "comparison", "plan", "reliability")
_OF_SAMPLER = ("MC error", "R-hat", "ESS bulk", "ESS tail")
_INTERNAL = ("has_", "is_", "excess ")
"""How a model's notes to itself begin, among its settings."""


@dataclass(frozen=True)
class Link:
    """One step. `summary` says what came of it, and `inputs` are those of a risk."""

    section: Section
    summary: str
    tables: Sequence[Readable]
    pictures: Sequence[Picture]
    details: Sequence[Readable]
    diagnostics: Sequence[Picture]
    inputs: Readable | None


def chain(contents: Contents) -> list[Link]:
    summaries = {answer.key: " ".join(answer.sentences) for answer in opening.of_other_steps(contents.results)}
    # A fit's medians are in the table that follows.
    summaries |= {f"fit-{name}": " ".join(about_tests(fit)) for name, fit in contents.results["fits"].items()}
    ordered = sorted(sections(contents), key=lambda section: _ORDER.index(section.key.partition("-")[0]))
    return [_link(section, contents, summaries.get(section.key, "")) for section in ordered]


def _link(section: Section, contents: Contents, summary: str) -> Link:
    context, main, details = context_of(section.key, contents.results), [], []
    for sheet in section.tables:
        if "R-hat" in sheet.rows[0]:
            main.append(_parameters(sheet, _meanings(section.key, contents)))
            details.append(Sheet("How well it was sampled", [_only(row, "node", *_OF_SAMPLER) for row in sheet.rows]))
        elif sheet.title == "Failure probability":
            main.append(_without_idle_columns(sheet))
            noted = [_only(row, *_times(row), "note") for row in sheet.rows if row["note"]]
            details.append(Sheet("How each was found", noted))
        elif sheet.title == "Events":  # its failures are those of the table of lives, from a smaller sample
            main.append(replace(sheet, rows=[row for row in sheet.rows if row.get("event") != "failure"]))
        else:
            main.append(sheet)
    by_title = {sheet.title: sheet for sheet in section.details}
    given = by_title.pop(as_given.TITLE, None) or by_title.pop(IN_WORKING_UNITS, None)  # an older run has only that
    details += [_without_internals(sheet) for sheet in section.details if sheet is not given]
    return Link(
        section,
        summary,
        _worded(main, context),
        [picture for picture in section.pictures if not picture.is_diagnostic],
        _worded(details, context),
        [picture for picture in section.pictures if picture.is_diagnostic],
        readable(replace(given, rows=[_with_pretty_unit(row) for row in given.rows])) if given else None,
    )


def _worded(tables: Sequence[Sheet], context: Context) -> list[Readable]:
    return [readable(sheet, context) for sheet in tables if sheet.rows]


def context_of(key: str, results: Results) -> Context:
    kind, _, name = key.partition("-")
    if kind == "reliability":
        return _of_risk(results["reliability"][name])
    record: Row = results["plans"][name] if kind == "plan" else results["fits"][name] if kind == "fit" else {}
    units = {"stress": str(record.get("stress_unit", "MPa"))}
    if kind == "plan":
        units |= dict.fromkeys(("life", "lower_bound"), str(record.get("life_unit", "cycle")))
    return Context(units)


def _of_risk(risk: RiskRecord) -> Context:
    described = {name: re.fullmatch(r"[A-Z]\w+\([^)]*\) (.+)", text) for name, text in risk["inputs"].items()}
    units = {name: found[1] for name, found in described.items() if found}
    worded = {point["pf"]: digits.probability(point["pf"], point["pf_error"]) for point in risk["curve"] if point["pf"]}
    return Context(worded=worded, input_units=units)


def _meanings(key: str, contents: Contents) -> dict[str, str]:
    kind, _, name = key.partition("-")
    fit = contents.fits[name] if kind == "fit" else contents.validations[name].bias
    return {parameter.name: parameter.help for parameter in fit.definition.parameters} if fit else {}


def _parameters(sheet: Sheet, meanings: Mapping[str, str]) -> Sheet:
    rows = [
        {"node": row["node"], "meaning": meanings.get(str(row["node"]), "")}
        | _only(row, "median", "2.5%", "97.5%", "mean", "sd", "unit")
        for row in sheet.rows
    ]
    return Sheet("Parameters" if sheet.title == "Node statistics" else sheet.title, rows)


def _only(row: Row, *keys: str) -> dict[str, object]:
    return {key: row[key] for key in keys}


def _times(row: Row) -> Iterator[str]:
    return (key for key in row if key.startswith("at ["))


def _without_idle_columns(curve: Sheet) -> Sheet:
    """A problem without a fit has no band."""
    rows = [_with_short_note(row) for row in curve.rows]
    if all(row["pf_low"] == row["pf_high"] == row["pf"] for row in rows):
        rows = [{key: value for key, value in row.items() if key not in ("pf_low", "pf_high")} for row in rows]
    return replace(curve, rows=rows)


def _with_short_note(row: Row) -> Row:
    """Only what changes the meaning of the number stays beside it."""
    is_caveat = row["pf"] is None or str(row["note"]).startswith("upper bound")
    return {key: value for key, value in row.items() if key != "note"} | {"caveat": row["note"] if is_caveat else ""}


def _with_pretty_unit(row: Row) -> Row:
    return {**row, "value": pretty_unit(str(row["value"]))}


def _without_internals(sheet: Sheet) -> Sheet:
    if sheet.title != "Settings":
        return sheet
    return replace(sheet, rows=[row for row in sheet.rows if not str(row["name"]).startswith(_INTERNAL)])
