"""The reliability methods. A new one is one file and one line here."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from calib.core.registry import Registry

if TYPE_CHECKING:  # a study's keys are checked before any method is loaded
    from calib.reliability.methods.task import Estimate, Task

METHODS: "Registry[Callable[[Task], list[Estimate]]]" = Registry(
    "method",
    __name__,
    {
        "auto": "auto:auto",
        "monte-carlo": "monte_carlo:monte_carlo",
        "form": "form:form",
        "sorm": "sorm:sorm",
        "response-surface": "response_surface:response_surface",
        "importance": "importance:importance",
        "subset": "checked_subset:subset",
    },
)
APPROXIMATIONS = ("form", "sorm", "response-surface")
"""These take the failure surface for a simple shape, and a posterior for its smooth map."""
