"""The keys and inputs of retardation after an overload."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.options import Option
from calib.core.records import Array, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.service.marching import RETARDATIONS, retardation_rows
from calib.reliability.failure import count_of
from calib.reliability.failures.loading import YIELD
from calib.reliability.failures.service import Service

RETARDATION = Option("retardation", "Of growth after an overload", default="none", choices=RETARDATIONS)
WHEELER_M = Input("wheeler_m", "", "Wheeler's exponent", lower=0)
SHUTOFF = Input("shutoff", "", "The overload ratio at which Willenborg's model stops growth", lower=1 + 1e-9)
THRESHOLD = Input("K_th", STRESS_INTENSITY, "K_max below which it does not retard", 0.0, lower=0)
ZONE_FACTOR = Input("zone_factor", "", "α in the zone (K/σ_y)²/απ: 2 in plane stress, 6 in plane strain", 2.0, TINY)
RETARDATION_INPUTS = (WHEELER_M, SHUTOFF, THRESHOLD, ZONE_FACTOR)
NEEDED_YIELD = replace(YIELD, help="Yield strength", default=None)


def retardation_inputs(name: str, service: Service | None, models: Iterable[ModelBase]) -> list[Input]:
    if name == "none":
        return []
    if not (service and service.loads):
        raise InputError("retardation needs the order of the cycles. Give a history or blocks, or leave it out.")
    if name == "willenborg" and not all(getattr(model, "depends_on_R", True) for model in models):
        raise InputError(
            "Willenborg's model works by lowering R, and this law does not depend on R. Use a law that does, such as "
            'walker, or retardation = "wheeler".'
        )
    return [WHEELER_M if name == "wheeler" else SHUTOFF, THRESHOLD, ZONE_FACTOR, NEEDED_YIELD]


def idle_in_retardation(name: str, given: Collection[str]) -> dict[str, str]:
    return {THRESHOLD.name: "it is for Willenborg's model"} if name == "wheeler" and THRESHOLD.name in given else {}


def retardation_of(name: str, v: Values) -> Array:
    if name == "none":
        return retardation_rows(count_of(v))
    zone = 1 / (v[ZONE_FACTOR.name] * np.pi * v[YIELD.name] ** 2)
    strength = v[WHEELER_M.name if name == "wheeler" else SHUTOFF.name]
    return retardation_rows(count_of(v), RETARDATIONS.index(name), zone, strength, v[THRESHOLD.name])
