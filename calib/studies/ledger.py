"""The steps that a run has finished, each with a key of all that went into it, so that a later run can reuse it."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.core import progress
from calib.core.cache import digest, file_sha256, package_digest, versions
from calib.core.errors import InputError
from calib.core.records import Exhibit, Finding, findings_from
from calib.core.version import FORMAT
from calib.studies.files import MANIFEST, InputCopy, Manifest, inside, read_json, read_manifest, write_json


@dataclass(frozen=True)
class Outcome[R]:
    """What a step leaves: its part of results.json, its findings and charts, and the files that it wrote."""

    record: R
    findings: Sequence[Finding] = ()
    exhibits: Sequence[Exhibit] = ()
    files: Sequence[str] = ()


def step_file(kind: str, name: str) -> str:
    return f"steps/{kind}.{name}.json"


class Ledger:
    def __init__(self, folder: Path, earlier: Sequence[Path], inputs: dict[str, InputCopy]) -> None:
        self.folder = folder
        self.manifest: Manifest = {
            "kind": "calib run",
            "format": FORMAT,
            "versions": versions(),
            "inputs": inputs,
            "files": {},
            "steps": {},
        }
        self._earlier = earlier

    def key(self, kind: str, name: str) -> str:
        return str(self.manifest["steps"][step_file(kind, name)]["key"])

    def has(self, kind: str, name: str) -> bool:
        return step_file(kind, name) in self.manifest["steps"]

    def step[R](self, kind: str, name: str, depends_on: object, compute: Callable[[], Outcome[R]]) -> Outcome[R]:
        """Reuse the step if an earlier run has it for the same `depends_on`, which None forbids; else compute it."""
        file = step_file(kind, name)
        key = digest(kind, depends_on, package_digest(), versions())
        files = (
            next(filter(None, (self._copied(folder, file, key) for folder in self._earlier)), None)
            if depends_on
            else None
        )
        if files:
            progress.tell(f"Reusing {kind} {name}, whose inputs have not changed")
        else:
            outcome = compute()
            write_json(
                self.folder / file,
                {"record": outcome.record, "findings": outcome.findings, "exhibits": outcome.exhibits},
            )
            files = [file, *outcome.files]
        self.manifest["steps"][file] = {"key": key, "files": files}
        self.seal(files)
        stored = read_json(self.folder / file)
        return Outcome(stored["record"], findings_from(stored["findings"]))

    def seal(self, files: Sequence[str]) -> None:
        self.manifest["files"] |= {name: file_sha256(self.folder / name) for name in files}
        write_json(self.folder / MANIFEST, self.manifest)

    def _copied(self, earlier: Path, file: str, key: str) -> list[str] | None:
        """The copies are checked, not the originals, since another run may replace those at any moment."""
        try:
            manifest = read_manifest(earlier)
            step = manifest["steps"][file]
            own = Path(file).stem.partition(".")[2]
            if step["key"] != key or not all(
                name == file or (Path(name).stem == own and "inputs" not in name) for name in step["files"]
            ):
                return None
            for name in step["files"]:
                copy = inside(self.folder, name)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(inside(earlier, name), copy)
                if file_sha256(copy) != manifest["files"][name]:
                    return None
            return list(step["files"])
        except (InputError, FileNotFoundError, KeyError, TypeError):
            return None
