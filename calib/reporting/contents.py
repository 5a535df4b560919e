"""All that a report or an export is made from, and its arrangement into sections."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from calib.calibration.fit import Fit
from calib.core.records import Chart, Exhibit, Finding, Sheet
from calib.core.results import Results
from calib.reporting import fit_figures, risk_figures, sheets
from calib.reporting.drawing import Picture, as_picture
from calib.validation.validation import Validation


@dataclass(frozen=True)
class Contents:
    results: Results
    fits: Mapping[str, Fit]
    validations: Mapping[str, Validation]
    exhibits: Mapping[str, Sequence[Exhibit]]
    """Those of each failure model, which were made when it ran."""
    findings: Sequence[Finding]
    hashes: Mapping[str, str]
    """The SHA-256 of the study, its inputs and its results."""


@dataclass(frozen=True)
class Section:
    """`tables` come before the pictures; `details` are folded away after them."""

    key: str
    heading: str
    lead: str
    status: str
    tables: Sequence[Sheet]
    details: Sequence[Sheet] = ()
    pictures: Sequence[Picture] = ()


def sections(contents: Contents, with_pictures: bool = True, only: str = "") -> Iterator[Section]:
    """All, or `only` the one with that key."""
    for section, drawn in _sections(contents):
        if only in ("", section.key):
            yield replace(section, pictures=pictures_of(section.key, drawn) if with_pictures else [])


def pictures_of(key: str, items: Iterable[Exhibit | Picture]) -> list[Picture]:
    pictures = (as_picture(x) if isinstance(x, Chart) else x for x in items if not isinstance(x, Sheet))
    return [replace(picture, key=f"{key} {place}") for place, picture in enumerate(pictures)]


def _sections(contents: Contents) -> Iterator[tuple[Section, Iterable[Exhibit | Picture]]]:
    """Each without its pictures, which are worked out only when they are gone through."""
    results = contents.results
    for name, risk in results["reliability"].items():
        own = contents.exhibits[name]
        main, details = sheets.of_risk(risk)
        lead = f"The {risk['model']} model, by the method {risk['method']}, with {risk['evaluations']:,} evaluations."
        details = [*(x for x in own if isinstance(x, Sheet)), *details]
        section = Section(f"reliability-{name}", f"Reliability: {name}", lead, risk["status"], main, details)
        yield section, chain(risk_figures.of_risk(risk), own)
    for name, rows in results["groups"].items():
        tables = [Sheet("Medians and standard deviations", rows)]
        yield Section(f"groups-{name}", f"Groups: {name}", "Each group is fitted on its own.", "ok", tables), ()
    for name, comparison in results["comparisons"].items():
        tables = sheets.of_comparison(comparison)
        yield Section(f"comparison-{name}", f"Comparison: {name}", "", comparison["status"], tables), ()
    for name, plan in results["plans"].items():
        section = Section(f"plan-{name}", f"Test planning: {name}", "", plan["status"], *sheets.of_plan(plan))
        yield section, risk_figures.of_plan(plan)
    for name, checked in contents.validations.items():
        record = results["validations"][name]
        main, details = sheets.of_validation(record)
        lead = (
            f"The {record['model']} fit is judged on {record['rows']:,} held-out results of {record['data']}. Their "
            f"measurement is taken to have a bias b_e of {record['b_e']:.3g} and a scatter s_e of {record['s_e']:.3g}."
        )
        lead = " ".join([*record.get("how_read", []), lead])
        section = Section(f"validation-{name}", f"Validation: {name}", lead, record["status"], main, details)
        yield section, fit_figures.of_validation(checked)
    for name, fit in contents.fits.items():
        main, details = sheets.of_fit(results["fits"][name])
        lead = f"The {fit.model} model on {fit.table.rows:,} rows of {fit.table.source}: {fit.definition.equation}"
        lead = " ".join([*results["fits"][name].get("how_read", []), lead])
        yield Section(f"fit-{name}", f"Fit: {name}", lead, fit.status, main, details), fit_figures.of_fit(fit)
    for name, reduction in results["reductions"].items():
        lead = (
            f"{reduction['rows']:,} rates from {reduction['data']}, of which {reduction['flagged']:,} are flagged. "
            f"They are in {reduction['file']}."
        )
        lead = " ".join([*reduction.get("how_read", []), lead])
        details = [sheets.of_columns(reduction["columns"])]
        yield Section(f"reduction-{name}", f"Reduction: {name}", lead, "ok", [], details), ()
