"""Choose a method for each time, and check its answer against a second."""

from dataclasses import replace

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


def auto(task: Task) -> list[Estimate]:
    """`samples` is the most evaluations for one time."""
    budget = max(task.samples or task.sized(1_000_000), 10_000)
    pilots = monte_carlo(replace(task, samples=budget // 10, precision=None, quasi=False, seed=task.seed + 1))
    common = np.array([(pilot.pf or 0) >= _COMMON for pilot in pilots])
    plain = replace(
        task, at=task.at[common], samples=budget * 9 // 10, precision=task.precision or PRECISION / 2, quasi=True
    )
    sampled = iter(monte_carlo(plain) if common.any() else [])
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
        else:
            rare = _rare(LimitState(replace(task.only(time), samples=None)), pilot, budget - pilot.evaluations)
            estimates.append(replace(rare, shared=pilot.evaluations))
    return estimates


def _rare(g: LimitState, pilot: Estimate, budget: int) -> Estimate:
    explored = by_levels(g, budget // 45, budget / 3)
    if explored.pf is None and explored.evaluations + budget // 45 > budget / 3:
        explored = by_levels(g, budget // 150)  # it was still on its way, and smaller levels get further
    main = by_importance(g, explored, budget * 2 // 5)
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
