"""What a model may tell the sampler. None of it changes the posterior, only how easily that is explored."""

from collections.abc import Sequence
from typing import ClassVar

from calib.core.arrays import Namespace
from calib.core.records import Data, Tensor, Values
from calib.core.results import SamplingRecord


class SamplerHints:
    sampling: ClassVar[SamplingRecord] = {}
    """Where the sampler's defaults do not suit."""
    shaped_last: Sequence[str] = ()
    """Parameters whose `offset`, `floor` or `ceiling` depends on the others, each after those that it needs."""
    likelihood_cost: ClassVar[int] = 1
    """The work of its likelihood for each number of its data, against that of a plain curve."""

    def start(self, d: Data) -> dict[str, float]:
        """Rough values from which to look for the mode. Those left out start at their prior's median."""
        return {}

    def offset(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        """Added to a parameter's unconstrained coordinate, to straighten a curved posterior."""
        return 0.0

    def floor(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        """A value below which the likelihood is zero, or None."""
        return None

    def ceiling(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        """A value above which it is, or None."""
        return None
