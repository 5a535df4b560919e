"""One fit, validation, risk or run as a notebook shows it, and its figures, report and audit without a study."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from calib.calibration.fit import Fit
from calib.core.cache import versions
from calib.core.errors import unknown
from calib.core.records import Finding, plain
from calib.core.results import Results
from calib.core.version import FORMAT
from calib.reliability.result import Risk
from calib.reporting import sheets
from calib.reporting.chain import context_of
from calib.reporting.contents import Contents, sections
from calib.reporting.drawing import Picture, styled
from calib.reporting.page import card, stamp_for, write_page
from calib.reporting.readable import Readable, readable
from calib.validation.audit import audit_fit, unvalidated
from calib.validation.validation import Used, Validation, fit_of

_RISK = "risk"
_AUDITED_ROWS = 5000


@dataclass(frozen=True)
class View:
    """`results` are those for its card. `contents` gives all, with the audit if asked, and may take time.

    `findings` stand on the card in place of the audit, where they are whole or that would be slow. `own` is the key
    of its section in the report; a run has them all.
    """

    results: Results
    contents: Callable[[bool], Contents]
    findings: Sequence[Finding] | None = None
    own: str = ""

    def html(self) -> str:
        findings = self.checks() if self.findings is None else self.findings
        return card(self.results, findings, _short_tables(self.results), is_named=not self.own)

    def checks(self) -> tuple[Finding, ...]:
        return tuple(self.contents(True).findings)

    def write_report(self, path: str | os.PathLike[str]) -> Path:
        return write_page(Path(path), self.contents(True))

    def names(self) -> list[str]:
        return list(self._pictures())

    def figure(self, name: str) -> Any:
        pictures = self._pictures()
        if _slug(str(name)) not in pictures:
            raise unknown("figure", name, pictures)
        return styled(*pictures[_slug(str(name))])

    def _pictures(self) -> dict[str, tuple[Picture, str]]:
        """Each with the caveat that is written on it."""
        return {
            _slug(picture.title if self.own else f"{section.key} {picture.title}"): (
                picture,
                stamp_for(self.results, section.status),
            )
            for section in sections(self.contents(False), only=self.own)
            for picture in section.pictures
        }


def _slug(title: str) -> str:
    return re.sub(r"[\W_]+", "-", title.lower()).strip("-")


def view_of(result: Used | Risk) -> View:
    risk = result if isinstance(result, Risk) else None
    used = result.used if isinstance(result, Risk) else {fit_of(result).model: result}
    results = _results(result, used)
    own = f"reliability-{_RISK}" if risk else f"{type(result).__name__.lower()}-{next(iter(used))}"

    def contents(is_audited: bool) -> Contents:
        fits = {name: fit_of(source) for name, source in used.items()}
        validations = {name: source for name, source in used.items() if isinstance(source, Validation)}
        findings = list(dict.fromkeys(_audit(risk, used))) if is_audited else []
        return Contents(results, fits, validations, {_RISK: risk.shown} if risk else {}, findings, {})

    if isinstance(result, Risk):
        return View(_without(results, "fits", "validations"), contents, result.findings, own)
    shown = results if isinstance(result, Fit) else _without(results, "fits")
    return View(shown, contents, _findings_if_slow(result), own)


def _without(results: Results, *parts: str) -> Results:
    return cast(Results, {**results, **{part: {} for part in parts}})


def _findings_if_slow(result: Used) -> list[Finding] | None:
    fit = fit_of(result)
    if fit.definition.has_gradient and fit.table.rows <= _AUDITED_ROWS:
        return None
    note = Finding(
        "audit", "warn", "Its priors and residuals are not checked here, which may take long.", "Call audit()."
    )
    return list(dict.fromkeys([*fit.findings, *result.findings, note]))


def _short_tables(results: Results) -> list[Readable]:
    """The first table of each of the last steps, which hold the answer."""
    tables = {f"reliability-{name}": sheets.of_risk(record)[0] for name, record in results["reliability"].items()}
    tables = tables or {f"validation-{name}": sheets.of_validation(x)[0] for name, x in results["validations"].items()}
    tables = tables or {f"fit-{name}": sheets.of_fit(record)[0] for name, record in results["fits"].items()}
    worded = {key: readable(own[0], context_of(key, results), may_turn=False) for key, own in tables.items()}
    return [
        replace(table, title=f"{table.title}: {key.partition('-')[2]}") if len(worded) > 1 else table
        for key, table in worded.items()
    ]


def _audit(risk: Risk | None, used: Mapping[str, Used]) -> Iterator[Finding]:
    if risk:
        yield from (replace(finding, subject=_RISK) for finding in risk.findings)
    for name, source in used.items():
        own = source.findings if isinstance(source, Validation) else unvalidated(source.definition)
        checks = (replace(finding, subject=name) for finding in (*audit_fit(fit_of(source)), *own))
        yield from (finding for finding in checks if not risk or finding.level == "pass")  # a risk carries the rest


def _results(result: Used | Risk, used: Mapping[str, Used]) -> Results:
    tables = [table for source in used.values() for table in (source.table, fit_of(source).table)]
    is_synthetic = result.results["synthetic"] if isinstance(result, Risk) else any(x.synthetic for x in tables)
    if isinstance(result, Risk):
        title, seed = f"Risk of {result.results['model']}", result.results["seed"]
        reliability = {_RISK: {"uses": {name: name for name in used}, **result.results}}
    else:
        how = "fitted to" if isinstance(result, Fit) else "validated on"
        title, seed, reliability = f"{fit_of(result).model} {how} {result.table.source}", fit_of(result).seed, {}
    return plain(
        {
            "format": FORMAT,
            "title": title,
            "note": "",
            "status": result.status,
            "synthetic": is_synthetic,
            "seed": seed,
            "versions": versions(),
            "fits": {name: fit_of(source).record() for name, source in used.items()},
            "validations": {name: x.record(name) for name, x in used.items() if isinstance(x, Validation)},
            "reliability": reliability,
            **{part: {} for part in ("reductions", "comparisons", "plans", "groups")},
            "findings": [finding for finding in result.findings if finding.level != "pass"],
        }
    )
