"""On a first run, a crack's kernel is compiled on a spare core while the fits are made."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from calib.core.cache import cache_folder, digest, package_digest, versions
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import SurfaceGeometry
from calib.studies.study import Study


def kernels_to_compile(study: Study) -> Callable[[], None] | None:
    named = {str(section.keys.get("geometry")) for section in study.of_kind("reliability")}
    wanted = sorted(name for name in named if name in GEOMETRIES and GEOMETRIES.is_built_in(name))
    if not (wanted and study.of_kind("fit") and (folder := cache_folder())):
        return None
    done = folder / f"kernels_{digest(wanted, package_digest(), versions())}"
    return None if done.exists() else partial(_compile, wanted, done)


def _compile(geometries: Sequence[str], done: Path) -> None:
    for kind in (GEOMETRIES[name] for name in geometries):
        kernels = "surface_life" if issubclass(kind, SurfaceGeometry) else "crack_life"
        import_module(f"calib.physics.{kernels}").compile_for(kind)
    done.touch()
