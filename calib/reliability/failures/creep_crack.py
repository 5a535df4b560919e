"""Creep and creep-fatigue crack growth by the Q-parameter law."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from calib.calibration.models.creep_growth import CONSTANTS, PUBLISHED, CreepGrowth
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option
from calib.core.records import Array, Values
from calib.core.registry import Current
from calib.core.units import conversion
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import STRESS, WIDTH
from calib.physics.paths import Paths
from calib.reliability.failure import FailureModel, Role, Sizes
from calib.reliability.failures import growth_laws as laws
from calib.reliability.failures.loading import A0, A_FINAL, TOUGHNESS, YIELD, Sustained, require_ending
from calib.reliability.failures.through_growth import ThroughGrowth
from calib.tables.loading import THROUGH_GEOMETRIES, geometry_inputs, through_geometry

_PUBLISHED_HOLDS = dict(zip(PUBLISHED, ("creep", "600s", "60s", "0s"), strict=True))
_COMMON = (
    A0,
    Input("stress", "MPa", "Gross stress", lower=TINY),
    Input("temperature", "K", "Temperature", lower=TINY),
    TOUGHNESS,
    A_FINAL,
    YIELD,
    Input("hold_time", "s", "Chooses among several fitted hold times; without it, pure creep", np.inf, lower=0),
)
_UNDER_STRESS = Current(
    lambda: [name for name in THROUGH_GEOMETRIES if STRESS.name in [item.name for item in GEOMETRIES[name].inputs]]
)
"""The law has the gross stress in it, so the geometry must be loaded by one."""


def _inputs(geometries: Iterable[str]) -> list[Input]:
    return [*_COMMON, *(item for item in geometry_inputs(geometries) if item.name != STRESS.name)]


class CreepCrack(FailureModel):
    """A crack grows at high temperature from a0 until K reaches K_Ic or its size reaches a_final."""

    name = "creep-crack"
    options = (
        Option("geometry", "The cracked part", default="double-edge-notch", choices=_UNDER_STRESS),
        Option("constants", "A published set for 304 stainless steel, in place of a fit", choices=tuple(PUBLISHED)),
        Option("rate_unit", "The unit of da/dt for a published set; its magnitudes suggest mm/h"),
    )
    method = ("constants", "rate_unit")
    life_unit = "s"
    step = 1e-3
    inputs: Iterable[Input] = Current(lambda: _inputs(_UNDER_STRESS))

    @classmethod
    def roles(cls, settings: Given) -> Sequence[Role]:
        return (Role("growth", ("creep-growth",), "rate", draws_scatter=True),)

    def set_up(self, given: Collection[str]) -> None:
        published = self._published(given)
        holds = [_PUBLISHED_HOLDS[self.settings["constants"]]] if published else []
        model = self.models.setdefault("growth", CreepGrowth.without_fit(holds=holds))
        assert isinstance(model, CreepGrowth)
        if not model.is_q:
            raise InputError('a C* law needs C* along the crack, which calib cannot compute. Use a fit with law = "q".')
        require_ending(given)
        if "hold_time" in given and not model.holds:
            raise InputError(
                "inputs: hold_time would have no effect, because these constants do not depend on it. Give the "
                "constants for that hold and leave it out, or fit tests that have a column hold_time."
            )
        self.model, self.loading = model, Sustained(published, len(model.holds) > 1 or "hold_time" in given)
        self.growth = ThroughGrowth(through_geometry(self.settings["geometry"]), self.loading, model)
        self.inputs = _inputs([self.settings["geometry"]])
        if model.has_widths and WIDTH.name not in [item.name for item in self.inputs]:
            self.inputs.append(WIDTH)

    def _published(self, given: Collection[str]) -> dict[str, float]:
        name, unit = self.settings["constants"], self.settings["rate_unit"]
        if bool(name) != bool(unit):
            raise InputError(
                "the paper does not make the unit of its rates clear. Give constants with rate_unit, as in "
                'rate_unit = "mm/h".'
            )
        if not name:
            return {}
        if self.models or {own.removeprefix("growth.") for own in given} & set(CONSTANTS):
            raise InputError("give a published set, a fit or your own constants, but only one of them.")
        constants = dict(zip(CONSTANTS, PUBLISHED[name], strict=True))
        return constants | {"B": constants["B"] * conversion(unit, "m/s").factor}

    def needs(self, role: str) -> Collection[str]:
        return ["b_m"] if self.loading.constants else laws.curve_parameters(self.model)

    def life(self, v: Values) -> Array:
        return self.growth.life(v)

    def path(self, v: Values) -> tuple[Array, Array]:
        return self.growth.lived(v, 200)[1:3]

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, Sizes | None]:
        life, ages, sizes, _ = self.growth.lived(v, 64)
        return life, Paths.of(ages, sizes)
