"""A patch of corrosion in a pipe under pressure, which deepens until the pipe leaks or bursts."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.calibration.models.burst import FORMULA, STRENGTH, Burst, trend
from calib.calibration.models.depth_growth import YEAR, DepthGrowth
from calib.core.arrays import NUMPY
from calib.core.errors import InputError, listed
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option
from calib.core.records import Array, Finding, Values
from calib.physics.burst import FORMULAS, LONG_FOR_B31G
from calib.physics.metal_loss import Deepening, critical_depth
from calib.physics.redrawn_loads import first_exceeded
from calib.reliability.failure import FailureModel, Role, Sizes, as_columns, count_of, of_role
from calib.reliability.failures.redrawn import Redrawn
from calib.reliability.inputs import Inputs

LEAK, BURST, GROWTH, BIAS = "leak", "burst", "growth", Burst.kind
_NORMAL = f"scatter of {BIAS}"
_NODES = np.linspace(0, 1, 49)
_MOST_PERIODS = 1e15
"""As many as a float counts exactly."""

_PIPE = (
    Input("diameter", "m", "Outer diameter", lower=TINY),
    Input("thickness", "m", "Thickness of the sound wall", lower=TINY),
    Input("length", "m", "Length of the defect along the pipe", lower=TINY),
    Input("pressure", "MPa", "Pressure; or the greatest in each pressure_period", lower=0),
    Input("leak_depth", "m", "Where it leaks, if that is short of the wall", np.inf, lower=TINY, share_of="thickness"),
)
_STRENGTHS = {
    "yield_strength": Input("yield_strength", "MPa", "Yield strength, for b31g and modified-b31g", lower=TINY),
    "tensile_strength": Input("tensile_strength", "MPa", "Tensile strength, for dnv, pcorrc and shell-92", lower=TINY),
}
_DEPTH = Input("depth", "m", "Depth now, as a length or in % of the wall", lower=0, share_of="thickness")
_RATE = Input("rate", "m/s", "Pace of deepening, without a fit of depth", lower=0)
_AGE = Input("age", "s", "Exposure until now, for a fit of depth", 0.0, lower=0)
_RATE_SCALE = Input("rate_scale", "", "Factor on the fitted growth from a given depth", 1.0, lower=0)
_OWN_BIAS = (
    Input("b_m", "", "Mean of ln(true/predicted burst pressure), without a burst fit", 0.0),
    Input("s_m", "", "Standard deviation of ln(true/predicted)", 0.0, lower=0),
)


class CorrodedPipe(FailureModel):
    """A defect deepens until the pipe bursts, or it goes through the wall and leaks. Lives count from now.

    It grows at a steady `rate`, or by a depth-growth fit: from a `depth` that it has at a known `age`, or else as any
    pit of the fit does. Its length stays as it is.
    """

    name = "corroded-pipe"
    options = (
        FORMULA,
        replace(STRENGTH, default="measured"),
        Option("pressure_period", "Draw the pressure again for each such time", "number", unit="s", lower=1),
    )
    method = ("formula", "strength")
    life_unit = "s"
    step = 1e-3
    endings_apart = (LEAK, BURST)
    inputs: Iterable[Input] = (*_PIPE, *_STRENGTHS.values(), _DEPTH, _RATE, _AGE, _RATE_SCALE, *_OWN_BIAS)

    @classmethod
    def roles(cls, settings: Given) -> Sequence[Role]:
        return (Role(GROWTH, (DepthGrowth.kind,), "depth", draws_scatter=True), Role(BIAS, (Burst.kind,)))

    def set_up(self, given: Collection[str]) -> None:
        law, tests = self.models.get(GROWTH), self.models.get(BIAS)
        self.law = law if isinstance(law, DepthGrowth) else None
        self.tests = tests if isinstance(tests, Burst) else None
        self.settings = {**self.settings, "formula": self._formula()}
        self.formula, self.period = FORMULAS[self.settings["formula"]], self.settings["pressure_period"]
        self.is_measured, self.has_bias = _DEPTH.name in given, bool(tests or {"b_m", "s_m"} & set(given))
        self.has_scatter = bool(tests) or "s_m" in given
        self.idle |= {} if tests else {STRENGTH.name: "it only ties a burst fit to its kind of strength"}
        self.redrawn: Redrawn | None = None
        self.cost = 5.0 if self.period else 1.0
        self.inputs = [
            *_PIPE,
            _STRENGTHS[self.formula.strength],
            *(() if tests else _OWN_BIAS),
            *self._of_growth(given),
        ]
        for other in (item for item in _STRENGTHS.values() if item.name in given and item not in self.inputs):
            self.inputs.append(other)
            self.idle[other.name] = f"{self.settings['formula']} takes {self.formula.strength}"

    def _formula(self) -> str:
        formula = self.settings["formula"] or (self.tests and self.tests.settings["formula"])
        if not formula:
            raise InputError(f"name a `formula`, or put a burst fit in `uses`. Choose from: {listed(FORMULAS)}.")
        for key, own in (("formula", formula), ("strength", self.settings["strength"])):
            if self.tests and (fitted := self.tests.settings[key]) != own:
                raise InputError(
                    f'the burst fit is the bias for {key} = "{fitted}", and holds only for that, not for "{own}". '
                    f'Set {key} = "{fitted}" if that is so here too, or fit again.'
                )
        return str(formula)

    def _of_growth(self, given: Collection[str]) -> list[Input]:
        if not self.law:
            return [_DEPTH, _RATE]
        if _RATE.name in given:
            raise InputError("inputs: there is both a rate and a fit of depth. Keep one.")
        surroundings = [item for item in self.law.surroundings() if item.name not in [own.name for own in _PIPE]]
        if not self.is_measured:
            return [_AGE, *surroundings]
        self.unscattered[GROWTH] = Finding(
            "scatter",
            "pass" if _RATE_SCALE.name in given else "warn",
            "The depth now sets each defect's level, so the fit's scatter is not drawn: it goes on by the fitted "
            "exponent, times rate_scale.",
            "Real defects vary in that too. Give rate_scale a distribution.",
        )
        self.idle |= {item.name: "the depth now shows what it has done" for item in surroundings}
        return [_DEPTH, replace(_AGE, default=None), _RATE_SCALE, *(x for x in surroundings if x.name in given)]

    def needs(self, role: str) -> Collection[str]:
        sampled = self.models[role].sampled
        if role == GROWTH and self.is_measured:
            return [one.name for one in sampled if one.name in ("exponent", "start")]
        return [*(one.name for one in sampled if role == BIAS or not one.is_scatter), "b_m"]

    def normals(self, scatter: object) -> Sequence[str]:
        return [_NORMAL] if self.has_scatter else []

    def check(self, inputs: Inputs) -> Iterator[Finding]:
        if self.period:
            self.redrawn = Redrawn.of("pressure", inputs, [item.name for item in self.inputs])
        if not self.has_bias:
            message = f"{self.settings['formula']} is taken as exact, though tests scatter about it by 10 to 30%."
            yield Finding("bias", "warn", message, "Put a burst fit in `uses`, or give b_m and s_m.")

    def faults(self, v: Values) -> Iterator[tuple[Array, str]]:
        yield v["diameter"] <= 2 * v["thickness"], "the wall fills the pipe. Check diameter and thickness."
        if self.is_measured:
            yield v["depth"] >= v["thickness"], "the defect is as deep as the wall. Check depth and thickness."
        if self.is_measured and self.law:
            yield self._since_start(v) <= 0, "by the fit, nothing has corroded at this age. Check it."

    def _since_start(self, v: Values) -> Array:
        assert self.law
        return np.asarray(v["age"] - v.get(f"{GROWTH}.start", self.law.settings["start"]))

    def deepening(self, v: Values) -> Deepening:
        if not self.law:
            return Deepening(np.maximum(v["depth"], 0.0), np.maximum(v["rate"], 0.0))
        p, age = of_role(v, GROWTH), self._since_start(v)
        if self.is_measured:
            depth, scale = np.maximum(v["depth"], 0.0), np.maximum(v["rate_scale"], 0.0)
            return Deepening(depth * (1 - scale), scale * depth / age ** p["exponent"], age, p["exponent"])
        return Deepening(
            0.0, self.law.level(p, v) * np.exp(p["log_factor"]) / YEAR ** p["exponent"], age, p["exponent"]
        )

    def strength(self, v: Values) -> Callable[[Array], Array]:
        """The true burst pressure, as a function of the depth."""
        t, p = v["thickness"], of_role(v, BIAS) if self.tests else v
        of_share = self.formula.of_defect(
            v["diameter"], t, np.maximum(v["length"], 1e-6), v[self.formula.strength], NUMPY
        )
        factor = np.exp(p["b_m"] + (self.tests.whole_scatter(p) if self.tests else v["s_m"]) * v.get(_NORMAL, 0.0))
        if self.tests and "slope" in p:
            return lambda depth: factor * np.exp(trend(p, depth / t)) * of_share(depth / t)
        return lambda depth: factor * of_share(depth / t)

    def depths(self, v: Values) -> tuple[Array, Array]:
        """The depth now, and the one at which it leaks."""
        wall = np.minimum(v["thickness"], v["leak_depth"])
        return np.minimum(self.deepening(v).depth_at(0.0), wall), wall

    def _time_of_burst(self, v: Values, pressure: Array) -> Array:
        """Under a steady pressure. Infinite if it leaks first."""
        start, wall = self.depths(v)
        depth = np.where(start < wall, critical_depth(self.strength(v), pressure, start, wall), np.inf)
        return self.deepening(v).time_to(depth)

    def times(self, v: Values) -> tuple[Array, Array]:
        """Of a leak, and of a burst before that."""
        if not self.redrawn:
            return self.deepening(v).time_to(self.depths(v)[1]), self._time_of_burst(v, v["pressure"])
        return self._times_by_period(v, self.redrawn)

    def _times_by_period(self, v: Values, redrawn: Redrawn) -> tuple[Array, Array]:
        """First the period in which the pressure is too high, and that pressure; then the time within the period."""
        v = {name: x[:, None] if np.ndim(x) else x for name, x in v.items()} | {"pressure": as_columns(v)["pressure"]}
        deepening, wall, strength, loads = self.deepening(v), self.depths(v)[1], self.strength(v), redrawn.table(v)
        leak = deepening.time_to(wall) + 0 * v["pressure"]
        # No pressure could burst it before the first of these, and its own draw would by the second.
        first, last = (np.fmin(self._time_of_burst(v, x), leak) / self.period for x in (loads[:, -1:], v["pressure"]))
        first, last = np.floor(np.minimum(first, _MOST_PERIODS)), np.ceil(np.minimum(last, _MOST_PERIODS)) + 1
        periods = np.round(first + (last - first) * _NODES)
        strengths = strength(np.minimum(deepening.depth_at(periods * self.period), wall))
        if f"{BIAS}.slope" in v:  # it may then gain strength at first
            strengths = np.minimum(
                strengths, strength(np.minimum(deepening.depth_at((periods - 1) * self.period), wall))
            )
        period, pressure = (x[:, None] for x in first_exceeded(periods, strengths, loads, v["pressure"][:, 0].copy()))
        begins = (period - 1) * self.period
        later = deepening.depth_at(begins)
        burst = deepening.time_to(critical_depth(strength, pressure, np.minimum(later, wall), wall))
        # A burst at the very start of a period is not one by the end of the last.
        burst = np.clip(burst, begins * (1 + 1e-9), np.where(begins + self.period < leak, begins + self.period, np.inf))
        return leak[:, 0], np.where((later < wall) & (period <= last), burst, np.inf)[:, 0]

    def life(self, v: Values) -> Array:
        return np.minimum(*self.times(v))

    def margins(self, v: Values, at: Array) -> Array:
        """For B31G it has the sign of the true margin but no jump, so that a search sees the weaker side coming."""
        if self.settings["formula"] != "b31g":
            return self._margins(v, at)
        edge = np.sqrt(LONG_FOR_B31G * v["diameter"] * v["thickness"])
        short = self._margins({**v, "length": np.minimum(v["length"], edge * (1 - 1e-9))}, at)
        long = self._margins({**v, "length": np.maximum(v["length"], edge * (1 + 1e-9))}, at)
        return np.minimum(short, np.maximum(long, np.asarray(1 - v["length"] / edge)[..., None]))

    def _margins(self, v: Values, at: Array) -> Array:
        """The share of strength or of wall that is to spare. Unlike the life, it still guides where nothing grows."""
        if self.redrawn:
            return super().margins(v, at)
        v = {name: np.asarray(x)[..., None] for name, x in v.items()}
        (start, wall), strength, depth = self.depths(v), self.strength(v), self.deepening(v).depth_at(at)
        least = np.minimum(strength(start), strength(np.minimum(depth, wall)))
        return np.minimum((least - v["pressure"]) / np.maximum(least + v["pressure"], TINY) * 2, 1 - depth / wall)

    def side_of_jump(self, v: Values) -> Array | None:
        is_long = v["length"] ** 2 > LONG_FOR_B31G * v["diameter"] * v["thickness"]
        return is_long if self.settings["formula"] == "b31g" else None

    def towards(self, v: Values, ending: str) -> Array:
        (start, wall), strength = self.depths(v), self.strength(v)
        least = np.minimum(strength(start), strength(wall))
        size = np.abs(least - v["pressure"]) / np.maximum(least + v["pressure"], TINY) * 2
        bursts = np.isfinite(self.times(v)[1]) if self.redrawn else (least < v["pressure"]) & (start < wall)
        return np.where(bursts == (ending == BURST), -1.0, 1.0) * np.maximum(size, 1e-12)

    def path(self, v: Values) -> tuple[Array, Array]:
        ages = np.broadcast_to(np.minimum(self.life(v), 1e12), count_of(v))[:, None] * _NODES**2
        return ages, self.deepening(as_columns(v)).depth_at(ages)

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, Sizes | None]:
        return self.life(v), partial(Deepening.depth_at, self.deepening(v))
