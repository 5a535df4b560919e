"""From the sampler's unconstrained coordinates to natural parameters, on which the priors stay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import Data, ModelBase
from calib.calibration.priors import Prior
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Values

SLOTS = 4
"""Numbers that describe one prior to the compiled density: two arguments and two bounds."""


@dataclass(frozen=True)
class Slot:
    """The shape of one parameter's prior, which is compiled in. Its numbers are passed as data. No family: fixed."""

    name: str
    family: str | None
    has_lower: bool = False
    has_upper: bool = False


def layout(model: ModelBase, priors: Mapping[str, Prior]) -> tuple[tuple[Slot, ...], Array]:
    """The slots in the order that they are transformed, and their numbers."""
    slots, numbers = [], []
    for name in sorted(
        priors, key=lambda name: (not isinstance(priors[name], float), name.partition("[")[0] in model.shaped_last)
    ):
        prior = priors[name]
        if isinstance(prior, float):
            slots.append(Slot(name, None))
            numbers += [prior, 0.0, 0.0, 0.0]
        else:
            lower, upper = prior.support
            slots.append(Slot(name, prior.family, math.isfinite(lower), math.isfinite(upper)))
            numbers += [*(*prior.arguments, 0.0, 0.0)[:2], lower, upper]
    return tuple(slots), np.array(numbers)


def _bounds(model: ModelBase, slot: Slot, numbers: Array, p: Values, d: Data, xp: Namespace) -> tuple[Array, Array]:
    lower, upper = model.floor(slot.name, p, d, xp), model.ceiling(slot.name, p, d, xp)
    if slot.has_lower:
        lower = numbers[2] if lower is None else xp.maximum(lower, numbers[2])
    if slot.has_upper:
        upper = numbers[3] if upper is None else xp.minimum(upper, numbers[3])
    return lower, upper


def constrain(
    model: ModelBase, slots: Sequence[Slot], numbers: Array, x: Array, d: Data, xp: Namespace
) -> tuple[dict[str, Array], Array]:
    """The parameters, and the log Jacobian. `x[i]` is the coordinate of the i-th free parameter."""
    p: dict[str, Array] = {}
    log_jacobian, free = 0.0, 0
    for position, slot in enumerate(slots):
        own = [numbers[SLOTS * position + i] for i in range(SLOTS)]
        if slot.family is None:
            p[slot.name] = own[0]
            continue
        u, free = x[free] + model.offset(slot.name, p, d, xp), free + 1
        lower, upper = _bounds(model, slot, own, p, d, xp)
        if lower is None and upper is None:
            p[slot.name] = u
        elif lower is None or upper is None:
            p[slot.name] = upper - xp.exp(u) if lower is None else lower + xp.exp(u)
            log_jacobian = log_jacobian + u
        else:
            # tanh keeps every digit of a small value inside wide bounds of either sign.
            from_lower = lower + (upper - lower) * xp.exp(-xp.softplus(-u))
            p[slot.name] = xp.where(xp.equal(lower, -upper), upper * xp.tanh(u / 2), from_lower)
            log_jacobian = log_jacobian + xp.log(upper - lower) - xp.softplus(u) - xp.softplus(-u)
    return p, log_jacobian


def unconstrain(
    model: ModelBase, slots: Sequence[Slot], numbers: Array, values: Mapping[str, float], d: Data
) -> Array:
    """Coordinates for `values`, each moved inside its bounds if need be."""
    x: list[float] = []
    for position, slot in enumerate(slots):
        if slot.family is None:
            continue
        p, _ = constrain(model, slots[:position], numbers, x, d, NUMPY)
        lower, upper = _bounds(model, slot, numbers[SLOTS * position :], p, d, NUMPY)
        value = values[slot.name]
        if lower is None and upper is None:
            u = value
        elif lower is None or upper is None:
            distance, bound = (upper - value, upper) if lower is None else (value - lower, lower)
            u = np.log(distance if distance > 0 else abs(bound) / 10 or 1.0)
        else:
            share = (value - lower) / (upper - lower)
            share = share if 0 < share < 1 else 0.1 if share <= 0 else 0.9
            u = np.log(share / (1 - share))
        x.append(np.asarray(u - model.offset(slot.name, p, d, NUMPY)).item())
    return np.array(x)
