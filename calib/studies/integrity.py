"""Whether a run's files are as they were written, and whether its study still gives its results."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from calib.core.cache import file_sha256, versions
from calib.core.errors import InputError, listed
from calib.core.records import Finding, Record, graded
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
    differences = list(_differences(stored, again.results, "", 0.0))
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
        is_exact = all(stored.get(part) == again.results[part] for part in _COMPARED)
        message = (
            "Repeating the run from its own folder gives the same results, "
            f"{'to the last digit' if is_exact else 'within Monte Carlo error'}."
        )
    return Finding("integrity", graded(differences, False), message, remedy, len(differences), 0, "rerun")


_COMPARED = ("fits", "validations", "reliability")
_KEYS = {
    "status",
    "rows",
    "mean",
    "sd",
    "median",
    "q2.5",
    "q97.5",
    "q5",
    "q95",
    "pf",
    "pf_low",
    "pf_high",
    "at",
    "life",
    "life_lower",
    "coverage_90",
    "design_life",
}


def _differences(old: object, new: object, path: str, spread: float) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A node is judged by its Monte Carlo error, and a probability by its numerical one.
        own = 6 * math.sqrt(2) * (new.get("mc_error") or new.get("pf_error") or 0.0)
        for key in _COMPARED if not path else dict.fromkeys([*old, *new]):
            if key in (
                "families",
                "columns",
                "options",
                "priors",
                "sampling",
                "other_design_points",
                "cross_check",
                "sensitivity",
            ):
                continue
            if key in _KEYS or isinstance(new.get(key), dict | list) or isinstance(old.get(key), dict):
                size = abs(new[key]) if isinstance(new.get(key), float) else 0.0
                allowed = (
                    own
                    if key == "mean"
                    else own + 0.05 * size
                    if key == "pf"
                    else 4 * own + 0.1 * new["sd"]
                    if "mc_error" in new
                    else (0.5 if key.startswith("pf_") else 0.05) * size
                )
                yield from _differences(old.get(key), new.get(key), f"{path}.{key}".lstrip("."), allowed)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            if isinstance(pair[1], dict):
                yield from _differences(*pair, f"{path}[{i}]", spread)
    elif old != new and not (isinstance(old, float) and isinstance(new, float) and abs(old - new) <= spread):
        yield path
