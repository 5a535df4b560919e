"""Creep and creep-fatigue crack growth by the Q-parameter law."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from calib.calibration.charts import axis
from calib.calibration.model import ModelBase
from calib.calibration.models.creep_growth import CONSTANTS, PUBLISHED
from calib.core.errors import InputError
from calib.core.options import TINY, Option
from calib.core.records import Array, Chart, Exhibit, Finding, Record, Series, Values
from calib.core.units import conversion
from calib.physics.geometry import outside_range
from calib.physics.growth import Law
from calib.physics.through_cracks import SHAPES
from calib.reliability.failure import Exposure, FailureModel, Input, Role, as_columns, of_role, some
from calib.reliability.failures import growth_laws as laws

LARSON_MILLER_CONSTANT = 20.0
_PUBLISHED_HOLDS = dict(zip(PUBLISHED, ("creep", "600s", "60s", "0s"), strict=True))
_INPUTS = (
    laws.A0,
    Input("stress", "MPa", "Gross stress", lower=TINY),
    Input("temperature", "K", "Temperature", lower=TINY),
    laws.TOUGHNESS,
    laws.A_FINAL,
)
_HOLD = Input("hold_time", "s", "Chooses among several fitted hold times; without it, pure creep", np.inf, lower=0)


class CreepCrack(FailureModel):
    """A crack grows at high temperature from a0 until K reaches K_Ic or its size reaches a_final."""

    name = "creep-crack"
    options = (
        Option(
            "geometry",
            "The cracked part",
            default="double-edge-notch",
            choices=("double-edge-notch", "centre-crack", "infinite-plate"),
        ),
        Option("constants", "A published set for 304 stainless steel, in place of a fit", choices=tuple(PUBLISHED)),
        Option("rate_unit", "The unit of da/dt for a published set; its magnitudes suggest mm/h"),
    )
    life_unit = "s"
    step = 1e-3
    inputs: Sequence[Input] = (*_INPUTS, laws.WIDTH, _HOLD)

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        return (Role("growth", ("creep-growth",), "rate", draws_scatter=True),)

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        self.geometry: str = settings["geometry"]
        self.published: Record = {}
        if bool(settings["constants"]) != bool(settings["rate_unit"]):
            raise InputError(
                "the paper does not make the unit of its rates clear. Give constants with rate_unit, as in "
                'rate_unit = "mm/h".'
            )
        if settings["constants"]:
            if models or {name.removeprefix("growth.") for name in given} & set(CONSTANTS):
                raise InputError("give a published set, a fit or your own constants, but only one of them.")
            self.published = dict(zip(CONSTANTS, PUBLISHED[settings["constants"]], strict=True))
            self.published["B"] *= conversion(settings["rate_unit"], "m/s").factor
        holds = [_PUBLISHED_HOLDS[settings["constants"]]] if self.published else []
        self.model = self.models.setdefault("growth", laws.bare_model("creep-growth", holds=holds))
        if self.model.settings["law"] != "q":
            raise InputError('a C* law needs C* along the crack, which calib cannot compute. Use a fit with law = "q".')
        if not {"K_Ic", "a_final"} & set(given):
            raise InputError("inputs: nothing says when the part fails. Give K_Ic, a_final or both.")
        self.checks_hold = len(self.model.settings.get("holds", [])) > 1 or "hold_time" in given
        self.inputs = (*_INPUTS, _HOLD, *[laws.WIDTH] * (self.geometry != "infinite-plate"))

    def needs(self, role: str) -> Collection[str]:
        return ["b_m"] if self.published else laws.curve_parameters(self.model)

    def _law(self, v: Values) -> Law:
        p = of_role(v, "growth") | self.published
        d = self.model.prepare({name: v[name] for name in ("stress", "temperature", *["hold_time"] * self.checks_hold)})
        law: Law = self.model.law(p, d).times(p["log_factor"])  # type: ignore[attr-defined]
        return law

    def _grown(self, v: Values) -> tuple[Array, Array]:
        from calib.physics.crack_life import grow

        return grow(
            SHAPES[self.geometry], self._law(v), v["stress"], v.get("width", 1.0), v["a0"], v["a_final"], v["K_Ic"]
        )

    def life(self, v: Values) -> Array:
        return self._grown(v)[0]

    def _steps(self, v: Values) -> tuple[Array, Array, Array]:
        v = as_columns(v)
        return laws.in_steps(
            SHAPES[self.geometry], self._law(v), v["stress"], v.get("width", 1.0), v["a0"], self._grown(v)[1], 100
        )

    def exposures(self, v: Values) -> Iterator[Exposure]:
        _, K, spent = self._steps(v)
        yield Exposure(
            "growth",
            {"K": K} | {name: as_columns(v)[name] for name in ("stress", "temperature")},
            laws.shares(spent),
        )

    def review(self, v: Values) -> Iterator[Finding]:
        holds = self.model.settings.get("holds", [])
        if not self.checks_hold and not self.published and holds not in ([], ["creep"]):
            message = f"The law was fitted at a hold time of {holds[0]} only, and the lives are for that."
            yield Finding("hold-time", "warn", message, "Give hold_time to confirm that service is the same.")
        sizes, _, spent = self._steps(v)
        outside = outside_range(self.geometry, sizes[:, :-1], None, as_columns(v))
        yield from laws.range_finding(float(np.mean(np.sum(laws.shares(spent) * outside, axis=1))), self.geometry)
        if self.published and (share := float(np.mean((v["temperature"] < 868) | (v["temperature"] > 978)))) > 0.1:
            message = f"For {share:.0%} of parts the temperature is outside the 600 to 700 °C of the published tests."
            yield Finding(
                "extrapolation", "warn", message, "Fit the law to tests at the service temperature.", share, 0.1
            )

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        sizes, K, spent = self._steps(v)
        yield laws.paths_chart(laws.elapsed(spent) / time_axis[1], sizes, time_axis[0])
        lives = np.atleast_1d(self.life(v))
        middle = int(np.argsort(lives)[len(lives) // 2])
        part = some(v, middle)
        log_rate = self._law(part).log_rate(K[middle])
        without_B = self._law(
            part | {name: 1.0 for name in part if name.startswith("growth.B")} | {"growth.log_factor": 0.0}
        ).log_rate(K[middle])
        Q = (without_B - np.log(self.published.get("B", 1.0))) / np.log(10)
        yield Chart(
            "Rate against Q",
            "Q",
            axis("da/dt", "m/s"),
            [Series("line", Q, np.exp(log_rate))],
            "y",
            "Along the path of the part of median life.",
        )
        stresses, series = part["stress"] * np.geomspace(0.6, 1.5, 15), []
        for colour, change in enumerate((-50, 0, 50)):
            T = part["temperature"] + change
            hours = self.life(part | {"stress": stresses, "temperature": T}) / 3600
            series.append(
                Series("line", T * (LARSON_MILLER_CONSTANT + np.log10(hours)) / 1000, stresses, f"{T:.0f} K", colour)
            )
        caption = (
            "For the part of median life. Where the curves fall together, one parameter stands for time and "
            "temperature."
        )
        yield Chart(
            "Life in Larson-Miller form", "T (20 + log10 t[h]) / 1000", "Gross stress [MPa]", series, "y", caption
        )
