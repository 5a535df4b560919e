"""The checks of a user's own limit state."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.core.records import Finding, Values
from calib.reliability.failures.expression import ExpressionModel
from calib.reliability.review import Exposure, Review


@dataclass(frozen=True)
class ExpressionReview(Review):
    failure: ExpressionModel

    def exposures(self, v: Values) -> Iterator[Exposure]:
        for role, model in self.failure.models.items():
            names = [column.name for column in model.conditions if column.name in v]
            if names:
                yield Exposure(role, {name: np.reshape(v[name], (-1, 1)) for name in names}, np.ones((1, 1)))

    def findings(self, v: Values) -> Iterator[Finding]:
        for role in self.failure.settings["validated"]:
            if f"{role}.b_m" not in v:
                message = f"The fit {role} is validated, but the expression does not use its bias."
                remedy = "Multiply your prediction by F_m, or use the name of the fit's response."
                yield Finding("bias", "warn", message, remedy)
