"""The records of the failure curve and of the target lives, as `results.json` has them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.core.records import UNCONVERGED, Array
from calib.core.results import CurvePoint, MethodRow, TargetRecord
from calib.reliability.band import Band
from calib.reliability.estimating import estimates_by
from calib.reliability.inverse import ABOVE, Guess, Life, first_guess, life_at, read_off, read_off_curve
from calib.reliability.methods.importance import PRECISION
from calib.reliability.methods.task import Estimate, Task

UNSUPPORTED = 2.0
"""The relative error from the draws past which a probability is withheld."""
DOUBTFUL = 0.5
"""The same for a life, which is acted on without its error, and errs on the long side."""
_LIFE_ERROR = 0.005


def withheld_if_unsupported(estimate: Estimate) -> Estimate:
    if estimate.draws_error <= UNSUPPORTED:
        return estimate
    reason = "The failures lie beyond the posterior's draws, and its density could not be used there."
    details = estimate.details | {"pf_unsupported": estimate.pf}
    return replace(estimate, pf=None, error=None, beta=None, status=UNCONVERGED, reason=reason, details=details)


def curve_point(estimate: Estimate, at: float | None, edges: Array | None) -> CurvePoint:
    from scipy.special import ndtri

    estimate = withheld_if_unsupported(estimate)
    pf, is_bound = estimate.pf, estimate.is_upper_bound
    low, high = (pf, pf) if edges is None or pf is None else edges
    beta = estimate.beta if pf is None or estimate.beta is not None else -ndtri(pf)
    return {
        "at": at and float(f"{at:.12g}"),
        "pf": pf,
        "pf_error": estimate.whole_error,
        "pf_low": 0.0 if is_bound and edges is None else low,
        "pf_high": pf if is_bound and not high else high,
        "beta": beta,
        "is_upper_bound": is_bound,
        "status": estimate.status,
        "reason": estimate.reason,
        "evaluations": estimate.evaluations,
        "error_from_draws": estimate.draws_error,
        **estimate.details,  # type: ignore[typeddict-item]  # mypy wants the optional keys
    }


@dataclass(frozen=True)
class Target:
    """`life` is where pf reaches the target, and `lower` where pf_high does. `last` is the estimate nearest to it."""

    pf: float
    life: float | None
    log_error: float | None
    lower: float | None
    last: Estimate | None = None

    @property
    def is_supported(self) -> bool:
        return self.last is None or self.last.draws_error <= DOUBTFUL

    def record(self, unit_size: float) -> TargetRecord:
        life = self.life and self.life / unit_size if self.is_supported else None
        lower = self.lower and self.lower / unit_size
        return {
            "pf": self.pf,
            "life_safe": None if life is None or lower is None else min(life, lower),
            "life": life,
            "life_error": None if life is None or self.log_error is None else life * self.log_error,
            "life_lower": lower,
        }


def target_life(
    task: Task, method: str, pf: float, lives: Array, band: Band | None, curve: Sequence[Estimate] = ()
) -> Target:
    """The search starts from `lives`, an even sample of parts, and from the `curve` at the task's times."""
    if not task.problem.size:
        return Target(pf, float(lives[0]), 0.0, float(lives[0]))
    points = list(zip(task.at, curve, strict=False))
    guess = first_guess(pf, lives, points)
    if not guess:
        return Target(pf, None, None, None)

    def estimate_at(aim: float, time: float) -> Estimate:
        return estimates_by(method, task.only(time), aim)[0]

    # Where the curve is steep, a rough probability fixes the life closely.
    aim = float(np.clip(guess.steepness * _LIFE_ERROR / 2, PRECISION, 3 * PRECISION))
    found = _from_one_sample(task, guess, points, aim, partial(estimate_at, aim))
    found = found or life_at(pf, partial(estimate_at, aim), guess.life, guess.slope)
    if found.life and found.last.is_weighted and (found.log_error or 0) > _LIFE_ERROR and not task.precision:
        # In a heavy tail the probability hardly changes with the life, and must be found that much more closely.
        aim *= 0.8 * _LIFE_ERROR / (found.log_error or 1)
        closer = life_at(pf, partial(estimate_at, aim), found.life, found.slope)
        found = closer if closer.life else found
    life, error, last = found.life, found.log_error, found.last
    return Target(pf, life, error, band.lower_life(pf) if band and life else life, last if life else None)


def _from_one_sample(
    task: Task,
    guess: Guess,
    points: Sequence[tuple[float, Estimate]],
    aim: float,
    estimate_at: Callable[[float], Estimate],
) -> Life | None:
    """Without a search: from the weighted sample of a point of the curve, or else of a time just past the guess."""
    if not task.problem.margin_is_life:
        return None
    if found := read_off_curve(guess.target, points, task.precision or aim):
        return found
    will_be_weighted = any(one.sampled and guess.target <= (one.pf or 0) for _, one in points)  # as a higher one was
    if not (will_be_weighted and guess.is_from_curve):
        return None
    later = guess.time_for(min(ABOVE * guess.target, 0.5))
    return read_off(guess.target, later, estimate_at(later))


def side_by_side(
    task: Task, method: str, estimates: Sequence[Estimate], others: Sequence[str], unit_size: float
) -> Iterator[MethodRow]:
    by_method = {method: estimates}
    by_method |= {name: estimates_by(name, replace(task, samples=None)) for name in others if name != method}
    for i, time in enumerate(task.at):
        for name, found in by_method.items():
            point = curve_point(found[i], time / unit_size if task.problem.failure.life_unit else None, None)
            yield {
                "at": point["at"],
                "method": name,
                "reliability": None if point["pf"] is None else 1 - point["pf"],
                "pf": point["pf"],
                "pf_error": point["pf_error"],
                "beta": point["beta"],
                "is_upper_bound": point["is_upper_bound"],
                "evaluations": point["evaluations"],
                "evaluations_to_design_point": point.get("evaluations_to_design_point"),
                "status": point["status"],
            }
