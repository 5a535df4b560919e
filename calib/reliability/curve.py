"""The records of the failure curve and of the target lives, as `results.json` has them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core.records import UNCONVERGED, Array
from calib.core.results import CurvePoint, MethodRow, TargetRecord
from calib.reliability.band import Band
from calib.reliability.estimating import estimates_by
from calib.reliability.inverse import ABOVE, Life, life_at, nearest_known, read_off, read_off_curve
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
    from scipy.special import ndtri

    if not task.problem.size:
        return Target(pf, float(lives[0]), 0.0, float(lives[0]))
    ordinary = np.log(lives[(lives > 0) & np.isfinite(lives)])
    if not ordinary.size or np.ptp(ordinary) == 0:
        return Target(pf, None, None, None)
    level = max(pf, 0.002)
    levels = [level, min(5 * level, (1 + level) / 2)]
    near, further = np.quantile(ordinary, levels)
    slope = np.ptp(ndtri(levels)) / max(further - near, 1e-9)
    start = np.exp(near + (ndtri(pf) - ndtri(level)) / slope)

    def search(start: float, slope: float, aim: float) -> Life:
        return life_at(pf, lambda time: estimates_by(method, task.only(time), aim)[0], start, slope)

    known = nearest_known(pf, zip(task.at, curve, strict=False)) if pf < level else []
    if len(known) == 2 and (rise := abs(known[1].z - known[0].z)) > 0.2:
        slope = rise / abs(np.log(known[1].time / known[0].time))
    if known:
        start = known[0].time * np.exp((ndtri(pf) - known[0].z) / slope)
    # Where the curve is steep, a rough probability fixes the life closely.
    steepness = slope * max(-ndtri(pf), 0.5)
    aim = float(np.clip(steepness * _LIFE_ERROR / 2, PRECISION, 3 * PRECISION))
    found = None
    if task.problem.margin_is_life:
        found = read_off_curve(pf, zip(task.at, curve, strict=False), task.precision or aim)
    needs_density = any(one.sampled and pf <= (one.pf or 0) for one in curve)  # as a higher probability did
    if not found and needs_density and known and task.problem.margin_is_life:
        later = start * np.exp((ndtri(min(ABOVE * pf, 0.5)) - ndtri(pf)) / slope)
        found = read_off(pf, later, estimates_by(method, task.only(later), aim)[0])
    found = found or search(start, slope, aim)
    if found.life and found.last.is_weighted and (found.log_error or 0) > _LIFE_ERROR and not task.precision:
        # In a heavy tail the probability hardly changes with the life, and must be found that much more closely.
        closer = search(found.life, found.slope, 0.8 * aim * _LIFE_ERROR / (found.log_error or 1))
        found = closer if closer.life else found
    life, error, last = found.life, found.log_error, found.last
    return Target(pf, life, error, band.lower_life(pf) if band and life else life, last if life else None)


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
