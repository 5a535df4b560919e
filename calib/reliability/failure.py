"""What a failure model must say about itself. Every method then works for it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from calib.calibration.model import ModelBase
from calib.core.errors import InputError
from calib.core.inputs import Input
from calib.core.options import Given, Option, Settings
from calib.core.records import Array, Finding, Tensor, Values
from calib.physics.paths import Paths
from calib.reliability.inputs import Inputs

ANY = "any"
LONGEST = 1e300

type Sizes = Callable[[Array], Array]
"""From ages to sizes, both with a row for each occasion and a column for each part. One column of ages serves all."""


@dataclass(frozen=True)
class Role:
    """A place for a fit whose model is of one of `kinds`. `acts_on` is the quantity that bias and scatter multiply.

    With `draws_scatter`, scatter is drawn once for each part from the source that the key `scatter` names.
    """

    name: str
    kinds: tuple[str, ...]
    acts_on: str = ""
    draws_scatter: bool = False


class FailureModel:
    """Subclass with `name`, `inputs`, and `margin` or else `life` with `life_unit`; then pass to `calib.register`.

    Each takes `v`: arrays by name, in working units, of the inputs and of the parameters of the fits in use.
    """

    name: ClassVar[str] = ""
    options: ClassVar[Sequence[Option]] = ()
    inputs: Iterable[Input] = ()
    method: ClassVar[Sequence[str]] = ()
    """The keys and inputs that belong to the method and not to the part. A bias from tests holds only under them."""
    life_unit: str | None = None
    """ "cycle" or "s" if failure comes with time."""
    cost = 1.0
    """Microseconds for one evaluation, roughly. Dearer models get smaller default samples."""
    step = 1e-5
    """For finite differences in standard normal space; larger where the result has numerical noise."""
    takes_any_input = False
    has_closed_form = False
    """Whether `probability` is defined."""
    is_synthetic = False
    """Whether a table among its options is."""
    endings_apart: ClassVar[Sequence[str]] = ()
    """The ways to fail whose probabilities are each wanted. `towards` then tells them apart."""
    is_open = True
    """False for a user's function, which may be dear and is not called for extras."""

    def __init__(self, settings: Settings, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        """`models` has the model of each role that a fit fills."""
        self.settings = settings
        self.models = dict(models)
        self.idle: dict[str, str] = {}
        """The keys and inputs that have no effect in this case, each with the reason."""
        self.unscattered: dict[str, Finding] = {}
        """The roles whose scatter has no place in this case, each with what to say of that."""
        self.set_up(given)

    def set_up(self, given: Collection[str]) -> None:
        """Choose `inputs`, and a model for each role without a fit. `given` names the user's inputs."""

    @classmethod
    def roles(cls, settings: Settings) -> Sequence[Role]:
        """By default any fit will do, under any name."""
        return (Role(ANY, ()),)

    def needs(self, role: str) -> Collection[str] | None:
        """The parameters that it takes from a role; None for all."""
        return None

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        """Names of standard normals of its own, each drawn once for each part, given each role's source of scatter."""
        return ()

    def normals_of_limits(self) -> Sequence[str]:
        """Those of its `normals` that a scatter of life, found in tests of parts, cannot stand for."""
        return ()

    def method_keys(self) -> dict[str, str]:
        return {name: str(self.settings[name]) for name in self.method if name in self.settings}

    def unretarded(self) -> "FailureModel":
        return self

    @classmethod
    def names_in(cls, settings: Given) -> Sequence[str]:
        """The names in any expression or function among its keys, as far as they can be told without the inputs."""
        return ()

    def names_used(self) -> Sequence[str]:
        """Names in a user's expression or function, which must be inputs, parameters or among `provides`."""
        return ()

    def provides(self) -> Sequence[str]:
        return ()

    def check(self, inputs: Inputs) -> Iterator[Finding]:
        """Refuse, or warn of, inputs that are each valid but do not suit this model together."""
        return iter(())

    def faults(self, v: Values) -> Iterator[tuple[Array, str]]:
        """For typical parts, one or several: which of them cannot be, and what to say of those."""
        return iter(())

    def side_of_jump(self, v: Values) -> Array | None:
        """If its formula jumps: on which side each part is."""
        return None

    def towards(self, v: Values, ending: str) -> Array:
        """Negative for the parts whose lives end in this way."""
        raise NotImplementedError

    def opened(self, v: Values) -> Values:
        """The same parts, with a cycle that changes sign written so that its greatest load opens the crack."""
        return v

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
        return self.log_life(v)[..., None] - np.log(at)

    def log_life(self, v: Values) -> Array:
        return np.log(np.clip(self.life(v), 1 / LONGEST, LONGEST))

    @property
    def has_life(self) -> bool:
        return self.life_unit is not None

    def probability(self, v: Values) -> Array:
        """The failure probability given `v`, for a model whose own `normals` can be integrated out exactly."""
        raise NotImplementedError

    def path(self, v: Values) -> tuple[Array, Array]:
        """For a model in which something grows: ages and sizes on the way to failure, with a row for each part."""
        raise NotImplementedError

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, "Sizes | None"]:
        """For inspection: each life, and each size at any age. A life beyond the `horizon` need not be exact."""
        if not with_sizes:
            return self.life(v), None
        if type(self).path is FailureModel.path:
            raise InputError(f"nothing grows in {self.name} that an inspection could find. It takes only `seen` ages.")
        return self.life(v), Paths.of(*self.path(v), speeds_up=False)

    def size_at(self, v: Values, age: float) -> Array:
        """Each part's size at an age. One that has failed keeps the size at which it did."""
        return np.array([np.interp(age, ages, sizes) for ages, sizes in zip(*self.path(v), strict=True)])


def of_role(v: Values, role: str) -> dict[str, Tensor]:
    """One role's values by their own names. `log_factor` holds its bias and scatter."""
    return {name.removeprefix(f"{role}."): value for name, value in v.items() if name.startswith(f"{role}.")}


def some(v: Values, parts: Array | slice | int) -> dict[str, Array]:
    return {name: value[parts] if np.ndim(value) else value for name, value in v.items()}


def count_of(v: Values) -> int:
    return max((np.size(value) for value in v.values()), default=1)


def as_columns(v: Values) -> dict[str, Array]:
    """Every value with shape (parts, 1), to spread over steps or elements."""
    return {name: np.broadcast_to(value, count_of(v))[:, None] for name, value in v.items()}


def as_flat(v: Values) -> dict[str, Array]:
    """Every value with an entry for each part."""
    count = count_of(v)
    return {name: np.broadcast_to(np.ravel(value), count) for name, value in v.items()}
