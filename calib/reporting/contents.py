"""All that a report or an export is made from, and its arrangement into sections."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from calib.calibration.fit import Fit
from calib.core.records import Chart, Exhibit, Finding, Record, Sheet
from calib.reporting import fit_figures, risk_figures, sheets
from calib.reporting.drawing import Picture, as_picture
from calib.validation.validation import Validation


@dataclass(frozen=True)
class Contents:
    results: Record
    fits: Mapping[str, Fit]
    validations: Mapping[str, Validation]
    exhibits: Mapping[str, Sequence[Exhibit]]
    """Those of each failure model, which were made when it ran."""
    findings: Sequence[Finding]
    inputs: Mapping[str, Record]


@dataclass(frozen=True)
class Section:
    """`tables` come before the pictures; `details` are folded away after them."""

    key: str
    heading: str
    lead: str
    status: str
    tables: Sequence[Sheet]
    pictures: Sequence[Picture] = ()
    details: Sequence[Sheet] = ()


def sections(contents: Contents, with_pictures: bool = True) -> Iterator[Section]:
    results = contents.results

    def pictures(items: Iterable[Exhibit | Picture]) -> list[Picture]:
        return (
            [as_picture(item) if isinstance(item, Chart) else item for item in items if not isinstance(item, Sheet)]
            if with_pictures
            else []
        )

    for name, record in results["reliability"].items():
        own = contents.exhibits[name]
        main, details = sheets.of_risk(record)
        lead = f"{record['model']} by {record['method']}, with {record['evaluations']:,} evaluations."
        drawn = pictures(chain(risk_figures.of_risk(record), own))
        yield Section(
            f"reliability-{name}",
            f"Reliability: {name}",
            lead,
            record["status"],
            main,
            drawn,
            [*(x for x in own if isinstance(x, Sheet)), *details],
        )
    for name, rows in results["groups"].items():
        yield Section(
            f"groups-{name}",
            f"Groups: {name}",
            "Each group is fitted on its own.",
            "ok",
            [Sheet("Medians and standard deviations", rows)],
        )
    for name, record in results["comparisons"].items():
        yield Section(f"comparison-{name}", f"Comparison: {name}", "", record["status"], sheets.of_comparison(record))
    for name, record in results["plans"].items():
        main, details = sheets.of_plan(record)
        yield Section(
            f"plan-{name}",
            f"Test planning: {name}",
            "",
            record["status"],
            main,
            pictures(risk_figures.of_plan(record)),
            details,
        )
    for name, checked in contents.validations.items():
        record = results["validations"][name]
        main, details = sheets.of_validation(record)
        lead = (
            f"{record['model']} judged on {record['rows']:,} held-out results of {record['data']}, with b_e = "
            f"{record['b_e']:.3g} and s_e = {record['s_e']:.3g}."
        )
        yield Section(
            f"validation-{name}",
            f"Validation: {name}",
            lead,
            record["status"],
            main,
            pictures(fit_figures.of_validation(checked)),
            details,
        )
    for name, fit in contents.fits.items():
        main, details = sheets.of_fit(results["fits"][name])
        lead = f"{fit.model} on {fit.table.rows:,} rows of {fit.table.source}: {fit.definition.equation}"
        yield Section(f"fit-{name}", f"Fit: {name}", lead, fit.status, main, pictures(fit_figures.of_fit(fit)), details)
    for name, record in results["reductions"].items():
        lead = (
            f"{record['rows']:,} rates from {record['data']}, of which {record['flagged']:,} are flagged. They "
            f"are in {record['file']}."
        )
        yield Section(f"reduction-{name}", f"Reduction: {name}", lead, "ok", [], (), [sheets.of_columns(record)])
