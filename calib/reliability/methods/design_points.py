"""The search for design points: the points of the failure surface that are locally nearest the origin."""

from dataclasses import dataclass

import numpy as np

from calib.core.records import Array
from calib.reliability.methods.task import LimitState

FARTHEST = 38.0
"""Beyond this distance a probability is below the smallest double."""
MOST_POINTS = 24
_PLATEAU = 500.0
"""A margin past this in ln(life/t) stands for a life of zero or infinity, which has no slope."""


@dataclass(frozen=True)
class DesignPoint:
    """`alpha` is the unit normal that points into the failure region."""

    u: Array
    alpha: Array
    slope: float
    evaluations: int

    @property
    def beta(self) -> float:
        return float(self.alpha @ self.u)

    def covers(self, points: Array, slack: float) -> Array:
        """Whether points lie beyond its tangent plane, or within `slack` of that."""
        return points @ self.alpha > self.beta - slack


def search(g: LimitState, start: Array, most_steps: int = 100) -> DesignPoint | None:
    """Sequential quadratic programming with a damped BFGS update, kept from overshooting by a merit function."""
    spent, u = g.evaluations, np.array(start, dtype=float)
    value = float(g(u)[0])
    gradient, hessian, penalty = _gradient(g, u, value), np.eye(g.size), 0.0
    for _ in range(most_steps):
        slope = float(np.linalg.norm(gradient))
        if (
            not 0 < slope < np.inf
            or np.linalg.norm(u) > FARTHEST
            or (g.task.problem.failure.has_life and abs(value) > _PLATEAU)
        ):
            return None
        alpha, reach = -gradient / slope, max(float(np.linalg.norm(u)), 1.0)
        aside = float(np.linalg.norm(u - (alpha @ u) * alpha))
        if abs(value) / slope < 1e-4 * reach and aside < 3e-3 * reach:
            return DesignPoint(u + alpha * value / slope, alpha, slope, g.evaluations - spent)
        towards_origin, along_normal = np.linalg.solve(hessian, np.column_stack([u, gradient])).T
        multiplier = (value - gradient @ towards_origin) / (gradient @ along_normal)
        step = -towards_origin - multiplier * along_normal
        penalty = max(2 * abs(multiplier), penalty / 2)
        moved = _line_search(g, u, value, gradient, step * min(1, 6 / np.linalg.norm(step)), penalty)
        if moved is None:
            if np.array_equal(hessian, np.eye(g.size)):
                is_close = (
                    abs(value) / slope < 1e-3 * reach and aside < 0.03 * reach
                )  # as near as numerical noise allows
                return DesignPoint(u, alpha, slope, g.evaluations - spent) if is_close else None
            hessian = np.eye(g.size)
            continue
        new_gradient = _gradient(g, *moved)
        hessian = _updated(hessian, moved[0] - u, moved[0] - u + multiplier * (new_gradient - gradient))
        (u, value), gradient = moved, new_gradient
    return None


def _gradient(g: LimitState, u: Array, value: float) -> Array:
    return (g(u + g.step * np.eye(g.size)) - value) / g.step


def _line_search(
    g: LimitState, u: Array, value: float, gradient: Array, step: Array, penalty: float
) -> tuple[Array, float] | None:
    merit = u @ u / 2 + penalty * abs(value)
    descent = min(u @ step + penalty * (abs(value + gradient @ step) - abs(value)), 0.0)
    for halving in range(12):
        trial = u + step / 2**halving
        for attempt in range(2 if halving == 0 else 1):
            found = float(g(trial)[0])
            if trial @ trial / 2 + penalty * abs(found) < merit + 1e-4 * descent / 2**halving:
                return trial, found
            if attempt or not abs(found) < np.linalg.norm(gradient) * np.linalg.norm(step):
                break
            trial = trial - found * gradient / (gradient @ gradient)  # a good step can leave a curved surface
    return None


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    pushed = hessian @ step
    expected, seen = step @ pushed, step @ change
    if not np.isfinite(change).all() or expected <= 0:
        return hessian
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * pushed
    updated = hessian - np.outer(pushed, pushed) / expected + np.outer(change, change) / (step @ change)
    return updated if np.linalg.cond(updated) < 1e8 else np.eye(len(step))


