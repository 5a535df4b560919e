"""What a model may declare to be special about it, so that shared code need know no model by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from calib.core.arrays import Namespace
from calib.core.inputs import Input
from calib.core.records import Array, Data, Tensor, Values
from calib.tables.table import Table

WIDENING = "scatter factor"
"""Among a validated fit's parameters: how much wider than the model's own its scatter is taken to be."""


@dataclass(frozen=True)
class Effort:
    """`failures` are the calls that raised an error, the last of which is `error`, or gave NaN."""

    name: str
    calls: int
    failures: int
    error: Exception | None


class Traits:
    is_measuring_error: ClassVar[bool] = False
    """It describes differences between readings: it serves other fits, has no bias, and claims no shape of scatter."""
    takes_no_bias: ClassVar[bool] = False
    """A validation judges it and adds no correction: it is one itself, or a factor on its response means nothing."""
    known_beforehand: ClassVar[Sequence[str]] = ()
    """Parameters whose priors come from other data, and which these are not meant to narrow."""
    scatter_of_limit: ClassVar[Mapping[str, int]] = {}
    """Scatter that moves a limit, so that no factor on life can stand for it: each parameter with its noise."""
    unshown_settings: ClassVar[Sequence[str]] = ()
    """Those that are too long for `results.json`."""
    needs_validation: ClassVar[bool] = True
    named_priors: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    family_parameters: ClassVar[Sequence[str]] = ()
    """Those whose quantiles make the model families of a validation."""
    coefficient: ClassVar[str] = "C"
    power_of_K: ClassVar[str] = ""
    power_of_stress: ClassVar[str] = ""
    """For a growth law, the powers of those units in that of its `coefficient`, as expressions of its parameters."""
    describing_settings: ClassVar[Sequence[str]] = ()
    """Settings that only describe the data. Fits that differ in them share one compiled density."""
    draws_for_estimates: ClassVar[int] = 1000
    """The most draws that `review` and `estimates` get. A bound in the tail needs many."""
    spread_of_effects: ClassVar[str] = "s_specimen"
    """The parameter that is the standard deviation of the specimens' effects, if it has any."""
    axes: ClassVar[Sequence[str]] = ("row",)
    """The names of the axes of its data, for PyMC and ArviZ."""
    can_be_planned: bool = False
    """Each row is one life, so that more tests of the same kind can be simulated."""
    can_be_input: ClassVar[bool] = False
    """It is the distribution of one quantity, under no conditions, so an input can be drawn from it."""

    imports_without_data: ClassVar[bool] = True
    """False if its parameters mean nothing without what it learns from its table."""
    has_gradient: ClassVar[bool] = True
    has_priors: ClassVar[bool] = True
    """False if it only holds imported draws, and so can neither predict nor be checked."""

    @property
    def has_cheap_density(self) -> bool:
        """Its likelihood can be worked out for many thousands of points, as the far tails need."""
        return True

    def effort(self) -> Effort | None:
        """If a user's code is behind it: how often that has been called so far."""
        return None

    @property
    def extent_option(self) -> str | None:
        """If the number of rows is itself data: the option that says how much material was searched for them."""
        return None

    def surroundings(self) -> Sequence[Input]:
        """The conditions that it asks a failure model to take as inputs."""
        return ()

    def constants(self) -> dict[str, float]:
        """Values that the parameters were fitted under, and that propagation must keep."""
        return {}

    def scatter_lasts(self, table: Table) -> bool:
        """Whether the scatter within a specimen belongs to a whole part, and does not average out along a crack."""
        return True

    def needs_measured_results(self) -> bool:
        """False if bounds alone can be fitted, because all but one parameter are given."""
        return True

    def reaches_zero(self, p: Values, d: Data) -> bool:
        """True if these rows, or the model at `p`, come so near zero that a bias by a factor would misread them."""
        return False

    def predicted_chance(self, p: Values, d: Data) -> Array | None:
        """If what users ask of it is a probability, and not its response: that, for each draw and row."""
        return None

    def observations(self, table: Table) -> Table:
        """One row for each term of the likelihood."""
        return table

    def measurements_behind(self, d: Data) -> Array | int:
        """How many numbers each term is a density of. Two fits compare only if these agree."""
        return 1

    def refuse_unlike(self, table: Table) -> None:
        """Refuse new rows whose headers show that they are not of the kind that was fitted."""

    def specimen_effects(self, p: Values, d: Data, z: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
        """If `d` has "specimen": each one's effect from the sampler's coordinates `z`, and their log density."""
        raise NotImplementedError

    def log_likelihood_of_count(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """What the number of rows, or of failures, says beyond the rows themselves."""
        return 0.0

    def refuse_changed(self, table: Table) -> None:
        """Raise if a user's code that a stored fit of `table` rests on is seen to have changed."""

    def widened(self, p: Values, factor: Array) -> dict[str, Array]:
        """The parameters that change when the scatter of the response is `factor` times as wide."""
        return {WIDENING: factor}

    def stretched(self, y: Array, median: Array, factor: Array) -> Array:
        """A response `factor` times as far from its median. A power keeps a Weibull tail Weibull."""
        return median * (y / median) ** factor
