"""Figures drawn into a folder by another process, before the report needs them. A folder serves one run."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from calib.calibration.fit import Fit
from calib.core.cache import digest
from calib.core.records import Chart, Exhibit, Series
from calib.core.results import RiskRecord
from calib.core.writing import write_whole
from calib.reporting import fit_figures, risk_figures
from calib.reporting.contents import pictures_of
from calib.reporting.drawing import Picture, as_picture, embedded
from calib.reporting.summary import marks_of
from calib.validation.validation import Validation

PATIENCE = 0.6
"""Seconds that a report waits for the last figures. Loading Matplotlib and drawing them itself takes about as long."""


@dataclass(frozen=True)
class DrawnAhead:
    folder: Path

    def warm_up(self) -> None:
        """The first figure loads the library and its fonts."""
        embedded(as_picture(Chart("", "x", "y", [Series("line", [1, 2], [1, 2], "z")], "y")), "")

    def draw_stored(self, name: str, result: Fit | Validation) -> None:
        if isinstance(result, Fit):
            self._draw(f"fit-{name}", fit_figures.of_fit(result), result.table.synthetic, result.status)
        else:
            pictures = fit_figures.of_validation(result)
            self._draw(f"validation-{name}", pictures, result.results["synthetic"], result.status)

    def draw_risk(self, name: str, risk: RiskRecord, exhibits: Sequence[Exhibit]) -> None:
        self._draw(f"reliability-{name}", [*risk_figures.of_risk(risk), *exhibits], risk["synthetic"], risk["status"])

    def finish(self) -> None:
        """Say that no more will come."""
        self._end.touch()

    def taken(self, picture: Picture, stamp: str) -> str | None:
        file = self._file(picture, stamp)
        while not (file.exists() or self._end.exists()) and time.monotonic() < self._deadline:
            time.sleep(0.005)
        with suppress(OSError):
            return file.read_text(encoding="utf-8")
        return None

    def _draw(self, key: str, items: Iterable[Exhibit | Picture], is_synthetic: bool, status: str) -> None:
        stamp = ", ".join(marks_of(is_synthetic, status))
        for picture in pictures_of(key, items):
            write_whole(self._file(picture, stamp), embedded(picture, stamp).encode())

    def _file(self, picture: Picture, stamp: str) -> Path:
        return self.folder / digest(picture.key, picture.title, stamp)

    @property
    def _end(self) -> Path:
        return self.folder / "end"

    @cached_property
    def _deadline(self) -> float:
        return time.monotonic() + PATIENCE
