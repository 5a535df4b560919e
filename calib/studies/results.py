"""The steps' outcomes joined into results.json."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from calib.calibration.models import MODELS
from calib.core.cache import versions
from calib.core.records import OK, Figures, Finding, as_json, plain, status_of
from calib.core.results import (
    ComparisonRecord,
    FitRecord,
    PlanRecord,
    ReductionRecord,
    Results,
    RiskRecord,
    ValidationRecord,
)
from calib.core.version import FORMAT
from calib.studies.ledger import Outcome
from calib.studies.study import Study
from calib.validation.audit import unvalidated


@dataclass(frozen=True)
class Outcomes:
    """Of each kind of step, by name. `groups` has the fits that each section made, and `validated` those judged."""

    reductions: dict[str, Outcome[ReductionRecord]] = field(default_factory=dict)
    fits: dict[str, Outcome[FitRecord]] = field(default_factory=dict)
    validations: dict[str, Outcome[ValidationRecord]] = field(default_factory=dict)
    comparisons: dict[str, Outcome[ComparisonRecord]] = field(default_factory=dict)
    plans: dict[str, Outcome[PlanRecord]] = field(default_factory=dict)
    reliability: dict[str, Outcome[RiskRecord]] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(default_factory=dict)
    validated: set[str] = field(default_factory=set)

    def _every(self) -> Iterator[tuple[str, Outcome[Any]]]:
        for part in (self.reductions, self.fits, self.validations, self.comparisons, self.plans, self.reliability):
            yield from part.items()

    def findings(self) -> list[Finding]:
        found = []
        for name, outcome in self._every():
            own = list(outcome.findings)
            if outcome is self.fits.get(name) and name not in self.validated:
                own += unvalidated(MODELS[outcome.record["model"]])
            found += [replace(finding, subject=name) for finding in own]
        return found

    def results(self, study: Study) -> Results:
        records = [outcome.record for _, outcome in self._every()]
        groups = {group: names for group, names in self.groups.items() if names != [group]}
        results: Results = {
            "format": FORMAT,
            "title": study.top.title or study.name,
            "note": study.top.note,
            "status": status_of(record.get("status", OK) for record in records),
            "synthetic": study.top.synthetic or any(record.get("synthetic") for record in records),
            "seed": study.top.seed,
            "versions": versions(),
            "reductions": _records(self.reductions),
            "fits": _records(self.fits),
            "validations": _records(self.validations),
            "comparisons": _records(self.comparisons),
            "plans": _records(self.plans),
            "reliability": _records(self.reliability),
            "groups": {group: [_group_row(name, self.fits[name].record) for name in groups[group]] for group in groups},
            "findings": plain([finding for finding in self.findings() if finding.level != "pass"]),
        }
        return as_json(results)


def _records[R](outcomes: Mapping[str, Outcome[R]]) -> dict[str, R]:
    return {name: outcome.record for name, outcome in outcomes.items()}


def _group_row(name: str, fit: FitRecord) -> Figures:
    row: Figures = {"fit": name, "rows": fit["rows"], "status": fit["status"]}
    for parameter, node in fit["parameters"].items():
        row |= {parameter: node["median"], f"{parameter} sd": node["sd"]}
    return row
