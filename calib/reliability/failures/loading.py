"""How a part is loaded: what turns a material's law into growth for each unit of life, against the greatest K."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.creep_growth import CreepGrowth
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.records import Array, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.geometry import STRESS
from calib.physics.growing import AnyLaw, Ending
from calib.physics.service.assessment import Diagram
from calib.physics.service.course import Course, Outcome
from calib.physics.service.pace import Pace
from calib.reliability.failure import of_role

A0 = Input("a0", "m", "Initial size", lower=TINY)
A_FINAL = Input("a_final", "m", "Size that counts as failure", float("inf"), lower=TINY)
TOUGHNESS = Input("K_Ic", STRESS_INTENSITY, "Fracture toughness", float("inf"), lower=TINY)
YIELD = Input("yield_strength", "MPa", "Yield strength, to check for yielding", float("inf"), lower=TINY)
OF_DIAGRAM = (
    Input("tensile_strength", "MPa", "Tensile strength, for the diagram", lower=TINY),
    Input("modulus", "MPa", "Young's modulus, for the diagram", lower=TINY),
)

type KRange = Callable[[], tuple[Array, Array]]
"""Gives the least and greatest K that each part meets, for a law that has to be sampled."""
type Conditions = tuple[dict[str, Array], Array]
"""What the law meets, under the names of its columns, and each class's share of the growth; (parts, steps, classes)."""


class Loading:
    """The defaults suit a load that is always the same."""

    varies = False
    """Whether lesser loads come between the greatest, so that a crack may outgrow what the greatest would break."""
    classes = 1

    def part(self, v: Values) -> Values:
        """The values as a geometry reads them, with the greatest load under its name for that."""
        return v

    def law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        raise NotImplementedError

    def reversed_law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        """For a point of a front that the least load opens, against the K of that load."""
        return self.law(model, from_other_extreme(v, (), v["R"] < 0), role, K_range)

    def conditions(self, model: ModelBase, v: Values, role: str, K: Array) -> Conditions:
        """At each greatest K. Every value must be a column."""
        raise NotImplementedError

    def is_settled(self, mean_life: Array) -> Array:
        """Where the life at the mean rate, up to where the greatest load would break the part, is the answer."""
        return np.ones(np.shape(mean_life), dtype=bool)

    @property
    def is_never_settled(self) -> bool:
        """Whether every life needs its course, so that the mean life is not worth finding first."""
        return False

    def outcome(self, course: Course, model: ModelBase, v: Values, role: str) -> Outcome:
        return course.under_greatest_load()

    def pace(self, model: ModelBase, v: Values, role: str, K: Array, life: Array) -> Pace | None:
        """At each part's K; None where the growth is as good as steady."""
        return None


@dataclass(frozen=True)
class Sustained(Loading):
    """A steady `stress` at a `temperature`. `constants` stand in for a fit's parameters."""

    constants: Mapping[str, float]
    has_hold_time: bool

    def part(self, v: Values) -> Values:
        return {**v, STRESS.name: v["stress"]}

    def law(self, model: ModelBase, v: Values, role: str, K_range: KRange) -> AnyLaw:
        assert isinstance(model, CreepGrowth)
        p = {**of_role(v, role), **self.constants}
        d = model.prepare(self._service(v) | ({"hold_time": v["hold_time"]} if self.has_hold_time else {}))
        return model.law(p, d).times(p["log_factor"])

    def conditions(self, model: ModelBase, v: Values, role: str, K: Array) -> Conditions:
        return {name: x[..., None] for name, x in ({"K": K} | self._service(v)).items()}, np.ones((1, 1, 1))

    def _service(self, v: Values) -> dict[str, Array]:
        return {name: v[name] for name in ("stress", "temperature", "width") if name in v}


def from_other_extreme(v: Values, loads: Iterable[str], which: Array) -> Values:
    """For the parts `which`, the same cycle with its two extremes exchanged. Their R must be negative."""
    if not np.any(which):
        return v
    factor = np.where(which, v["R"], 1.0)
    return {**v, **{name: v[name] * factor for name in loads}, "R": np.where(which, 1 / factor, v["R"])}


def ending_of(v: Values, has_diagram: bool = False) -> Ending:
    diagram = Diagram(*(v[item.name] for item in (YIELD, *OF_DIAGRAM))) if has_diagram else None
    return Ending(v[A_FINAL.name], v[TOUGHNESS.name], diagram)


def require_ending(given: Collection[str]) -> None:
    if TOUGHNESS.name not in given and A_FINAL.name not in given:
        raise InputError("inputs: nothing says when the part fails. Give K_Ic, a_final or both.")
