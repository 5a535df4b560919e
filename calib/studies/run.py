"""A run folder, opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.core.errors import InputError
from calib.core.records import Finding, Record, exhibit_from, findings_from
from calib.core.writing import write_whole
from calib.studies.files import AUDIT, EXPORTS, REPORT, RESULTS, inside, read_json, read_manifest
from calib.studies.integrity import integrity, repeated
from calib.studies.ledger import step_file
from calib.tables.sources import read_bytes

if TYPE_CHECKING:
    from calib.calibration.fit import Fit
    from calib.reporting.contents import Contents
    from calib.validation.validation import Validation


class Run:
    """Public: `path`, `results`, `status`, `findings`, `fits`, `validations`, `audit`, `report`, `export`."""

    def __init__(self, path: str | os.PathLike[str], results: Record | None = None) -> None:
        self.path = Path(path)
        self.manifest = read_manifest(self.path)
        self.results = results or read_json(inside(self.path, RESULTS))
        if isinstance(self.results.get("format"), int) and self.results["format"] > self.manifest["format"]:
            raise InputError(
                f"{self.path / RESULTS} has the newer format {self.results['format']}. Upgrade calib to open it."
            )

    def __repr__(self) -> str:
        return f"<Run in {self.path}: {self.status}>"

    @property
    def status(self) -> str:
        return str(self.results["status"])

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings and failures. `audit` also gives the checks that passed."""
        return findings_from(self.results["findings"])

    @cached_property
    def fits(self) -> dict[str, "Fit"]:
        return {name: load(inside(self.path, f"fits/{name}.nc")) for name in self.results["fits"]}

    @cached_property
    def validations(self) -> dict[str, "Validation"]:
        return {name: load(inside(self.path, f"validations/{name}.nc")) for name in self.results["validations"]}

    def audit(self, *, rerun: bool = False) -> tuple[Finding, ...]:
        """Every check. With `rerun`, the run is also repeated from its own folder and compared. Nothing is changed."""
        checks = [integrity(self.path, self.manifest)]
        try:
            with self.guarded():
                stored = findings_from(read_json(inside(self.path, AUDIT))["findings"])
        except InputError:
            if checks[0].level != "fail":
                raise
            stored = ()
        if rerun:
            with self.guarded():
                checks.append(repeated(self.path, self.results, stored))
        return (*stored, *checks)

    def report(self) -> Path:
        """Draw report.html again from the stored results."""
        from calib.reporting.page import render

        with self.guarded():
            page = render(self._contents())
        write_whole(self.path / REPORT, page.encode("utf-8", errors="replace"))
        return self.path / REPORT

    def export(self, to: str, out: str | os.PathLike[str] | None = None) -> list[Path]:
        """Write coda, csv, xlsx, svg or png files into `out`, by default the run's own export folder."""
        from calib.reporting.exports import exported

        with self.guarded():
            files = exported(self._contents(), to)
        folder = Path(out) if out else inside(self.path, EXPORTS)
        paths = {inside(folder, name): content for name, content in files.items()}
        for path, content in paths.items():
            write_whole(path, content)
        return list(paths)

    def _contents(self) -> "Contents":
        from calib.reporting.contents import Contents

        steps = {
            name: read_json(inside(self.path, step_file("reliability", name))) for name in self.results["reliability"]
        }
        exhibits = {name: [exhibit_from(record) for record in step["exhibits"]] for name, step in steps.items()}
        return Contents(self.results, self.fits, self.validations, exhibits, self.audit(), self.manifest["inputs"])

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A file that was edited by hand can have any shape. If one was, that is the fault to report."""
        try:
            yield
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            checked = integrity(self.path, self.manifest)
            if isinstance(error, InputError) or checked.level != "fail":
                raise
            raise InputError(f"{self.path} is damaged. {checked.message} {checked.remedy}") from None


def load(path: str | os.PathLike[str]) -> Any:
    """Open a stored Fit or Validation (a .nc file), or a Run (a folder)."""
    from calib.validation.validation import from_bytes

    return Run(path) if Path(path).is_dir() else from_bytes(read_bytes(Path(path), 2_000_000_000), str(path))
