"""Whether a run's files are as they were written, and whether its study still gives its results."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from calib.core.cache import file_sha256, versions
from calib.core.errors import InputError, listed
from calib.core.records import Finding, Record, graded
from calib.studies.agreement import COMPARED, differing
from calib.studies.files import STUDY, inside


def integrity(folder: Path, manifest: Record) -> Finding:
    hashes = manifest["files"]
    changed = [name for name, sha256 in hashes.items() if not _matches(folder, name, sha256)]
    if changed:
        message = f"Changed or missing since the run was made: {listed(changed)}."
        return Finding(
            "integrity", "fail", message, "Restore those files, or run the study again.", len(changed), 0, "run"
        )
    return Finding(
        "integrity",
        "pass",
        f"All {len(hashes)} stored files, inputs included, match their SHA-256.",
        "",
        0,
        0,
        "run",
    )


def _matches(folder: Path, name: str, sha256: object) -> bool:
    try:
        return inside(folder, name).is_file() and file_sha256(folder / name) == sha256
    except InputError:
        return False


def repeated(folder: Path, stored: Record, findings: Sequence[Finding]) -> Finding:
    """Another processor or release gives other draws, so results are compared within their Monte Carlo errors."""
    from calib.studies.runner import execute
    from calib.studies.study import read_study

    remedy = "Do not sign it. Run the study again from trusted inputs."
    with tempfile.TemporaryDirectory() as scratch:
        try:
            again = execute(read_study(inside(folder, STUDY)), Path(scratch) / "run", False, False, (None, None))
        except InputError as error:
            return Finding("integrity", "fail", f"The run cannot be repeated: {error}", remedy, subject="rerun")
    differences = list(differing(stored, again.results))
    failed = {(finding.code, finding.subject) for finding in findings if finding.level == "fail"}
    differences += [
        f"the check {finding.code} of {finding.subject}"
        for finding in again.findings
        if finding.level == "fail" and (finding.code, finding.subject) not in failed
    ]
    if differences:
        message = f"Repeating the run gives other results for {listed(differences)}."
        message += f" It was made with calib {stored['versions']['calib']}." * (stored["versions"] != versions())
    else:
        is_exact = all(stored.get(part) == again.results[part] for part in COMPARED)
        message = (
            "Repeating the run from its own folder gives the same results, "
            f"{'to the last digit' if is_exact else 'within Monte Carlo error'}."
        )
    return Finding("integrity", graded(differences, False), message, remedy, len(differences), 0, "rerun")
