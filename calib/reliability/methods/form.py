"""The first-order reliability method."""

import numpy as np

from calib.core.records import Array, Finding
from calib.core.results import MethodDetails, Number, OtherDesignPoint
from calib.reliability.methods.design_points import DesignPoint, all_points
from calib.reliability.methods.task import Estimate, LimitState, Task, unconverged
from calib.reliability.support import pulls_beyond_plane

NO_POINT = (
    "No design point was found: the search met no failure surface, or no smooth one. Failure may be impossible; "
    "try subset."
)


def form(task: Task) -> list[Estimate]:
    return task.each_time("FORM", lambda g: first_order(g)[0])


def first_order(g: LimitState) -> tuple[Estimate, list[DesignPoint]]:
    from scipy.special import ndtr

    points, to_first, unexplained = all_points(g)
    if not points:
        return unconverged(NO_POINT, g.evaluations), []
    details: MethodDetails = {**described(g, points), "evaluations_to_design_point": to_first}
    centres = np.array([point.u for point in points])
    return Estimate(
        float(ndtr(-points[0].beta)),
        None,
        g.evaluations,
        details=details,
        findings=_warnings(points, unexplained),
        centres=centres,
        beta=points[0].beta,
        pulls=pulls_beyond_plane(g.task.problem, points[0].alpha, points[0].beta),
    ), points


def described(g: LimitState, points: list[DesignPoint]) -> MethodDetails:
    """The nearest design point in working units, and importance factors by group."""
    problem, nearest = g.task.problem, points[0]

    def physical(point: DesignPoint) -> dict[str, Number]:
        values = problem.at_points(point.u[None])
        return {name: float(values[name][0]) for name in problem.varying}

    importance = {name: float(np.sum(nearest.alpha[members] ** 2)) for name, members in problem.groups().items()}
    others: list[OtherDesignPoint] = [{"beta": point.beta, "design_point": physical(point)} for point in points[1:]]
    return {"design_point": physical(nearest), "importance": importance, "other_design_points": others}


def _warnings(points: list[DesignPoint], unexplained: Array) -> tuple[Finding, ...]:
    remedy = 'Use method = "auto", which counts them all.'
    if len(points) > 1:
        betas = ", ".join(f"{point.beta:.3f}" for point in points[:8])
        message = (
            f"There are {len(points)} design points (β = {betas}). This method counts only the nearest, and "
            "understates the probability."
        )
        return (Finding("design-points", "warn", message, remedy, len(points), 1),)
    if len(unexplained):
        message = "There are failures away from the design point, which this method does not count."
        return (Finding("design-points", "warn", message, remedy, len(unexplained), 0),)
    return ()
