"""What a method is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import generator
from calib.core.records import OK, UNCONVERGED, Array, Finding
from calib.core.results import MethodDetails, Status
from calib.core.workers import Workers
from calib.reliability.problem import Problem
from calib.reliability.support import Pull

LOOSE = 0.1
"""The relative error above which a probability is warned of."""


@dataclass(frozen=True)
class Failures:
    """The failures among `count` weighted samples: the margin of each, and what it adds to the probability."""

    margins: Array
    weights: Array
    count: int


@dataclass(frozen=True)
class Estimate:
    """The failure probability at one time. `centres` are points that stand for the failure region."""

    pf: float | None
    error: float | None = None
    evaluations: int = 0
    status: Status = OK
    reason: str = ""
    details: MethodDetails = field(default_factory=lambda: MethodDetails())
    findings: tuple[Finding, ...] = ()
    centres: Array = field(default_factory=lambda: np.empty((0, 0)))
    failed: Array | None = None
    """Some of the points that failed, from a method that works on the smooth map."""
    failed_values: dict[str, Array] = field(default_factory=dict)
    """Some of the parts that failed, by name."""
    sampled: Failures | None = None
    """All that failed, where the density weighted them."""
    shared: int = 0
    """Of the evaluations, those that served the other times too."""
    pulls: tuple[Pull, ...] = ()
    """Where the failures lie in each source of knowledge."""
    draws_error: float = 0.0
    """The relative standard error from having finitely many posterior draws, which `error` leaves out."""
    is_weighted: bool = False
    """Whether it answers to the density of each posterior that has one."""
    is_upper_bound: bool = False
    """No failure was seen, and `pf` is a 95% bound."""
    beta: float | None = None
    """Where a method finds it directly, and so past the point at which `pf` underflows."""

    @property
    def whole_error(self) -> float | None:
        """A method with no error of its own still has none, until the draws alone make its answer loose."""
        if self.pf is None or (self.error is None and self.draws_error <= LOOSE):
            return None
        # Past a few per cent the rare draws that would matter most are missing, and the error is itself too small.
        return math.hypot(self.error or 0.0, self.pf * self.draws_error * min(1 + self.draws_error / LOOSE / 2, 2))


def unconverged(reason: str, evaluations: int) -> Estimate:
    return Estimate(None, None, evaluations, UNCONVERGED, reason)


@dataclass(frozen=True)
class Task:
    """`at` is in the working unit, and has one entry for a problem without time."""

    problem: Problem
    at: Array
    seed: int
    workers: Workers
    samples: int | None = None
    precision: float | None = None
    quasi: bool = False

    def sized(self, usual: int) -> int:
        """The usual number of evaluations, or fewer for a dear model."""
        return int(usual / np.clip(self.problem.failure.cost / 2, 1, 8))

    @property
    def block(self) -> int:
        """Small enough for the processor's cache, and a power of two for Sobol points."""
        return 1 << int(
            np.log2(np.clip(600_000 / max(self.problem.size, len(self.at), self.problem.failure.cost * 4), 512, 65536))
        )

    def only(self, time: float) -> "Task":
        return replace(self, at=np.array([time]))

    def each_time(self, name: str, method: Callable[["LimitState"], Estimate]) -> list[Estimate]:
        estimates = []
        for done, time in enumerate(self.at):
            progress.tell(f"Finding the probability by {name}", done / len(self.at))
            estimates.append(method(LimitState(self.only(time))))
        return estimates


class LimitState:
    """The margin at one time as a function of points in standard normal space, with a count of its evaluations."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.size = task.problem.size
        self.step = task.problem.failure.step
        self.evaluations = 0

    def rng(self, purpose: str) -> np.random.Generator:
        return generator(self.task.seed, purpose)

    def __call__(self, u: Array) -> Array:
        """NaN where the model has no value."""
        u = np.atleast_2d(u)
        self.evaluations += len(u)
        work = partial(_margins, self.task.problem, self.task.at)
        step = max(self.task.block // 4, 256)
        if len(u) <= step:
            return work(u)
        return np.concatenate(
            list(self.task.workers.map(work, (u[start : start + step] for start in range(0, len(u), step))))
        )

    def defined(self, u: Array, margins: Array) -> Array:
        """`margins`, unless one has no value."""
        if np.isnan(margins).any():
            self.task.problem.refuse_undefined(self.task.problem.at_points(u), margins)
        return margins


def _margins(problem: Problem, at: Array, u: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.clip(problem.margins(problem.at_points(u), at, len(u))[:, 0], -1e150, 1e150)
