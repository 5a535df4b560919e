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
from calib.studies.files import (
    MANIFEST,
    REPORT,
    InputCopy,
    Manifest,
    inside,
    read_json,
    read_manifest,
    write_json,
)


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
    def __init__(
        self,
        folder: Path,
        earlier: Sequence[Path],
        inputs: dict[str, InputCopy],
        on_step: Callable[[Sequence[str]], None],
    ) -> None:
        """`on_step` is told the files of each finished step, unless a user's code had a part in the run."""
        self.folder = folder
        self.manifest: Manifest = {
            "kind": "calib run",
            "format": FORMAT,
            "versions": versions(),
            "inputs": inputs,
            "files": {},
            "steps": {},
        }
        self._earlier, self._on_step = earlier, on_step
        self.is_repeatable = True
        """No step rests on what a hash cannot vouch for."""

    def key(self, kind: str, name: str) -> str:
        return str(self.manifest["steps"][step_file(kind, name)]["key"])

    def has(self, kind: str, name: str) -> bool:
        return step_file(kind, name) in self.manifest["steps"]

    def step[R](self, kind: str, name: str, depends_on: object, compute: Callable[[], Outcome[R]]) -> Outcome[R]:
        """Reuse the step if an earlier run has it for the same `depends_on`, which None forbids; else compute it."""
        file = step_file(kind, name)
        key = digest(kind, depends_on, package_digest(), versions())
        earlier = self._earlier if depends_on else ()
        self.is_repeatable &= bool(depends_on)
        with progress.of_step(f"{kind.capitalize()} {name}"):
            if files := next(filter(None, (self._copied(folder, file, key) for folder in earlier)), None):
                progress.tell(f"Reusing {kind} {name}, whose inputs have not changed")
            else:
                outcome = compute()
                stored = {"record": outcome.record, "findings": outcome.findings, "exhibits": outcome.exhibits}
                write_json(self.folder / file, stored)
                files = [file, *outcome.files]
        self.manifest["steps"][file] = {"key": key, "files": files}
        self.seal(files)
        if self.is_repeatable:
            self._on_step(files)
        read = read_json(self.folder / file)
        return Outcome(read["record"], findings_from(read["findings"]))

    def report(self, draw: Callable[[], object]) -> None:
        """The report follows from the sealed files alone, so an earlier one of the same files serves."""
        key, path = digest(sorted(self.manifest["files"].items()), package_digest()), self.folder / REPORT
        with progress.of_step("Report"):
            if any(self._copied_report(folder, key) for folder in self._earlier):
                progress.tell("Keeping the report, whose results have not changed")
            else:
                draw()
        self.manifest["report"] = {"key": key, "sha256": file_sha256(path)}
        self.seal([])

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

    def _copied_report(self, earlier: Path, key: str) -> bool:
        try:
            drawn = read_manifest(earlier)["report"]
            if drawn["key"] != key:
                return False
            shutil.copyfile(inside(earlier, REPORT), self.folder / REPORT)
            return file_sha256(self.folder / REPORT) == drawn["sha256"]
        except (InputError, OSError, KeyError, TypeError):
            return False
