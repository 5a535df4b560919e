"""The steps' outcomes joined into results.json."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from calib.core.cache import versions
from calib.core.records import OK, UNCONVERGED, Finding, Record, findings_from, plain
from calib.core.version import FORMAT
from calib.studies.study import Study
from calib.validation.audit import unvalidated

PARTS = {
    "reduce": "reductions",
    "fit": "fits",
    "validate": "validations",
    "compare": "comparisons",
    "plan": "plans",
    "reliability": "reliability",
}


def assembled(
    study: Study,
    done: Mapping[str, Mapping[str, Record]],
    members: Mapping[str, Sequence[str]],
    validated: Collection[str],
) -> tuple[Record, list[Finding]]:
    """The record, which lists what needs attention, and every finding."""
    findings: list[Finding] = []
    for kind in PARTS:
        for name, step in done[kind].items():
            own = list(findings_from(step["findings"]))
            if kind == "fit" and name not in validated:
                own += unvalidated(step["record"]["model"])
            findings += [replace(finding, subject=name) for finding in own]
    parts = {part: {name: step["record"] for name, step in done[kind].items()} for kind, part in PARTS.items()}
    records = [record for part in parts.values() for record in part.values()]
    about = {
        "format": FORMAT,
        "title": study.top["title"] or study.name,
        "note": study.top["note"],
        "status": OK if all(record.get("status", OK) == OK for record in records) else UNCONVERGED,
        "synthetic": study.top["synthetic"] or any(record.get("synthetic") for record in records),
        "seed": study.top["seed"],
        "versions": versions(),
    }
    groups = {
        group: [_group_row(name, parts["fits"][name]) for name in names]
        for group, names in members.items()
        if names != [group]
    }
    return plain(
        about | parts | {"groups": groups, "findings": [finding for finding in findings if finding.level != "pass"]}
    ), findings


def _group_row(name: str, fit: Record) -> Record:
    summaries = {
        f"{node}{suffix}": row[key]
        for node, row in fit["parameters"].items()
        for suffix, key in (("", "median"), (" sd", "sd"))
    }
    return {"fit": name, "rows": fit["rows"], "status": fit["status"], **summaries}
