"""The chance of finding a crack, and what a series of finds and misses says about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calib.calibration.models.pod import Pod
from calib.core.errors import InputError, place
from calib.core.expressions import Expression, parse_expression
from calib.core.records import Array, Values
from calib.reliability.failure import of_role
from calib.validation.validation import Used, fit_of

ROLE = Pod.name
EASE, HIDING = "ease of finding", "hiding"
SIZE = "a"
INDEPENDENT, PERSISTENT, AS_FITTED = "independent", "persistent", "as fitted"


@dataclass(frozen=True)
class Detector:
    """A fitted `model`, or a `formula` of the size. `misses` says how one look depends on the last."""

    misses: str
    model: Pod | None = None
    formula: Expression | Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, pod: Any, misses: str | None, trials: Used | None) -> "Detector | None":
        if pod is not None and trials:
            raise InputError("there is both the key `pod` and a fit of detection trials in `uses`. Keep one.")
        if trials:
            model = fit_of(trials).definition
            assert isinstance(model, Pod)
            return cls(misses or (AS_FITTED if model.has_specimens else PERSISTENT), model)
        if pod is None:
            return None
        with place("pod"):
            return cls(misses or PERSISTENT, formula=pod if callable(pod) else parse_expression(str(pod)))

    @property
    def is_settled(self) -> bool:
        """Whether repeated trials have shown how often a miss repeats."""
        return bool(self.model and self.model.has_specimens)

    @property
    def names(self) -> list[str]:
        """The inputs that its formula uses."""
        return [name for name in self.formula.names if name != SIZE] if isinstance(self.formula, Expression) else []

    @property
    def normals(self) -> list[str]:
        if not (self.model and self.misses == AS_FITTED):
            return []
        return [EASE, HIDING] if self.model.settings["ceiling"] else [EASE]

    def needed(self, v: Values) -> dict[str, Array]:
        return {name: x for name, x in v.items() if name in (*self.names, *self.normals) or name.startswith(f"{ROLE}.")}

    def chance(self, v: Values, size: Array) -> Array:
        size = np.maximum(size, 1e-300)
        if self.model and self.misses == AS_FITTED:
            return self.model.of_one_crack(of_role(v, ROLE), size, v[EASE], v.get(HIDING, 0.0))
        if self.model:
            return self.model.chance(of_role(v, ROLE), size)
        assert self.formula
        chance = self.formula({**v, SIZE: size}) if isinstance(self.formula, Expression) else self.formula(size)
        chance = np.broadcast_to(np.asarray(chance, dtype=float), size.shape)
        if not (chance.min() > -1e-9 and chance.max() < 1 + 1e-9):
            wrong = np.argmin((chance > -1e-9) & (chance < 1 + 1e-9))
            raise InputError(
                f"pod is {chance.flat[wrong]:.3g} at a = {size.flat[wrong]:.3g} m. Keep it from 0 to 1, as with "
                "minimum and maximum."
            )
        return np.clip(chance, 0, 1)


class Looks(NamedTuple):
    """What the looks so far say of each part. Their chance, given the part, is `high` − `low`.

    If misses persist, each crack has one threshold, uniform from 0 to 1, and is found whenever its POD is above that.
    The threshold is then known to lie between the two. Otherwise only `high` changes.
    """

    low: Array | float = 0.0
    high: Array | float = 1.0

    @property
    def chance(self) -> Array:
        return np.maximum(np.subtract(self.high, self.low), 0.0)

    def after(self, pod: Array, found: bool, misses: str) -> "Looks":
        if misses != PERSISTENT:
            return Looks(self.low, self.high * (pod if found else 1 - pod))
        return Looks(self.low, np.minimum(self.high, pod)) if found else Looks(np.maximum(self.low, pod), self.high)


def set_apart(uses: Mapping[str, Used]) -> tuple[dict[str, Used], Used | None]:
    """The other fits, and the one of detection trials."""
    trials = [name for name, used in uses.items() if isinstance(fit_of(used).definition, Pod)]
    if len(trials) > 1:
        raise InputError("uses: all inspections are by one method. Keep one fit of detection trials.")
    return {name: used for name, used in uses.items() if name not in trials}, uses[trials[0]] if trials else None
