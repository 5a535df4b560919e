"""A quadratic response surface, refitted around its design point and then checked against the true function."""

from dataclasses import dataclass

import numpy as np

from calib.core.arrays import sobol_normals
from calib.core.records import Array, Finding
from calib.reliability.methods.design_points import DesignPoint, search
from calib.reliability.methods.form import described
from calib.reliability.methods.task import Estimate, LimitState, Task, unconverged
from calib.reliability.support import pulls_beyond_plane

_CHECKS = 200
_TOLERANCE = 0.25


@dataclass(frozen=True)
class Quadratic:
    centre: Array
    value: float
    gradient: Array
    hessian: Array

    def __call__(self, u: Array) -> Array:
        away = np.atleast_2d(u) - self.centre
        return self.value + away @ self.gradient + np.sum(away @ self.hessian * away, axis=1) / 2


class _Surrogate(LimitState):
    def __init__(self, task: Task, surface: Quadratic) -> None:
        super().__init__(task)
        self.surface, self.step = surface, 1e-6

    def __call__(self, u: Array) -> Array:
        return self.surface(u)


def response_surface(task: Task) -> list[Estimate]:
    return task.each_time("response surface", _at_one_time)


def _fitted(g: LimitState, centre: Array, h: float, cross_terms: bool) -> Quadratic:
    axes = h * np.eye(g.size)
    value, ahead, behind = float(g(centre)[0]), g(centre + axes), g(centre - axes)
    hessian = np.diag(ahead + behind - 2 * value)
    if cross_terms and g.size > 1:
        i, j = np.triu_indices(g.size, 1)
        hessian[i, j] = hessian[j, i] = g(centre + axes[i] + axes[j]) - ahead[i] - ahead[j] + value
    return Quadratic(centre, value, (ahead - behind) / (2 * h), hessian / h**2)


def _at_one_time(g: LimitState) -> Estimate:
    centre, settled = np.zeros(g.size), False
    for _ in range(20):
        surface = _fitted(g, centre, 1.0, cross_terms=g.size <= 12 or settled)
        point = search(_Surrogate(g.task, surface), centre)
        slope = float(np.linalg.norm(surface.gradient))
        if point is None and not 0 < slope < np.inf:
            break
        # A quadratic that never reaches zero still shows the way down.
        step = point.u - centre if point else -surface.gradient * surface.value / slope**2
        distance = float(np.linalg.norm(step))
        if point and distance < 0.05 and (settled or g.size <= 12):
            return _checked(g, surface, point)
        centre, settled = centre + step * min(1, 3 / max(distance, 1e-12)), distance < 0.1
    return unconverged('The surface did not settle on a design point. Use method = "auto".', g.evaluations)


def _checked(g: LimitState, surface: Quadratic, point: DesignPoint) -> Estimate:
    """The surface's probability by importance sampling. Its error comes from the true function at some points."""
    side = np.sign(point.beta or 1)
    u = point.u + sobol_normals(1 << 15, g.size, g.rng("surface"))
    weights = np.exp(point.u @ point.u / 2 - u @ point.u)
    # A quadratic can turn back through zero far from where it was fitted. That branch is not the function's.
    beyond = (side * surface(u) < 0) & (side * (u @ point.alpha - point.beta) > -2.5)
    share = float(np.mean(weights * beyond))
    # A wider ring of true evaluations looks for failures that the surface knows nothing of.
    ring = g.rng("ring").standard_normal((_CHECKS // 2, g.size))
    ring *= (abs(point.beta) + 0.5) / np.linalg.norm(ring, axis=1, keepdims=True)
    elsewhere = np.any((side * g(ring) < 0) & (side * (ring @ point.alpha) < abs(point.beta) - 1))
    gaps = weights[:_CHECKS] * ((side * g.defined(u[:_CHECKS], g(u[:_CHECKS])) < 0) * 1.0 - beyond[:_CHECKS])
    error = float(np.sqrt(gaps.mean() ** 2 + gaps.var() / _CHECKS + np.var(weights * beyond) / len(u)))
    if not error < _TOLERANCE * share:
        reason = (
            f"At {_CHECKS} check points the surface and the true function disagree by over {_TOLERANCE:.0%} of "
            'the probability. Use method = "auto".'
        )
        return unconverged(reason, g.evaluations)
    message = "There are failures away from the design point, which the surface does not count."
    findings = (Finding("design-points", "warn", message, 'Use method = "auto".'),) if elsewhere else ()
    details = described(g, [point]) | {
        "beta_form": point.beta,
        "check_points": _CHECKS,
        "misclassified": int(np.count_nonzero(gaps)),
    }
    return Estimate(
        share if side > 0 else 1 - share,
        error,
        g.evaluations,
        details=details,
        findings=findings,
        centres=point.u[None],
        pulls=pulls_beyond_plane(g.task.problem, point.alpha, point.beta),
    )
