"""What a failure model must say about itself. Every method then works for it."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.options import Option
from calib.core.records import Array, Exhibit, Finding, Record, Values

if TYPE_CHECKING:
    from calib.reliability.inputs import Inputs

ANY = "any"
LONGEST = 1e300


@dataclass(frozen=True)
class Input:
    """A constant, distribution or expression that the user gives, in any unit of the working `unit`'s dimension.

    Without a `default` it is required. A `coefficient` is in the working units of its law, and needs no unit.
    """

    name: str
    unit: str = ""
    help: str = ""
    default: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    coefficient: bool = False


@dataclass(frozen=True)
class Role:
    """A place for a fit whose model is of one of `kinds`. `acts_on` is the quantity that bias and scatter multiply.

    With `draws_scatter`, scatter is drawn once for each part from the source that the key `scatter` names.
    """

    name: str
    kinds: tuple[str, ...]
    acts_on: str = ""
    draws_scatter: bool = False


@dataclass(frozen=True)
class Exposure:
    """The conditions that one role's model meets, with the share of each life spent at each; shape (parts, steps)."""

    role: str
    conditions: Mapping[str, Array]
    share: Array


class FailureModel:
    """Subclass with `name`, `inputs`, and `margin` or else `life` with `life_unit`; then pass to `calib.register`.

    Each takes `v`: arrays by name, in working units, of the inputs and of the parameters of the fits in use.
    """

    name: ClassVar[str] = ""
    options: ClassVar[Sequence[Option]] = ()
    inputs: Sequence[Input] = ()
    life_unit: str | None = None
    """ "cycle" or "s" if failure comes with time."""
    cost = 1.0
    """Microseconds for one evaluation, roughly. Dearer models get smaller default samples."""
    step = 1e-5
    """For finite differences in standard normal space; larger where the result has numerical noise."""
    takes_any_input = False
    has_closed_form = False
    """Whether `probability` is defined."""
    is_open = True
    """False for a user's function, which may be dear and is not called for extras."""

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        """`given` names the user's inputs. `models` has the model of each role that a fit fills."""
        self.settings = settings
        self.models = dict(models)

    @classmethod
    def variant(cls, settings: Record) -> type["FailureModel"]:
        """The class that serves these settings."""
        return cls

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        """By default any fit will do, under any name."""
        return (Role(ANY, ()),)

    def needs(self, role: str) -> Collection[str] | None:
        """The parameters that it takes from a role; None for all."""
        return None

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        """Names of standard normals of its own, each drawn once for each part, given each role's source of scatter."""
        return ()

    def names_used(self) -> Sequence[str]:
        """Names in a user's expression or function, which must be inputs, parameters or among `provides`."""
        return ()

    def provides(self) -> Sequence[str]:
        return ()

    def check(self, inputs: "Inputs") -> Iterator[Finding]:
        """Refuse, or warn of, inputs that are each valid but do not suit this model together."""
        return iter(())

    def life(self, v: Values) -> Array:
        """Zero for a part that is failed at the start, and infinite for one that never fails."""
        raise NotImplementedError

    def margin(self, v: Values) -> Array:
        """Negative where the part fails."""
        raise NotImplementedError

    def margins(self, v: Values, at: Array) -> Array:
        """With a last axis for each time in `at`. ln(life/t) is smooth where K_Ic − K(t) has a kink."""
        if self.life_unit is None:
            return np.asarray(self.margin(v), dtype=float)[..., None]
        return np.log(np.clip(self.life(v), 1 / LONGEST, LONGEST))[..., None] - np.log(at)

    @property
    def has_life(self) -> bool:
        return self.life_unit is not None

    def probability(self, v: Values) -> Array:
        """The failure probability given `v`, for a model whose own `normals` can be integrated out exactly."""
        raise NotImplementedError

    def exposures(self, v: Values) -> Iterator[Exposure]:
        return iter(())

    def review(self, v: Values) -> Iterator[Finding]:
        """What its user should know, from a sample of parts."""
        return iter(())

    def estimates(self, v: Values) -> Record:
        return {}

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        """`time_axis` is the label of the user's unit of time, and its size in the working unit."""
        return iter(())


def of_role(v: Values, role: str) -> dict[str, Array]:
    """One role's values by their own names. `log_factor` holds its bias and scatter."""
    return {name.removeprefix(f"{role}."): value for name, value in v.items() if name.startswith(f"{role}.")}


def some(v: Values, parts: Array) -> dict[str, Array]:
    return {name: value[parts] if np.ndim(value) else value for name, value in v.items()}


def count_of(v: Values) -> int:
    return max((np.size(value) for value in v.values()), default=1)


def as_columns(v: Values) -> dict[str, Array]:
    """Every value with shape (parts, 1), to spread over steps or elements."""
    return {name: np.broadcast_to(value, count_of(v))[:, None] for name, value in v.items()}
