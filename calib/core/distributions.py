"""Distributions as users write them, such as "LogNormal(mean=1, sd=0.2) mm", for priors and random inputs."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.core.arrays import NUMPY, Normals, plain_normals
from calib.core.errors import InputError, shown, unknown
from calib.core.records import Array, Numeric
from calib.core.units import NUMBER, Conversion

_ROOT6_BY_PI = math.sqrt(6) / math.pi


def _lognormal(mean: float, sd: float) -> tuple[float, float]:
    variance = math.log1p((sd / mean) ** 2)
    return mean * math.exp(-variance / 2), math.sqrt(variance)


def _beta(mean: float, sd: float) -> tuple[float, float]:
    count = mean * (1 - mean) / sd**2 - 1
    return mean * count, (1 - mean) * count


# For each family, the sets of arguments that define it. The first set is the one that is stored.
FORMS: dict[str, dict[tuple[str, ...], Callable[..., tuple[float, ...]] | None]] = {
    "Normal": {("mean", "sd"): None},
    "LogNormal": {("median", "sd_log"): None, ("mean", "sd"): _lognormal},
    "Gumbel": {
        ("loc", "scale"): None,
        ("mean", "sd"): lambda mean, sd: (mean - np.euler_gamma * sd * _ROOT6_BY_PI, sd * _ROOT6_BY_PI),
    },
    "Weibull": {("shape", "scale"): None},
    "Uniform": {(): None},
    "Exponential": {("rate",): None, ("mean",): lambda mean: (1 / mean,)},
    "HalfNormal": {("scale",): None},
    "Gamma": {
        ("shape", "rate"): None,
        ("shape", "scale"): lambda shape, scale: (shape, 1 / scale),
        ("mean", "sd"): lambda mean, sd: ((mean / sd) ** 2, mean / sd**2),
    },
    "Beta": {("alpha", "beta"): None, ("mean", "sd"): _beta},
    "StudentT": {
        ("nu", "loc", "scale"): None,
        ("nu", "mean", "sd"): lambda nu, mean, sd: (nu, mean, sd * math.sqrt((nu - 2) / nu)),
    },
}
_POSITIVE = ("LogNormal", "Weibull", "Exponential", "HalfNormal", "Gamma")


@dataclass(frozen=True)
class Distribution:
    """`lower` and `upper` cut the distribution off; for Uniform and Beta they are its ends."""

    family: str
    arguments: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf

    def __str__(self) -> str:
        named = dict(zip(next(iter(FORMS[self.family])), self.arguments, strict=True))
        named |= {name: x for name, x in (("lower", self.lower), ("upper", self.upper)) if math.isfinite(x)}
        return f"{self.family}({', '.join(f'{name}={x:.12g}' for name, x in named.items())})"

    @property
    def support(self) -> tuple[float, float]:
        return max(self.lower, 0.0) if self.family in _POSITIVE else self.lower, self.upper

    def cut(self, lower: float, upper: float) -> "Distribution":
        """The same distribution, kept inside the given bounds."""
        low, high = self.support
        if lower <= low and high <= upper:
            return self
        if max(lower, low) >= min(upper, high) or self.family == "Beta":
            raise InputError(f"{self} must lie between {lower:g} and {upper:g}. Change it so that it does.")
        return replace(self, lower=lower if lower > low else self.lower, upper=min(upper, high))

    def converted(self, convert: Conversion) -> "Distribution":
        if convert.offset and self.family in _POSITIVE:
            raise InputError(f"a {self.family} temperature depends on where the scale has its zero. Give it in K.")
        scaled = {"mean": convert, "loc": convert, "rate": lambda rate: rate / convert.factor}
        scaled |= dict.fromkeys(("sd", "median", "scale"), lambda x: x * convert.factor)
        names = next(iter(FORMS[self.family]))
        arguments = tuple(scaled.get(name, float)(x) for name, x in zip(names, self.arguments, strict=True))  # type: ignore[operator]
        return Distribution(self.family, arguments, convert(self.lower), convert(self.upper))

    @cached_property
    def uncut(self) -> Any:
        """SciPy's frozen distribution, before `lower` and `upper` cut it."""
        from scipy import stats

        a, b = (*self.arguments, 0.0, 0.0)[:2]
        span = self.lower, self.upper - self.lower
        makers: dict[str, Callable[[], Any]] = {
            "Normal": lambda: stats.norm(a, b),
            "LogNormal": lambda: stats.lognorm(b, scale=a),
            "Gumbel": lambda: stats.gumbel_r(a, b),
            "Weibull": lambda: stats.weibull_min(a, scale=b),
            "Uniform": lambda: stats.uniform(*span),
            "Exponential": lambda: stats.expon(scale=1 / a),
            "HalfNormal": lambda: stats.halfnorm(scale=a),
            "Gamma": lambda: stats.gamma(a, scale=1 / b),
            "Beta": lambda: stats.beta(a, b, *span),
            "StudentT": lambda: stats.t(*self.arguments),
        }
        return makers[self.family]()

    @cached_property
    def _shares(self) -> tuple[float, float, float]:
        """The probability cut off below, kept, and cut off above."""
        with np.errstate(all="ignore"):
            below, above = self.uncut.cdf(self.lower), self.uncut.sf(self.upper)
            kept = self.uncut.sf(self.lower) - above if below > 0.5 else self.uncut.cdf(self.upper) - below
        if not kept > 1e-300:
            raise InputError(f"{self} has no probability between its bounds. Widen them.")
        return below, kept, above

    @property
    def _is_cut(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    def log_density(self, x: Array) -> Array:
        inside = (x >= self.lower) & (x <= self.upper)
        return np.where(inside, self._uncut_log_density(x) - math.log(self._shares[1]), -np.inf)

    def _uncut_log_density(self, x: Array) -> Array:
        """The commonest priors are written out, since SciPy's checks of its arguments cost more than they do."""
        a, b = (*self.arguments, 0.0, 0.0)[:2]
        match self.family:
            case "Normal":
                return NUMPY.log_density("normal", (x - a) / b) - math.log(b)
            case "HalfNormal":
                return np.where(x >= 0, NUMPY.log_density("normal", x / a) + math.log(2 / a), -np.inf)
            case "LogNormal":
                logs = np.log(np.where(x > 0, x, a))
                of_logs = NUMPY.log_density("normal", (logs - math.log(a)) / b) - math.log(b)
                return np.where(x > 0, of_logs - logs, -np.inf)
        return self.uncut.logpdf(x)

    def probability_below(self, x: Numeric) -> Array:
        below, kept, _ = self._shares
        return np.clip((self.uncut.cdf(x) - below) / kept, 0.0, 1.0)

    def from_normal(self, z: Numeric) -> Array:
        """The value with the same probability below it as the standard normal `z`, exact in both tails."""
        from scipy.special import log_ndtr, ndtr

        z, (a, b) = np.asarray(z, dtype=float), (*self.arguments, 0.0, 0.0)[:2]
        if self.family == "Uniform":
            return self.lower + (self.upper - self.lower) * ndtr(z)
        if not self._is_cut:
            match self.family:
                case "Normal":
                    return a + b * z
                case "LogNormal":
                    return a * np.exp(b * z)
                case "Gumbel":
                    return a - b * np.log(-log_ndtr(z))
                case "Weibull":
                    return b * (-log_ndtr(-z)) ** (1 / a)
                case "Exponential":
                    return -log_ndtr(-z) / a
        below, kept, above = self._shares
        lower_tail = below + kept * ndtr(z)
        low = lower_tail < 0.5
        x = np.empty_like(z)
        x[low] = self.uncut.ppf(lower_tail[low])
        x[~low] = self.uncut.isf(above + kept * ndtr(-z[~low]))
        return np.clip(x, self.lower, self.upper)

    def draw(self, rng: np.random.Generator, count: int, normals: Normals = plain_normals) -> Array:
        if self.family == "Uniform":
            return rng.uniform(self.lower, self.upper, count)
        if self.family == "Gumbel" and not self._is_cut:
            return self.arguments[0] - self.arguments[1] * np.log(rng.standard_exponential(count))
        return self.from_normal(normals(rng, count))


def split_distribution(text: object) -> tuple[Distribution, str] | None:
    """The distribution in `text` and the unit after it; None if the text does not have that shape."""
    found = isinstance(text, str) and re.fullmatch(r"([A-Za-z_]\w*)\s*\(([^()]*)\)(.*)", text.strip()[:1000], re.S)
    if not found:
        return None
    family = {name.lower(): name for name in FORMS}.get(found[1].lower())
    if family is None:
        if re.search(r"\w\s*=[^=]", found[2]):
            raise unknown("distribution", found[1], FORMS)
        return None
    forms = " or ".join(f"({', '.join(names) or 'lower, upper'})" for names in FORMS[family])
    given: dict[str, float] = {}
    for part in filter(str.strip, found[2].replace("−", "-").split(",")):
        named = re.fullmatch(rf"(\w+)\s*=\s*({NUMBER})", part.strip())
        if not named or named[1] in given:
            raise InputError(
                f"in {shown(text)}, cannot read {shown(part.strip())}. Give each argument once, as name=number, "
                f"with any unit after the bracket. {family} takes {forms}."
            )
        given[named[1]] = float(named[2])
    unit = found[3].strip()
    if "cov" in given and re.search(r"(?i)°|º|℃|℉|deg|celsius|fahrenheit|^o?[CF]$", unit):
        raise InputError(f"in {shown(text)}, cov depends on where the scale has its zero. Give sd, or use K.")
    try:
        distribution = _build(family, given)
    except (ArithmeticError, ValueError):
        raise InputError(
            f"{shown(text)} is not a distribution. Spreads, shapes and scales must be positive and finite, "
            "lower must be below upper, and a StudentT has an sd only for nu above 2."
        ) from None
    if distribution is None:
        raise InputError(f"{shown(text)} has the wrong arguments. {family} takes {forms}; cov may stand for sd.")
    return distribution, unit


def _build(family: str, given: dict[str, float]) -> Distribution | None:
    if not all(map(math.isfinite, given.values())):
        raise ValueError
    ends = (0.0, 1.0) if family == "Beta" else (-math.inf, math.inf)
    lower, upper = given.pop("lower", ends[0]), given.pop("upper", ends[1])
    if family == "Uniform" and not math.isfinite(upper - lower):
        return None
    if "cov" in given and "mean" in given and "sd" not in given:
        given["sd"] = given.pop("cov") * abs(given["mean"])
    for names, to_stored in FORMS[family].items():
        if set(names) != set(given):
            continue
        if given.get("sd", 1) <= 0:
            raise ValueError
        if family == "Beta" and "mean" in given:
            given = {"mean": (given["mean"] - lower) / (upper - lower), "sd": given["sd"] / (upper - lower)}
        values = tuple(given[name] for name in names)
        arguments = tuple(map(float, to_stored(*values))) if to_stored else values
        stored = zip(next(iter(FORMS[family])), arguments, strict=True)
        must_be_positive = [x for name, x in stored if name not in ("mean", "loc")]
        distribution = Distribution(family, arguments, lower, upper)
        if not all(0 < x < math.inf for x in must_be_positive) or distribution.support[0] >= upper:
            raise ValueError
        return distribution
    return None
