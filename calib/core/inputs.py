"""The declaration of a quantity that the user gives to a failure model or a geometry."""

import math
from dataclasses import dataclass

TINY = 1e-300
"""The lower bound of an input or option that must be positive."""


@dataclass(frozen=True)
class Input:
    """A constant, distribution or expression that the user gives, in any unit of the working `unit`'s dimension.

    Without a `default` it is required. A `coefficient` is in the working units of its law, and needs no unit.
    One that is a `share_of` another may be given in % of that. One with `choices` is a name, held as its place there.
    """

    name: str
    unit: str = ""
    help: str = ""
    default: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    coefficient: bool = False
    share_of: str = ""
    choices: tuple[str, ...] = ()

    @property
    def as_share(self) -> str:
        """The name of the input that holds it when it is given in %."""
        return f"{self.name}_over_{self.share_of}"
