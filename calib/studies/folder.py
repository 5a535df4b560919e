"""A run folder, read: its results, stored fits, report and exports."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import cast

from calib.calibration.fit import Fit
from calib.core import progress
from calib.core.errors import InputError
from calib.core.records import OK, Finding, exhibit_from, findings_from
from calib.core.results import Results, Status
from calib.core.writing import write_whole
from calib.reporting.contents import Contents
from calib.reporting.drawn_ahead import DrawnAhead
from calib.reporting.exports import exported
from calib.reporting.page import write_page
from calib.studies.files import AUDIT, EXPORTS, REPORT, RESULTS, inside, read_json, read_manifest
from calib.studies.integrity import integrity
from calib.studies.ledger import step_file
from calib.tables.sources import read_bytes
from calib.validation.validation import Validation, from_bytes


class RunFolder:
    def __init__(self, path: str | os.PathLike[str], results: Results | None = None) -> None:
        self.path = Path(path)
        self._opened: dict[str, Fit | Validation] = {}
        self.manifest = read_manifest(self.path)
        self.results = results or cast(Results, read_json(inside(self.path, RESULTS)))
        if isinstance(self.results.get("format"), int) and self.results["format"] > self.manifest["format"]:
            raise InputError(
                f"{self.path / RESULTS} has the newer format {self.results['format']}. Upgrade calib to open it."
            )

    @property
    def status(self) -> Status:
        """ "ok", or "unconverged" if any step is."""
        return self.results["status"]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings and failures. `audit` also gives the checks that passed."""
        return findings_from(self.results["findings"])

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Each fit, by its name in the study."""
        return {name: cast(Fit, self._stored(f"fits/{name}.nc")) for name in self.results["fits"]}

    @cached_property
    def validations(self) -> dict[str, Validation]:
        """Each validation, by its name in the study."""
        return {name: cast(Validation, self._stored(f"validations/{name}.nc")) for name in self.results["validations"]}

    def _stored(self, file: str) -> Fit | Validation:
        return self._opened[file] if file in self._opened else read_stored(inside(self.path, file))

    def checks(self) -> tuple[Finding, ...]:
        """Those made as it ran, and last whether its files are as they were written."""
        of_files = integrity(self.path, self.manifest)
        try:
            with self.guarded():
                found = findings_from(read_json(inside(self.path, AUDIT))["findings"])
                if self.status != OK and all(finding.level != "fail" for finding in found):
                    message = "A step did not converge, or rests on a stored fit that did not."
                    found += (Finding("convergence", "fail", message, "Mend that fit, and run again.", subject="run"),)
                return (*found, of_files)
        except InputError:
            if of_files.level != "fail":
                raise
            return (of_files,)

    @progress.shown
    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Draw the report again from the stored results, as report.html in the run folder or at `path`."""
        with self.guarded():
            return write_page(Path(path) if path else self.path / REPORT, self._contents())

    @progress.shown
    def export(self, to: str, out: str | os.PathLike[str] | None = None) -> list[Path]:
        """Write arviz, coda, csv, xlsx, svg or png files into `out`, by default the run's own export folder."""
        with self.guarded():
            files = exported(self._contents(), to)
        folder = Path(out) if out else inside(self.path, EXPORTS)
        paths = {inside(folder, name): content for name, content in files.items()}
        for path, content in paths.items():
            write_whole(path, content)
        return list(paths)

    def first_report(self, opened: Mapping[str, Fit | Validation], drawn: DrawnAhead | None) -> None:
        """Of a run that has just been made, whose files are still `opened`."""
        self._opened |= opened
        write_page(self.path / REPORT, self._contents(), drawn)

    def _contents(self) -> Contents:
        steps = {
            name: read_json(inside(self.path, step_file("reliability", name))) for name in self.results["reliability"]
        }
        exhibits = {name: [exhibit_from(record) for record in step["exhibits"]] for name, step in steps.items()}
        return Contents(
            self.results,
            self.fits,
            self.validations,
            exhibits,
            self.checks(),
            {name: sha256 for name, sha256 in self.manifest["files"].items() if not name.startswith("steps/")},
        )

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


def read_stored(path: Path) -> Fit | Validation:
    return from_bytes(read_bytes(path, 2_000_000_000), str(path))
