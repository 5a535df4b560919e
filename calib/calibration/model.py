"""What a calibration model must say about itself. Everything else in calib works from this."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from calib.calibration.intervals import LOW
from calib.calibration.observed import Custom, Observed
from calib.calibration.presentation import Presentation
from calib.calibration.sampler_hints import SamplerHints
from calib.calibration.traits import WIDENING, Traits
from calib.core.arrays import Namespace
from calib.core.options import Given, Option, Settings, read_options
from calib.core.records import Array, Data, Figures, Numeric, Tensor, Values
from calib.tables.table import Column, Table

type Noises = Sequence[Numeric] | Array
"""One standard normal, or one array of them, for each of a model's `noises`."""


@dataclass(frozen=True)
class Parameter:
    """A quantity to learn, with its default prior. A derived one has none.

    A `coefficient` spans decades and has a unit that depends on other parameters; its centre is its geometric mean.
    """

    name: str
    prior: str = ""
    unit: str = ""
    help: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    coefficient: bool = False
    is_scatter: bool = False


def scatter(name: str, prior: str, help: str, unit: str = "") -> Parameter:
    return Parameter(name, prior, unit, help, lower=0.0, is_scatter=True)


class ModelBase(Traits, SamplerHints, Presentation):
    """A model needs `name`, `columns`, `response`, `parameters`, `log_likelihood` and `simulate`, and no more.

    `p` maps parameter names to values: scalars inside the sampler, else draws of shape (S, 1). Methods that take `xp`
    are compiled once for many fits, so a numeric setting is hidden from them. Put it into `d` in `prepare`.
    """

    name: ClassVar[str] = ""
    columns: Sequence[Column] = ()
    response: str = ""
    parameters: Sequence[Parameter] = ()
    options: ClassVar[Iterable[Option]] = ()
    noises: ClassVar[int] = 1
    """How many standard normals `simulate` takes."""
    kind: ClassVar[str] = ""
    """Which roles of a failure model it can fill."""
    quantity: str = "response"
    """What its bias corrects: rate, life, depth, size or strength."""

    def __init__(self, settings: Settings) -> None:
        self.settings = dict(settings)

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """For each row, the log density of y itself in its working unit, so that any two models compare."""
        raise NotImplementedError

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        """The response at normals z[0], z[1], …, rising with each. It is a new specimen's unless p has "effect"."""
        raise NotImplementedError

    @classmethod
    def without_fit(cls, **settings: object) -> Self:
        """With the default of each option that `settings` leaves out."""
        return cls(read_options([option for option in cls.options if not option.required], {}) | settings)

    # From a table to a posterior, in this order. The defaults suit most models.

    @classmethod
    def from_options(cls, options: Settings, priors: Given) -> "ModelBase":
        return cls(options)

    def with_files(self, table: Table, locate: Callable[[str], Path]) -> "ModelBase":
        """Itself, with the content of any files that the table's cells name."""
        return self

    def select(self, table: Table) -> Table:
        """The rows that the model describes, checked."""
        return table

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        """Facts about the data that shape the model, such as its stress levels. They join the settings."""
        return {}

    def prepare(self, table: Values) -> Data:
        """The response is "y", with "censor" 1 where the truth is above y and −1 below. Conditions have neither."""
        d = {
            column.name: table[column.name]
            for column in self.columns
            if column.kind == "number" and column.name in table
        }
        if self.response in d:
            d["y"] = d.pop(self.response)
        if "runout" in table:
            d["censor"] = table["runout"]
        for column in self.columns:
            if column.kind == "earlier" and column.name in table:
                d[LOW] = np.fmin(table[column.name], d["y"])
        return d

    def worked_out(self, d: Data, xp: Namespace) -> Data:
        """The entries of `d` that follow from its others. `prepare` adds them, and in PyMC they follow `set_data`."""
        return {}

    def observed(self, d: Data) -> Iterator[Observed]:
        """The observed variables of its PyMC model. By default one, made of `log_likelihood` and `simulate`."""
        yield Custom(self.response, type(self).__name__, self.log_likelihood, self.simulate)

    def after_sampling(self, table: Table, draw: Mapping[str, float]) -> "ModelBase":
        """For a model without a gradient: itself, with anything that it learns from one draw of its posterior."""
        return self

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        """The derived parameters. `z` has a standard normal for each draw."""
        return {}

    # What follows from the above.

    @property
    def conditions(self) -> list[Column]:
        """The columns that a prediction needs."""
        return [column for column in self.columns if column.kind == "number" and column.name != self.response]

    @property
    def asked_columns(self) -> list[Column]:
        """Those that are read for a prediction."""
        return self.conditions

    def asked(self, table: Table) -> Values:
        """What `prepare` takes from a table of those."""
        return {column.name: table[column.name] for column in self.conditions if column.name in table}

    @property
    def sampled(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.prior]

    def median(self, p: Values, d: Data) -> Array:
        return self.simulate(p, d, [0.0] * self.noises)

    def outcome(self, p: Values, d: Data, z: Noises) -> Array:
        """As `simulate`, with any widening that no parameter of the model could take."""
        y = self.simulate(p, d, z)
        return self.stretched(y, self.median(p, d), p[WIDENING]) if WIDENING in p else y

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        """The calibrated range of each condition."""
        names = [column.name for column in self.conditions if column.name in table and not column.may_be_blank]
        return {name: (float(table[name].min()), float(table[name].max())) for name in names}

    def response_unit(self, table: Table) -> str:
        declared = next((column.unit for column in self.columns if column.name == self.response), "")
        return table.units.get(self.response, declared if isinstance(declared, str) else declared[0])


def take(d: Data, rows: Array | slice) -> Data:
    return {name: values[rows] if np.ndim(values) else values for name, values in d.items()}
