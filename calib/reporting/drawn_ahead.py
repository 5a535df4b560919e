"""The figures of fits and validations, drawn into a folder before the report needs them. A folder serves one run."""

from contextlib import suppress
from pathlib import Path

from calib.calibration.fit import Fit
from calib.core.cache import digest
from calib.core.writing import write_whole
from calib.reporting import fit_figures
from calib.reporting.contents import pictures_of
from calib.reporting.drawing import Picture, embedded
from calib.reporting.summary import marks_of
from calib.validation.validation import Validation


def draw_ahead(folder: Path, name: str, result: Fit | Validation) -> None:
    if isinstance(result, Fit):
        pictures, is_synthetic = pictures_of(f"fit-{name}", fit_figures.of_fit(result)), result.table.synthetic
    else:
        pictures = pictures_of(f"validation-{name}", fit_figures.of_validation(result))
        is_synthetic = result.results["synthetic"]
    stamp = ", ".join(marks_of(is_synthetic, result.status))
    for picture in pictures:
        write_whole(_file(folder, picture, stamp), embedded(picture, stamp).encode())


def taken_or_drawn(folder: Path | None, picture: Picture, stamp: str) -> str:
    if folder:
        with suppress(OSError):
            return _file(folder, picture, stamp).read_text(encoding="utf-8")
    return embedded(picture, stamp)


def _file(folder: Path, picture: Picture, stamp: str) -> Path:
    return folder / digest(picture.key, picture.title, stamp)
