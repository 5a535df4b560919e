"""Add a user's own model to the catalogue."""

from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.core.errors import InputError
from calib.reliability.failure import FailureModel
from calib.reliability.failures import FAILURES


def register[T: type](model: T) -> T:
    """Make a subclass of `calib.Model` or `calib.FailureModel` known by its `name`. Works as a decorator."""
    if isinstance(model, type) and issubclass(model, FailureModel):
        FAILURES.add(model.name, model)
    elif isinstance(model, type) and issubclass(model, ModelBase):
        if model.response not in [column.name for column in model.columns]:
            raise InputError(f"the model {model.name} must name one of its columns as its `response`. Set it.")
        MODELS.add(model.name, model)
    else:
        raise InputError(
            "register takes a class. Subclass calib.Model or calib.FailureModel, and pass the class itself."
        )
    return model
