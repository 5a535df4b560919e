"""Whether a run's study still gives its results."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from calib.core.cache import versions
from calib.core.errors import InputError, listed
from calib.core.records import Finding, graded
from calib.core.results import Results
from calib.core.workers import Machines
from calib.studies.agreement import COMPARED, differing
from calib.studies.files import STUDY, inside
from calib.studies.folder import RunFolder
from calib.studies.runner import execute
from calib.studies.study import read_study


def repeated(folder: Path, stored: Results, findings: Sequence[Finding]) -> Finding:
    """Another processor or release gives other draws, so results are compared within their Monte Carlo errors."""

    remedy = "Do not sign it. Run the study again from trusted inputs."
    with tempfile.TemporaryDirectory() as scratch:
        try:
            again = RunFolder(
                *execute(read_study(inside(folder, STUDY)), Path(scratch) / "run", False, False, Machines())
            )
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
        if stored["versions"] != versions():
            message += f" It was made with calib {stored['versions']['calib']}."
    else:
        is_exact = all(stored.get(part) == again.results.get(part) for part in COMPARED)
        message = (
            "Repeating the run from its own folder gives the same results, "
            f"{'to the last digit' if is_exact else 'within Monte Carlo error'}."
        )
    return Finding("integrity", graded(differences, False), message, remedy, len(differences), 0, "rerun")
