"""Choose a method for each time, and check its answer against a second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from calib.core import progress
from calib.core.records import UNCONVERGED, Finding
from calib.core.results import MethodDetails
from calib.reliability.methods.importance import PRECISION, by_importance
from calib.reliability.methods.monte_carlo import monte_carlo
from calib.reliability.methods.subset import by_levels
from calib.reliability.methods.task import LOOSE, Estimate, LimitState, Task
from calib.reliability.support import error_from_draws

_COMMON = 0.01
"""Above this probability plain sampling is as good as anything."""
_LEAST_PLANNED, _LEAST_IN_LEVEL = 30_000, 1900
"""With fewer, the search loses regions of failure on its way."""


@dataclass(frozen=True)
class _Effort:
    """In evaluations for one time. The search for failures is sized by `planned`; sampling may go on to `most`."""

    planned: int
    most: int

    @classmethod
    def of(cls, task: Task) -> "_Effort":
        usual = max(task.samples or task.sized(1_000_000), 10_000)
        if not task.precision:
            return cls(usual, usual)
        needed = usual * (PRECISION / task.precision) ** 2
        planned = int(min(max(needed, _LEAST_PLANNED, 100 * task.problem.size**2), usual))
        return cls(planned, usual if task.samples else int(np.clip(4 * needed, usual, 100 * usual)))


def auto(task: Task) -> list[Estimate]:
    """`samples` is the most evaluations for one time."""
    effort = _Effort.of(task)
    return _with_effort(task, effort, replace(effort, planned=_Effort.of(replace(task, precision=None)).planned))


def _with_effort(task: Task, effort: _Effort, thorough: _Effort) -> list[Estimate]:
    pilots = monte_carlo(replace(task, samples=effort.planned // 10, precision=None, quasi=False, seed=task.seed + 1))
    common = np.array([(pilot.pf or 0) >= _COMMON and not pilot.is_upper_bound for pilot in pilots])
    sampled = iter(_on_sobol_points(replace(task, at=task.at[common]), list(compress(pilots, common)), effort))
    estimates = []
    for done, (time, pilot) in enumerate(zip(task.at, pilots, strict=True)):
        progress.tell("Finding the probability", done / len(task.at))
        if common[done]:
            main = next(sampled)
            spent = main.evaluations + pilot.evaluations
            estimates.append(
                _cross_checked(
                    ("Monte Carlo on Sobol points", replace(main, shared=spent)), ("plain Monte Carlo", pilot), spent
                )
            )
            continue
        rare = _rare(LimitState(replace(task.only(time), samples=None)), pilot, effort)
        if effort.planned < thorough.planned and (rare.findings or not _is_as_precise(rare, task.precision)):
            # A short search that met any trouble is done again at full length.
            (again,) = _with_effort(task.only(time), thorough, thorough)
            rare = replace(again, evaluations=again.evaluations + rare.evaluations)
        estimates.append(replace(rare, shared=pilot.evaluations))
    return estimates


def _is_as_precise(estimate: Estimate, precision: float | None) -> bool:
    return bool(estimate.pf and (estimate.error or 0) <= (precision or PRECISION) * estimate.pf)


def _on_sobol_points(task: Task, pilots: Sequence[Estimate], effort: _Effort) -> list[Estimate]:
    if not pilots:
        return []
    precision = task.precision or (PRECISION if task.problem.knowledge else PRECISION / 2)  # the draws err by more
    least = min(pilot.pf or 1.0 for pilot in pilots)
    expected = max((1 - least) / least / precision**2 / 4, effort.planned / 8)
    return monte_carlo(replace(task, samples=effort.most * 9 // 10, precision=precision, quasi=True), int(expected))


def _rare(g: LimitState, pilot: Estimate, effort: _Effort) -> Estimate:
    budget = effort.planned - pilot.evaluations
    in_level = max(budget // 45, min(_LEAST_IN_LEVEL, effort.most // 50))
    explored = by_levels(g, in_level, effort.most * 0.3)
    if explored.pf is None and explored.evaluations + in_level > effort.most * 0.3:
        explored = by_levels(g, budget // 150)  # it was still on its way, and smaller levels get further
    main = by_importance(g, explored, (effort.most - pilot.evaluations) * 2 // 5, budget * 2 // 5)
    spent = g.evaluations + pilot.evaluations
    # Plain sampling assumes nothing and uses the posterior's own draws, so it is the witness where it can be.
    seen = max(pilot.details["failures"], (main.pf or 0) * pilot.evaluations)
    is_plain_sound = seen >= 30 and error_from_draws(g.task.problem.knowledge, main.pulls, main.pf or 1.0) < LOOSE
    witness = ("plain Monte Carlo", pilot) if is_plain_sound else ("subset simulation", explored)
    if main.pf is not None:
        checked = _cross_checked(("importance sampling", main), witness, spent)
        if witness[1] is not pilot or (checked.pf and not checked.findings):
            return checked
        # Where the two disagree, the one that assumes nothing gets the rest of the budget.
        (plain,) = monte_carlo(replace(g.task, samples=max(budget - g.evaluations, 1000), precision=None, quasi=False))
        said = (
            f"Importance sampling gave {main.pf:.3g}, which plain Monte Carlo does not bear out. The latter's "
            "value is reported."
        )
        plain = replace(
            plain,
            findings=(*plain.findings, Finding("cross-check", "warn", said, "Raise `samples` for a smaller error.")),
        )
        return _cross_checked(("plain Monte Carlo", plain), ("a second plain sample", pilot), spent + plain.evaluations)
    if explored.pf is not None:
        return _cross_checked(("subset simulation", explored), ("plain Monte Carlo", pilot), spent)
    if pilot.details["failures"]:
        return _cross_checked(("plain Monte Carlo", pilot), ("subset simulation", explored), spent)
    message = (
        f"No method found a failure. Plain sampling bounds the probability below {pilot.pf:.2g}, which is what is "
        f"reported. {explored.reason}"
    )
    findings = (Finding("precision", "warn", message, "Check that the inputs can reach failure at all.", pilot.pf),)
    return replace(
        pilot,
        evaluations=spent,
        findings=findings,
        details=pilot.details | {"how": "plain Monte Carlo, as an upper bound"},
    )


def _cross_checked(first: tuple[str, Estimate], second: tuple[str, Estimate], spent: int) -> Estimate:
    (name, main), (other, check) = first, second
    details: MethodDetails = {
        **main.details,
        "how": f"{name}, checked against {other}",
        "cross_check": {"method": other, "pf": check.pf, "pf_error": check.error},
    }
    main = replace(main, evaluations=spent, details=details)
    assert main.pf is not None and main.error is not None
    if check.pf is None or check.error is None or (check.is_upper_bound and main.pf < check.pf):
        message = f"The value from {name} could not be checked: {other} reached no failure."
        return replace(
            main, findings=(*main.findings, Finding("cross-check", "warn", message, "Compare with FORM or SORM."))
        )
    ratio = check.pf / main.pf
    # On the logarithm, because the error of a subset estimate is skewed.
    distance = abs(np.log(ratio)) / np.hypot(main.error / main.pf, check.error / check.pf)
    if distance < 4.5 or abs(np.log(ratio)) < 0.01:
        return main
    message = (
        f"{name.capitalize()} gives {main.pf:.3g} and {other} {check.pf:.3g}, which is {distance:.0f} standard "
        "errors apart."
    )
    if 0.5 < ratio < 2 or (ratio < 1 and other == "subset simulation"):
        # Importance sampling can miss a region but cannot invent one, so where it is the higher it stands.
        widened = replace(main, error=max(main.error, (check.pf - main.pf) / 2))
        return replace(
            widened,
            findings=(
                *main.findings,
                Finding(
                    "cross-check", "warn", message, "Raise `samples`, and take the larger meanwhile.", distance, 4.5
                ),
            ),
        )
    return replace(
        main, pf=None, error=None, status=UNCONVERGED, reason=f"{message} Raise `samples`, or use monte-carlo."
    )
