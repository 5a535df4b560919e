"""The files of a run folder: its manifest, the copies of its inputs, and the stored fits that a path stands for."""

import json
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from calib.calibration.models import MODELS
from calib.core import limits
from calib.core.cache import file_sha256
from calib.core.errors import InputError, listed
from calib.core.records import plain
from calib.core.version import FORMAT
from calib.tables.sources import read_bytes

MANIFEST, RESULTS, AUDIT, STUDY, REPORT, EXPORTS = (
    "manifest.json",
    "results.json",
    "audit.json",
    "study.toml",
    "report.html",
    "export",
)


class InputCopy(TypedDict):
    copy: str
    sha256: str


class StepFiles(TypedDict):
    key: str
    files: list[str]


class DrawnReport(TypedDict):
    key: str
    sha256: str


class Manifest(TypedDict):
    """`files` has the SHA-256 of each stored file, and `inputs` the copy of each path that the study names.

    `key` and `report` let a later run see that it has nothing to do.
    """

    kind: str
    format: int
    versions: dict[str, str]
    inputs: dict[str, InputCopy]
    files: dict[str, str]
    steps: dict[str, StepFiles]
    key: NotRequired[str]
    report: NotRequired[DrawnReport]


def write_json(path: Path, content: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        json.dumps(plain(content), indent=1, allow_nan=False, ensure_ascii=False) + "\n",
        encoding="utf-8",
        errors="replace",
    )


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"{path} is missing or damaged. Restore it, or run the study again.")
    return content


def is_run(folder: Path) -> bool:
    try:
        return read_json(folder / MANIFEST).get("kind") == "calib run"
    except InputError:
        return False


def read_manifest(folder: Path) -> Manifest:
    if not folder.is_dir() or not (is_run(folder) or (folder / RESULTS).exists()):
        raise InputError(f"{folder} is not a run folder. Give the folder that `calib run` or `calib fit` wrote.")
    manifest = read_json(folder / MANIFEST)
    if isinstance(manifest.get("format"), int) and manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {manifest['format']}, and this release reads up to format {FORMAT}. Upgrade "
            "calib to open it."
        )
    tables = [manifest.get(key) for key in ("inputs", "files", "steps")]
    if not is_run(folder) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{folder / MANIFEST} is damaged. Restore it, or run the study again.")
    return cast(Manifest, manifest)


def inside(folder: Path, name: object) -> Path:
    """A file that a run names. Someone else's run must not lead outside its folder."""
    path = folder / str(name)
    if "\0" in str(name) or not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"{folder} is damaged: it names {name!r}, which lies outside it. Restore it, or run the study again."
        )
    return path


def stored_fit(path: Path, validated: bool) -> Path:
    """The file of a stored fit. A run folder stands for its only fit, with its validation if `validated`."""
    if not path.is_dir():
        if not path.is_file():
            raise InputError(
                f"'{path}' is neither a fit of this study nor a stored one. Give a fit's name, its .nc file or "
                "its run folder."
            )
        return path
    files = [name for name in read_manifest(path)["files"] if name.endswith(".nc")]
    fits, validations = ([name for name in files if name.startswith(kind)] for kind in ("fits/", "validations/"))
    records = read_json(path / RESULTS).get("fits", {})
    serving = [name for name in MODELS if MODELS[name].is_measuring_error] if len(fits) > 1 else []
    main = [name for name in fits if records.get(Path(name).stem, {}).get("model") not in serving] or fits
    chosen = validations if (validated and validations and len(main) <= 1) or not main else main
    if len(chosen) != 1:
        raise InputError(
            f"{path} holds {len(chosen)} fits. Name one of its files: "
            f"{listed((str(path / name) for name in validations + fits), 20)}."
        )
    return inside(path, chosen[0])


class InputFiles:
    """Copies each input into the run before it is read, so that the copy is what the results came from."""

    def __init__(self, study_folder: Path, run_folder: Path) -> None:
        self._from, self._to = study_folder, run_folder
        # The study of a run folder finds its inputs among that run's copies.
        self.earlier = read_manifest(study_folder)["inputs"] if is_run(study_folder) else {}
        self.copies: dict[str, InputCopy] = {}

    def had_stored(self, written: str) -> bool:
        """Whether the run that is being repeated kept a copy of this stored fit."""
        return any(key.startswith(f"{written} (") for key in self.earlier)

    def get(self, written: object, stored: str = "") -> Path:
        """`stored` is "fit" or "validated" where the path names a stored fit."""
        if not isinstance(written, str) or "\0" in written:
            raise InputError(f"{written!r} is not a path. Give it as text, in quotes.")
        key = f"{written} ({stored})" if stored else written
        if key not in self.copies:
            source = inside(self._from, self.earlier[key]["copy"]) if key in self.earlier else self._from / written
            source = stored_fit(source, stored == "validated") if stored else source
            copy = self._to / "inputs" / source.name
            if copy.exists():
                copy = copy.parent / f"{len(self.copies) + 1}" / source.name
            content = read_bytes(source, 2_000_000_000 if stored else limits.HISTORY_BYTES)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            self.copies[key] = {"copy": copy.relative_to(self._to).as_posix(), "sha256": file_sha256(copy)}
        return self._to / str(self.copies[key]["copy"])

    def hash_of(self, copy: str) -> str:
        return next(str(entry["sha256"]) for entry in self.copies.values() if entry["copy"] == copy)
