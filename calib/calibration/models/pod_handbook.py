"""a50, a90 and a90/95 by maximum likelihood, as MIL-HDBK-1823A finds them. Looks are taken as independent."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.core.arrays import NUMPY
from calib.core.records import Array
from calib.physics.detection import log_chances, score_for

_PROFILE_DROP, _ONE_SIDED = 1.9207, 1.6449


def _least(misfit: Callable[[Array], float], start: list[float]) -> tuple[Array, float]:
    from scipy.optimize import minimize

    with np.errstate(all="ignore"):
        found = minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxiter": 4000})
    return found.x, float(found.fun)


@dataclass(frozen=True)
class HitsAndMisses:
    """`x` is the size on the curve's scale. The log-likelihood is divided by the number of `repeats` of each crack."""

    x: Array
    found: Array
    link: str
    has_ceiling: bool
    repeats: float

    @property
    def is_separated(self) -> bool:
        """Every miss is smaller than every hit, so the likeliest curve is a step."""
        return bool(self.x[~self.found].max(initial=-np.inf) <= self.x[self.found].min(initial=np.inf))

    def _misfit(self, score: Array, ceiling: float | None) -> float:
        found, missed = log_chances(score, self.link, ceiling, NUMPY)
        return float(-np.sum(np.where(self.found, found, missed)) / self.repeats)

    def _ceiling(self, rest: Array) -> float | None:
        return float(1 / (1 + np.exp(-min(rest[0], 30)))) if self.has_ceiling else None

    @cached_property
    def likeliest(self) -> tuple[Array, float]:
        """The intercept, the slope and any ceiling's logit; and the misfit there."""
        # With a ceiling, a shallow curve that reaches 1 and a steep one that does not can each be a maximum.
        starts = [[0.1, 2.0, 3.0], [0.1, 8.0, 1.5], [4.0, 8.0, 1.5]] if self.has_ceiling else [[0.1, 2.0]]
        found = [_least(lambda b: self._misfit(b[0] + b[1] * self.x, self._ceiling(b[2:])), start) for start in starts]
        return min(found, key=lambda one: one[1])

    @property
    def ceiling(self) -> float:
        return self._ceiling(self.likeliest[0][2:]) or 1.0

    def place_of(self, chance: float) -> float:
        """NaN where the likeliest curve has none."""
        if self.is_separated or self.likeliest[0][1] <= 0 or chance >= self.ceiling:
            return np.nan
        intercept, slope = self.likeliest[0][:2]
        return float((score_for(chance / self.ceiling, self.link) - intercept) / slope)

    def bound(self) -> float:
        """The x of 90% at which the profile likelihood has dropped by 1.92, which is one-sided 97.5%."""
        from scipy.optimize import brentq

        def drop(x90: float) -> float:
            def misfit(b: Array) -> float:
                ceiling = 0.9 + 0.1 * own if (own := self._ceiling(b[1:])) else None
                score = score_for(min(0.9 / (ceiling or 1), 1 - 1e-12), self.link) + np.exp(b[0]) * (self.x - x90)
                return self._misfit(score, ceiling)

            return _least(misfit, [1.0, 1.0] if self.has_ceiling else [1.0])[1] - self.likeliest[1] - _PROFILE_DROP

        best = self.place_of(0.9)
        if np.isnan(best) or drop(far := best + 10 * np.ptp(self.x)) < 0:
            return np.nan
        return float(brentq(drop, best, far, xtol=1e-7))


@dataclass(frozen=True)
class Signals:
    """`y` is the signal above the decision level; `censor` is 1 where it is at least that, and −1 at most."""

    x: Array
    y: Array
    censor: Array
    repeats: float
    is_separated = False
    ceiling = 1.0

    def _misfit(self, b: Array) -> float:
        """Of the x of 90%, the slope in units of the scatter, and ln scatter."""
        z = self.y / (self.y.std() * np.exp(b[2])) - (score_for(0.9, "probit") + b[1] * (self.x - b[0]))
        return float(
            -np.where(self.censor == 0, -(z**2) / 2 - b[2], NUMPY.log_ndtr(-self.censor * z)).sum() / self.repeats
        )

    @cached_property
    def likeliest(self) -> Array:
        slope, intercept = np.polyfit(self.x, self.y, 1)
        scatter = np.std(self.y - intercept - slope * self.x) + 1e-9 * self.y.std()
        start = [(1.28 * scatter - intercept) / slope, slope / scatter, np.log(scatter / self.y.std())]
        return _least(self._misfit, start)[0]

    def place_of(self, chance: float) -> float:
        x90, slope, _ = self.likeliest
        return float(x90 + (score_for(chance, "probit") - score_for(0.9, "probit")) / slope) if slope > 0 else np.nan

    def bound(self) -> float:
        """1.645 standard errors above the x of 90%, from the curvature of the likelihood."""
        best, steps = self.likeliest, 1e-4 * np.diag([1.0, max(abs(self.likeliest[1]), 1.0), 1.0])
        signs = [(one, other) for one in (-1, 1) for other in (-1, 1)]
        curvature = [
            [sum(a * b * self._misfit(best + a * i + b * j) for a, b in signs) / 4 for j in steps] for i in steps
        ]
        variance = np.linalg.pinv(curvature)[0, 0] * 1e-8
        return float(self.place_of(0.9) + _ONE_SIDED * np.sqrt(variance)) if variance > 0 else np.nan
