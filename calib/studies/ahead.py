"""While a study runs, a spare core compiles its cracks' kernels and draws the figures of its finished steps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from calib.core.aside import Work, aside
from calib.core.cache import cache_folder, digest, package_digest, versions
from calib.core.records import exhibit_from
from calib.core.workers import Machines
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import SurfaceGeometry
from calib.reporting.drawn_ahead import DrawnAhead
from calib.studies.files import read_json
from calib.studies.folder import read_stored
from calib.studies.study import Study

_FOR_READING = ("xarray", "h5netcdf", "scipy.stats")


@dataclass(frozen=True)
class Ahead:
    """`run` is the folder being written. There are `figures` if the second process is to draw for a report."""

    give: Callable[[Work], object]
    run: Path
    figures: DrawnAhead | None

    def draw(self, files: Sequence[str]) -> None:
        if not self.figures:
            return
        for file in files:
            if file.startswith(("fits/", "validations/")):
                self.give(partial(_draw_stored, self.run / file, self.figures))
            elif file.startswith("steps/reliability."):
                self.give(partial(_draw_risk, self.run / file, self.figures))

    def last_figures(self) -> DrawnAhead | None:
        """For the report, once every step has been handed over."""
        if self.figures:
            self.give(self.figures.finish)
        return self.figures


@contextmanager
def working_ahead(study: Study, run: Path, report: bool, machines: Machines) -> Iterator[Ahead]:
    compiling = _kernels_to_compile(study)
    is_drawing = report and len(study.sections) > 1
    is_wanted = bool(machines.has_spare_core and study.of_kind("fit") and (compiling or is_drawing))
    with TemporaryDirectory(dir=run.parent, ignore_cleanup_errors=True) as folder, aside(is_wanted) as give:
        figures = DrawnAhead(Path(folder)) if is_wanted and is_drawing else None
        if compiling:
            give(compiling)
        if figures:
            for library in _FOR_READING:
                give(partial(import_module, library))
            give(figures.warm_up)
        yield Ahead(give, run, figures)


def _draw_stored(file: Path, figures: DrawnAhead) -> None:
    figures.draw_stored(file.stem, read_stored(file))


def _draw_risk(file: Path, figures: DrawnAhead) -> None:
    step = read_json(file)
    figures.draw_risk(file.stem.partition(".")[2], step["record"], [exhibit_from(one) for one in step["exhibits"]])


def _kernels_to_compile(study: Study) -> Work | None:
    named = {str(section.keys.get("geometry")) for section in study.of_kind("reliability")}
    wanted = sorted(name for name in named if name in GEOMETRIES and GEOMETRIES.is_built_in(name))
    if not (wanted and (folder := cache_folder())):
        return None
    done = folder / f"kernels_{digest(wanted, package_digest(), versions())}"
    return None if done.exists() else partial(_compile, wanted, done)


def _compile(geometries: Sequence[str], done: Path) -> None:
    for kind in (GEOMETRIES[name] for name in geometries):
        kernels = "surface_life" if issubclass(kind, SurfaceGeometry) else "crack_life"
        import_module(f"calib.physics.{kernels}").compile_for(kind)
    done.touch()
