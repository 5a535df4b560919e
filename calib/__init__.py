"""Bayesian calibration and reliability for fatigue, fracture and corrosion.

The names here are the whole public interface. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calib.core.version import __version__

if TYPE_CHECKING:
    from calib.calibration.fit import Fit as Fit
    from calib.calibration.model import Parameter as Parameter
    from calib.calibration.regression import Model as Model
    from calib.core.errors import InputError as InputError
    from calib.core.inputs import Input as Input
    from calib.core.records import Finding as Finding
    from calib.physics.geometry import Geometry as Geometry
    from calib.reliability.failure import FailureModel as FailureModel
    from calib.reliability.result import Risk as Risk
    from calib.steps.counting import count as count
    from calib.steps.extending import register as register
    from calib.steps.fitting import fit as fit
    from calib.steps.fitting import update as update
    from calib.steps.importing import import_arviz as import_arviz
    from calib.steps.importing import import_coda as import_coda
    from calib.steps.planning import plan as plan
    from calib.steps.propagating import propagate as propagate
    from calib.steps.reducing import reduce as reduce
    from calib.steps.remaining import remaining_life as remaining_life
    from calib.steps.validating import compare as compare
    from calib.steps.validating import split as split
    from calib.steps.validating import validate as validate
    from calib.studies.run import Run as Run
    from calib.studies.run import load as load
    from calib.studies.run import run as run
    from calib.tables.frames import read_table as read_table
    from calib.tables.table import Column as Column
    from calib.validation.validation import Validation as Validation

_HOMES = {
    "calibration.fit": ("Fit",),
    "calibration.model": ("Parameter",),
    "calibration.regression": ("Model",),
    "core.errors": ("InputError",),
    "core.records": ("Finding",),
    "core.inputs": ("Input",),
    "physics.geometry": ("Geometry",),
    "reliability.failure": ("FailureModel",),
    "reliability.result": ("Risk",),
    "steps.counting": ("count",),
    "steps.extending": ("register",),
    "steps.fitting": ("fit", "update"),
    "steps.importing": ("import_arviz", "import_coda"),
    "steps.planning": ("plan",),
    "steps.remaining": ("remaining_life",),
    "steps.propagating": ("propagate",),
    "steps.reducing": ("reduce",),
    "steps.validating": ("compare", "split", "validate"),
    "studies.run": ("Run", "load", "run"),
    "tables.frames": ("read_table",),
    "tables.table": ("Column",),
    "validation.validation": ("Validation",),
}
__all__ = ["__version__"]
__all__ += sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"calib.{module}"), name)
    raise AttributeError(f"module 'calib' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
