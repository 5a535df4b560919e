"""Whether a run folder already holds what a study would write, which is known without reading any table."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import cast

from calib.core import progress
from calib.core.cache import digest, file_sha256, package_digest, versions
from calib.core.errors import InputError
from calib.core.results import Results
from calib.studies.files import REPORT, RESULTS, Manifest, is_run, read_json, read_manifest, stored_fit
from calib.studies.integrity import integrity
from calib.studies.study import Study


def target_of(study: Study, out: str | os.PathLike[str] | None) -> Path:
    return Path(out or Path("reports") / study.name)


def whole_key(study: Study) -> str:
    """Of all that decides a run but its input files."""
    return digest(study.text, study.name, bool(study.source), package_digest(), versions())


def unchanged_results(study: Study, target: Path, report: bool) -> Results | None:
    with suppress(InputError, OSError, KeyError, TypeError):
        manifest = read_manifest(target)
        if manifest["key"] == whole_key(study) and _is_current(study, target, manifest, report):
            for kind, _, name in (Path(file).stem.partition(".") for file in manifest["steps"]):
                with progress.of_step(f"{kind.capitalize()} {name}"):
                    progress.tell(f"Reusing {kind} {name}, whose inputs have not changed")
            return cast(Results, read_json(target / RESULTS))
    return None


def _is_current(study: Study, target: Path, manifest: Manifest, report: bool) -> bool:
    was_interrupted = any(
        path.name.startswith(f".{target.name}.partial-") for path in target.resolve().parent.iterdir()
    )
    if was_interrupted or is_run(study.folder):
        return False
    if report and file_sha256(target / REPORT) != manifest["report"]["sha256"]:
        return False
    inputs = manifest["inputs"].items()
    are_same = all(file_sha256(_source(study, written)) == copy["sha256"] for written, copy in inputs)
    return are_same and integrity(target, manifest).level == "pass"


def _source(study: Study, written: str) -> Path:
    stored = re.fullmatch(r"(?s)(.*) \((fit|validated)\)", written)
    path = stored_fit(study.folder / stored[1], stored[2] == "validated") if stored else study.folder / written
    if not path.is_file():  # a pipe would be emptied by reading it
        raise FileNotFoundError(path)
    return path
