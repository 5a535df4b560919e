"""From the sampler's unconstrained coordinates to natural parameters, on which the priors stay."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.priors import Prior
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Data, Tensor, Values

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
    late = {name: place for place, name in enumerate(model.shaped_last, 1)}
    for name in sorted(priors, key=lambda name: -1 if isinstance(priors[name], float) else late.get(name, 0)):
        prior = priors[name]
        if isinstance(prior, float):
            slots.append(Slot(name, None))
            numbers += [prior, 0.0, 0.0, 0.0]
        else:
            lower, upper = prior.support
            slots.append(Slot(name, prior.family, math.isfinite(lower), math.isfinite(upper)))
            numbers += [*(*prior.arguments, 0.0, 0.0)[:2], lower, upper]
    return tuple(slots), np.array(numbers)


def _bounds(model: ModelBase, slot: Slot, numbers: Tensor, p: Values, d: Data, xp: Namespace) -> tuple[Tensor, Tensor]:
    lower, upper = model.floor(slot.name, p, d, xp), model.ceiling(slot.name, p, d, xp)
    if slot.has_lower:
        lower = numbers[2] if lower is None else xp.maximum(lower, numbers[2])
    if slot.has_upper:
        upper = numbers[3] if upper is None else xp.minimum(upper, numbers[3])
    return lower, upper


def constrain(
    model: ModelBase, slots: Sequence[Slot], numbers: Tensor, x: Tensor, d: Data, xp: Namespace
) -> tuple[dict[str, Tensor], Tensor]:
    """The parameters, and the log Jacobian. `x[i]` is the coordinate of the i-th free parameter."""
    p: dict[str, Tensor] = {}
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


def unconstrain(model: ModelBase, slots: Sequence[Slot], numbers: Array, values: Values, d: Data) -> list[Array]:
    """The coordinates of `values`, each moved inside its bounds if need be."""
    x: list[Array] = []
    for position, slot in enumerate(slots):
        if slot.family is None:
            continue
        p, _ = constrain(model, slots[:position], numbers, x, d, NUMPY)
        lower, upper = _bounds(model, slot, numbers[SLOTS * position :], p, d, NUMPY)
        u = values[slot.name]
        if lower is not None and upper is not None:
            share = (u - lower) / (upper - lower)
            share = np.where(share <= 0, 0.1, np.where(share >= 1, 0.9, share))
            u = np.log(share / (1 - share))
        elif lower is not None or upper is not None:
            distance, bound = (upper - u, upper) if lower is None else (u - lower, lower)
            u = np.log(np.where(distance > 0, distance, np.where(bound == 0, 1.0, np.abs(bound) / 10)))
        x.append(u - model.offset(slot.name, p, d, NUMPY))
    return x


@dataclass(frozen=True)
class Coordinates:
    """The sampler's coordinates of a fit's parameters, in which its posterior is nearest to normal."""

    model: ModelBase
    slots: tuple[Slot, ...]
    numbers: Array
    data: Data

    @property
    def names(self) -> list[str]:
        return [slot.name for slot in self.slots if slot.family]

    @property
    def fixed(self) -> dict[str, float]:
        return {slot.name: self.numbers[SLOTS * i] for i, slot in enumerate(self.slots) if not slot.family}

    def of(self, draws: Values) -> dict[str, Array]:
        return self._in_blocks(
            draws,
            lambda part: dict(
                zip(self.names, unconstrain(self.model, self.slots, self.numbers, part, self.data), strict=True)
            ),
        )

    def parameters(self, x: Values) -> dict[str, Array]:
        return self._in_blocks(
            x, lambda part: constrain(self.model, self.slots, self.numbers, list(part.values()), self.data, NUMPY)[0]
        )

    def _in_blocks(self, values: Values, convert: Callable[[Values], Values]) -> dict[str, Array]:
        """A bound may depend on every row of the data, for every draw."""
        if not self.names:
            return {}
        count, step = len(values[self.names[0]]), max(1, 2_000_000 // len(self.data.get("y", [0])))
        with np.errstate(all="ignore"):
            parts = [
                convert({name: values[name][at : at + step, None] for name in self.names})
                for at in range(0, count, step)
            ]
        return {name: np.concatenate([part[name][:, 0] for part in parts]) for name in self.names}
