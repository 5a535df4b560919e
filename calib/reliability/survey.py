"""An even sample of parts. It gives the quantiles of life, serves the checks, and meets any input that has no value."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from calib.core.arrays import generator
from calib.core.records import Array
from calib.core.results import LifeRecord
from calib.reliability.failure import some
from calib.reliability.methods.task import Task
from calib.reliability.problem import Problem


@dataclass(frozen=True)
class Survey:
    """`lives` are in the working unit. For a problem without a life they are its margins."""

    parts: dict[str, Array]
    lives: Array

    @classmethod
    def of(cls, task: Task, last_time: float, most: int = 65536) -> "Survey | None":
        """None for a user's function of a margin, which may be dear, and is called only for what was asked."""
        problem, has_life = task.problem, task.problem.failure.has_life
        if not problem.failure.is_open and not has_life:
            return None
        wanted = min(task.sized(65536 if has_life else 4096), most) / max(problem.size / 30, 1)
        count = 1 << int(np.log2(wanted)) if problem.size else 1
        parts = problem.drawn(generator(task.seed, "survey"), count, quasi=True).values
        chunks = ((some(parts, rows), len(rows)) for rows in np.array_split(np.arange(count), max(count // 2048, 1)))
        work = partial(_margins, problem, None if has_life else np.array([last_time]))
        margins = np.concatenate(list(task.workers.map(work, chunks)))
        problem.refuse_undefined(parts, margins)
        if not has_life:
            return cls(parts, margins)
        return cls(
            parts, np.select([margins > 690, margins < -690], [np.inf, 0.0], np.exp(np.clip(margins, -690, 690)))
        )

    def spread_of_times(self, unit_size: float) -> list[float]:
        ordinary = _ordinary(self.lives) / unit_size
        times = np.quantile(ordinary, [0.001, 0.01, 0.05, 0.2, 0.5, 0.8]) if ordinary.size else [1.0]
        return [float(f"{time:.3g}") for time in times]

    def life_record(self, unit_size: float) -> LifeRecord:
        q1, q5, median, q95 = np.quantile(self.lives / unit_size, [0.01, 0.05, 0.5, 0.95], method="inverted_cdf")
        ordinary = _ordinary(self.lives)
        return {
            "q1": q1,
            "q5": q5,
            "median": median,
            "q95": q95,
            "sd_log": np.log(ordinary).std() if ordinary.size else None,
            "failed_at_start": float(np.mean(self.lives == 0)),
            "never_fails": float(np.mean(np.isinf(self.lives))),
        }

    def few(self) -> tuple[dict[str, Array], Array]:
        """Enough parts for a review, and which of them are the 5% that fail first."""
        lives = self.lives[:2048]
        return some(self.parts, slice(2048)), lives <= np.quantile(lives, 0.05, method="inverted_cdf")


def _ordinary(lives: Array) -> Array:
    return lives[(lives > 0) & np.isfinite(lives)]


def _margins(problem: Problem, at: Array | None, chunk: tuple[dict[str, Array], int]) -> Array:
    return problem.margins(chunk[0], at, chunk[1])[:, 0]
