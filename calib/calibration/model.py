"""What a calibration model must say about itself. Everything else in calib works from this."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from calib.core.arrays import Namespace
from calib.core.options import Option
from calib.core.records import Array, Exhibit, Finding, Record, Values
from calib.tables.table import Column, Table

type Data = dict[str, Array]
"""Numbers for the likelihood: scalars, and arrays with one entry a row along their first axis."""
WIDENING = "scatter factor"
"""Among a validated fit's parameters: how much wider than the model's own its scatter is taken to be."""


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


class ModelBase:
    """In every method `p` maps parameter names to values: scalars inside the sampler, else draws of shape (S, 1).

    `settings` holds the options and what `learn` found. Methods that take `xp` are compiled once for many fits, and
    so must take numbers from `d`: they see only those settings that are not numbers.
    """

    name: ClassVar[str] = ""
    equation: str = ""
    kind: ClassVar[str] = ""
    """Which roles of a failure model it can fill."""
    quantity: str = "response"
    """What its bias corrects: rate, life, depth, size or strength."""
    options: ClassVar[Sequence[Option]] = ()
    named_priors: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    sampling: ClassVar[Record] = {}
    """Where the sampler's defaults do not suit."""
    check_caveat: ClassVar[str] = ""
    """What a reader of its posterior predictive check must allow for."""
    noises: ClassVar[int] = 1
    """How many standard normals `simulate` takes."""
    likelihood_cost: ClassVar[int] = 1
    """The work of its likelihood for each number of its data, against that of a plain curve."""

    columns: Sequence[Column] = ()
    parameters: Sequence[Parameter] = ()
    response: str = ""
    x_axis: str = ""
    curves_by: str = ""
    shaped_last: Sequence[str] = ()
    """Parameters whose `offset`, `floor` or `ceiling` depends on the others, each after those that it needs."""

    def __init__(self, settings: Mapping[str, object]) -> None:
        self.settings: Record = dict(settings)

    @classmethod
    def from_options(cls, options: Record, priors: Mapping[str, object]) -> "ModelBase":
        return cls(options)

    def select(self, table: Table) -> Table:
        """The rows that the model describes, checked."""
        return table

    def refuse_unlike(self, table: Table) -> None:
        """Refuse new rows whose headers show that they are not of the kind that was fitted."""

    def learn(self, table: Table, given_priors: Iterable[str]) -> Record:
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
        return d

    def observations(self, table: Table) -> Table:
        """One row for each term of the likelihood."""
        return table

    def start(self, d: Data) -> dict[str, float]:
        """Rough values from which to look for the mode. Those left out start at their prior's median."""
        return {}

    def offset(self, name: str, p: Values, d: Data, xp: Namespace) -> Array:
        """Added to a parameter's unconstrained coordinate, to straighten a curved posterior."""
        return 0.0

    def floor(self, name: str, p: Values, d: Data, xp: Namespace) -> Array:
        """A value below which the likelihood is zero, or None."""
        return None

    def ceiling(self, name: str, p: Values, d: Data, xp: Namespace) -> Array:
        return None

    def specimen_effects(self, p: Values, d: Data, z: Array, xp: Namespace) -> tuple[Array, Array]:
        """Each specimen's effect from the sampler's coordinates `z`, and their log density."""
        raise NotImplementedError

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Array:
        """For each row, the log density of y itself in its working unit, so that any two models compare."""
        raise NotImplementedError

    def log_likelihood_of_count(self, p: Values, d: Data, xp: Namespace) -> Array:
        """What the number of rows says, where it says anything."""
        return 0.0

    def simulate(self, p: Values, d: Data, z: Array) -> Array:
        """The response at normals z[0], z[1], …, rising with each. It is a new specimen's unless p has "effect"."""
        raise NotImplementedError

    def median(self, p: Values, d: Data) -> Array:
        return self.simulate(p, d, [0.0] * self.noises)

    def widened(self, p: Values, factor: Array) -> dict[str, Array]:
        """The parameters that change when the scatter of the response is `factor` times as wide."""
        return {WIDENING: factor}

    def stretched(self, y: Array, median: Array, factor: Array) -> Array:
        """A response `factor` times as far from its median. A power keeps a Weibull tail Weibull."""
        return median * (y / median) ** factor

    def outcome(self, p: Values, d: Data, z: Array) -> Array:
        """As `simulate`, with any widening that no parameter of the model could take."""
        y = self.simulate(p, d, z)
        return self.stretched(y, self.median(p, d), p[WIDENING]) if WIDENING in p else y

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        """The derived parameters. `z` has a standard normal for each draw."""
        return {}

    def constants(self) -> dict[str, float]:
        """Values that the parameters were fitted under, and that propagation must keep."""
        return {}

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        """The calibrated range of each condition."""
        names = [column.name for column in self.conditions if column.name in table and not column.may_be_blank]
        return {name: (float(table[name].min()), float(table[name].max())) for name in names}

    def own_residuals(self, p: Values, d: Data) -> tuple[Array, dict[str, Array]] | None:
        """Standard normal residuals and the inputs to test them against, where one for each result would not do."""
        return None

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        """What this model's user should know about this fit."""
        return iter(())

    def estimates(self, table: Table, p: Values) -> Record:
        """Further results, for `results.json`. Lists of records are also shown as tables."""
        return {}

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        return iter(())

    @property
    def conditions(self) -> list[Column]:
        """The columns that a prediction needs."""
        return [column for column in self.columns if column.kind == "number" and column.name != self.response]

    @property
    def sampled(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.prior]

    def response_unit(self, table: Table) -> str:
        declared = next((column.unit for column in self.columns if column.name == self.response), "")
        return table.units.get(self.response, declared if isinstance(declared, str) else declared[0])


def take(d: Data, rows: Array) -> Data:
    return {name: values[rows] if np.ndim(values) else values for name, values in d.items()}
