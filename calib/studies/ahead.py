"""While a study runs, a spare core compiles its cracks' kernels and draws the figures of its finished fits."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from calib.core.aside import Work, aside
from calib.core.cache import cache_folder, digest, package_digest, versions
from calib.core.workers import Machines
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import SurfaceGeometry
from calib.reporting.drawn_ahead import draw_ahead
from calib.studies.folder import read_stored
from calib.studies.study import Study

_FOR_DRAWING = ("xarray", "h5netcdf", "scipy.stats", "matplotlib.figure", "matplotlib.backends.backend_svg")


@dataclass(frozen=True)
class Ahead:
    """`run` is the folder being written, and `figures` the one that is drawn into, if there is to be a report."""

    give: Callable[[Work], object]
    run: Path
    figures: Path | None

    def draw(self, files: Sequence[str]) -> None:
        for file in files:
            if self.figures and file.startswith(("fits/", "validations/")):
                self.give(partial(_draw, self.run / file, self.figures))


@contextmanager
def working_ahead(study: Study, run: Path, report: bool, machines: Machines) -> Iterator[Ahead]:
    compiling = _kernels_to_compile(study)
    is_drawing = report and len(study.sections) > 1
    is_wanted = bool(machines.has_spare_core and study.of_kind("fit") and (compiling or is_drawing))
    with TemporaryDirectory(dir=run.parent) as figures, aside(is_wanted) as give:
        if compiling:
            give(compiling)
        for library in _FOR_DRAWING if is_drawing else ():
            give(partial(import_module, library))
        yield Ahead(give, run, Path(figures) if is_drawing else None)


def _draw(file: Path, figures: Path) -> None:
    draw_ahead(figures, file.stem, read_stored(file))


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
