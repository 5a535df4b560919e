"""The second-order reliability method, by the formulas of Breitung, Hohenbichler and Tvedt."""

from dataclasses import replace

import numpy as np

from calib.core.records import UNCONVERGED, Array, Finding
from calib.core.results import MethodDetails
from calib.reliability.methods.design_points import DesignPoint
from calib.reliability.methods.form import first_order
from calib.reliability.methods.task import Estimate, LimitState, Task


def sorm(task: Task) -> list[Estimate]:
    return task.each_time("SORM", _second_order)


def _second_order(g: LimitState) -> Estimate:
    """Reports Breitung's value, as Xie and Huang do, with the other two beside it."""
    first, points = first_order(g)
    if not points:
        return first
    beta, kappa = points[0].beta, curvatures(g, points[0])
    # Where the origin fails, the formulas hold for the safe side.
    found = second_order_probabilities(abs(beta), np.sign(beta or 1) * kappa)
    found = {name: pf if beta >= 0 or pf is None else 1 - pf for name, pf in found.items()}
    details: MethodDetails = {
        **first.details,
        "beta_form": beta,
        "pf_form": first.pf,
        "curvatures": kappa.tolist(),
        "pf_breitung": found["breitung"],
        "pf_hohenbichler": found["hohenbichler"],
        "pf_tvedt": found["tvedt"],
    }
    estimate = replace(first, pf=found["breitung"], beta=None, evaluations=g.evaluations, details=details)
    if estimate.pf is None:
        reason = (
            "The surface curves round the origin too tightly, or is not smooth, for a second-order formula. Use "
            'method = "auto".'
        )
        return replace(estimate, status=UNCONVERGED, reason=reason)
    if any(pf is None or abs(pf / estimate.pf - 1) > 0.25 for pf in found.values() if estimate.pf):
        message = (
            "The three second-order formulas differ by more than 25%, so the surface is too curved for any of them."
        )
        return replace(
            estimate, findings=(*estimate.findings, Finding("curvature", "warn", message, 'Use method = "auto".'))
        )
    return estimate


def curvatures(g: LimitState, point: DesignPoint) -> Array:
    """The principal curvatures, positive where the surface bends away into the failure region."""
    from scipy.linalg import null_space

    h = max(50 * g.step, 2e-3)
    axes = h * null_space(point.alpha[None]).T
    if not len(axes):
        return np.empty(0)
    i, j = np.triu_indices(len(axes), 1)
    offsets = np.vstack([axes, axes[i] + axes[j]])
    second = (g(point.u + offsets) + g(point.u - offsets) - 2 * g(point.u)) / h**2
    hessian = np.diag(second[: len(axes)])
    hessian[i, j] = hessian[j, i] = (second[len(axes) :] - second[i] - second[j]) / 2
    return np.linalg.eigvalsh(hessian / point.slope) if np.isfinite(hessian).all() else np.full(len(axes), np.nan)


def second_order_probabilities(beta: float, kappa: Array) -> dict[str, float | None]:
    from scipy.stats import norm

    tail, density = norm.sf(beta), norm.pdf(beta)

    def factor(reach: complex) -> float:
        terms = 1 + reach * kappa
        return float(np.prod(terms.astype(complex) ** -0.5).real) if np.all(terms.real > 0) else np.nan

    base, gap = factor(beta), beta * tail - density
    tvedt = tail * base + gap * (base - factor(beta + 1)) + (beta + 1) * gap * (base - factor(beta + 1j))
    found = {
        "breitung": tail * base,
        "hohenbichler": tail * factor(np.exp(norm.logpdf(beta) - norm.logsf(beta))),
        "tvedt": tvedt,
    }
    return {name: float(pf) if 0 <= pf <= 1 else None for name, pf in found.items()}
