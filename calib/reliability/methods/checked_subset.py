"""The method `subset`. It only goes downhill, so a short search then looks for what it may have passed by."""

from dataclasses import replace

import numpy as np

from calib.core.records import Finding
from calib.reliability.methods.importance import by_importance
from calib.reliability.methods.subset import by_levels
from calib.reliability.methods.task import Estimate, LimitState, Task

_APART = 3.5
"""In standard errors."""


def subset(task: Task) -> list[Estimate]:
    """`samples` is the number at each level."""
    count = task.samples or task.sized(40_000)
    return task.each_time("subset simulation", lambda g: _checked(g.task, by_levels(g, count), count))


def _checked(task: Task, found: Estimate, count: int) -> Estimate:
    """Importance sampling can miss a region but cannot invent one, so where it is clearly the higher it stands."""
    if not (found.pf and found.error) or found.details["levels"] <= 2:  # the first level alone sees such failures
        return found
    g = LimitState(replace(task, samples=None, precision=0.02))
    try:
        check = by_importance(g, found, max(count, 4000))
    except Exception as error:  # the search goes further out than a user's function may have been written for
        message = f"The search for other ways to fail stopped at a far point ({type(error).__name__}: {error})."
        finding = Finding("cross-check", "warn", message, "Bound the inputs to where the model holds.")
        return replace(found, evaluations=found.evaluations + g.evaluations, findings=(finding,))
    spent = found.evaluations + g.evaluations
    if not (check.pf and check.error):
        return replace(found, evaluations=spent)
    distance = np.log(check.pf / found.pf) / np.hypot(check.error / check.pf, found.error / found.pf)
    if distance < _APART:
        return replace(found, evaluations=spent, centres=np.vstack([found.centres, check.centres]))
    message = (
        f"Subset simulation gave {found.pf:.3g}, but importance sampling found further failures, and gave "
        f"{check.pf:.3g}. The latter is reported."
    )
    finding = Finding("cross-check", "warn", message, 'Use method = "auto".', float(distance), _APART)
    details = check.details | {"how": "importance sampling, after subset simulation"}
    return replace(check, evaluations=spent, details=details, findings=(finding,))
