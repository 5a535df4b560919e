"""A run, as users meet it."""

import os
from pathlib import Path

from calib.calibration.fit import Fit
from calib.core import progress
from calib.core.records import Finding
from calib.core.viewing import Drawable
from calib.core.workers import Machines
from calib.reporting.views import View
from calib.studies.bundled import locate
from calib.studies.folder import RunFolder, read_stored
from calib.studies.rerun import repeated
from calib.studies.runner import execute
from calib.studies.study import read_study
from calib.studies.unchanged import target_of, unchanged_results
from calib.validation.validation import Validation


class Run(RunFolder, Drawable):
    """A run folder, from `calib.run` or `calib.load`.

    Attributes:
        path: The folder.
        results: Its `results.json`.
    """

    def __repr__(self) -> str:
        return f"<Run in {self.path}: {self.status}>"

    def __dir__(self) -> list[str]:
        return ["audit", "export", "findings", "fits", "path", "plot", "report", "results", "status", "validations"]

    def _view(self) -> View:
        return View(self.results, lambda _: self._contents(), self.findings)

    @progress.shown
    def audit(self, *, rerun: bool = False) -> tuple[Finding, ...]:
        """Every check. With `rerun`, the run is also repeated from its own folder and compared. Nothing is changed."""
        checks = self.checks()
        if not rerun:
            return checks
        with self.guarded():
            return (*checks, repeated(self.path, self.results, checks))


@progress.shown
def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    report: bool = True,
    reuse: bool = True,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Run a study file, or a bundled study by name, into `out` (by default reports/NAME)."""
    read = read_study(locate(Path(study)))
    if reuse and (results := unchanged_results(read, target_of(read, out), report)):
        return Run(target_of(read, out), results)
    return Run(*execute(read, out, report, reuse, Machines(threads, scheduler)))


def load(path: str | os.PathLike[str]) -> Fit | Validation | Run:
    """Open a stored Fit or Validation (a .nc file), or a Run (a folder)."""
    return Run(path) if Path(path).is_dir() else read_stored(Path(path))