def first_point(g: LimitState) -> DesignPoint | None:
    """From the origin; if that has no slope or leads nowhere, from where rays in other directions meet the surface."""
    spent, origin = g.evaluations, np.zeros(g.size)
    found = search(g, origin)
    if found is None:
        side = np.sign(g(origin)[0])
        directions = _directions(g, 8)
        for radius in (2.0, 4.0, 6.0, 9.0):
            crossed = radius * directions[side * g(radius * directions) < 0]
            found = next(filter(None, (search(g, _on_surface(g, point, side)) for point in crossed[:3])), None)
            if found or len(crossed):
                break
    return found and DesignPoint(found.u, found.alpha, found.slope, g.evaluations - spent)


def _directions(g: LimitState, random: int) -> Array:
    axes = np.eye(g.size)
    others = g.rng("directions").standard_normal((random if g.size > 1 else 0, g.size))
    others /= np.linalg.norm(others, axis=1, keepdims=True)
    return np.vstack([others, -others, axes, -axes])


def _on_surface(g: LimitState, beyond: Array, side: float) -> Array:
    """A point near where the ray to `beyond` leaves the origin's side, on whichever side has a slope."""
    near, far = 0.0, 1.0
    for _ in range(5):
        middle = (near + far) / 2
        near, far = (near, middle) if side * g(middle * beyond)[0] < 0 else (middle, far)
    return beyond * (far if abs(g(far * beyond)[0]) < _PLATEAU else near)


def further_points(
    g: LimitState, points: list[DesignPoint], failed: Array, budget: int
) -> tuple[list[DesignPoint], Array]:
    """Search from failed points that no known design point covers. Gives all points, and the failures left over."""
    points, stop = list(points), g.evaluations + budget
    pending, unexplained = failed[np.argsort(np.linalg.norm(failed, axis=1))], []
    repeats = 0
    while len(points) < MOST_POINTS and g.evaluations < stop and repeats < 6:
        for point in points:
            pending = pending[~point.covers(pending, 0.3)]
        if not len(pending):
            break
        start, pending = pending[0], pending[1:]
        found = search(g, _on_surface(g, start, 1.0), 40)
        if (
            found
            and found.beta > 0
            and all(np.linalg.norm(found.u - point.u) > 0.1 * found.beta + 0.2 for point in points)
        ):
            points.append(found)
        else:
            repeats += 1
            unexplained.append(start)
            pending = pending[pending @ start < 0.9 * np.linalg.norm(pending, axis=1) * np.linalg.norm(start)]
    return sorted(points, key=lambda point: abs(point.beta)), np.array([*unexplained, *pending]).reshape(-1, g.size)


def all_points(g: LimitState) -> tuple[list[DesignPoint], int, Array]:
    """The design points that matter, nearest first; the evaluations to reach the first; and unexplained failures."""
    first = first_point(g)
    if first is None or first.beta <= 0:
        return [first] if first else [], g.evaluations, np.empty((0, g.size))
    # A point further out than this would add under 1% to the probability.
    radius = np.sqrt(first.beta**2 + 9)
    probes = radius * np.vstack([-first.alpha, _directions(g, min(4 * g.size, 24))])
    probes = probes[~first.covers(probes, 0.3)]
    points, unexplained = further_points(g, [first], probes[g(probes) < 0], 400 + 200 * g.size)
    if g.size > 1:
        # A symmetric problem can hold the search on a saddle. A nudge sideways slides off it.
        nudge = _directions(g, 1)[0]
        nudge = nudge - (nudge @ first.alpha) * first.alpha
        nudge *= 0.3 * first.beta / (np.linalg.norm(nudge) + 1e-12)
        nearer = search(g, first.u + nudge, 40)
        if nearer and 0 < nearer.beta < first.beta - 1e-3:
            found = [point for point in points if point is not first] + [
                nearer,
                *filter(None, [search(g, first.u - nudge, 40)]),
            ]
            points = [
                point
                for i, point in enumerate(found)
                if all(np.linalg.norm(point.u - other.u) > 0.3 for other in found[:i])
            ]
    points.sort(key=lambda point: abs(point.beta))
    return [point for point in points if point.beta**2 < points[0].beta ** 2 + 10], first.evaluations, unexplained
