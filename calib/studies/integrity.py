"""Whether a run's files are as they were written."""

from pathlib import Path

from calib.core.cache import file_sha256
from calib.core.errors import InputError, listed
from calib.core.records import Finding
from calib.studies.files import Manifest, inside


def integrity(folder: Path, manifest: Manifest) -> Finding:
    hashes = manifest["files"]
    changed = [name for name, sha256 in hashes.items() if not _matches(folder, name, sha256)]
    if changed:
        message = f"Changed or missing since the run was made: {listed(changed)}."
        return Finding(
            "integrity", "fail", message, "Restore those files, or run the study again.", len(changed), 0, "run"
        )
    return Finding(
        "integrity", "pass", f"All {len(hashes)} stored files, inputs included, match their SHA-256.", "", 0, 0, "run"
    )


def _matches(folder: Path, name: str, sha256: object) -> bool:
    try:
        return inside(folder, name).is_file() and file_sha256(folder / name) == sha256
    except InputError:
        return False
