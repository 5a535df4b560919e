"""An input that is drawn again for each period of service."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.records import Array, Values
from calib.physics.redrawn_loads import SCORES
from calib.reliability.inputs import Inputs


@dataclass(frozen=True)
class Redrawn:
    """The input `name` follows from one random `source`, by way of the inputs in `chain`."""

    name: str
    source: str
    chain: tuple[str, ...]
    inputs: Inputs

    @classmethod
    def of(cls, name: str, inputs: Inputs, read: list[str]) -> "Redrawn":
        """`read` names the inputs that the failure model reads."""
        sources = inputs.random_behind(name)
        if len(sources) != 1:
            raise InputError(
                f"inputs: to be drawn again for each period, {name} must rest on one distribution, and it rests on "
                f"{listed(sources) or 'none'}. Give it that of the greatest {name} in a period."
            )
        (source,) = sources
        following = [one for one in (*inputs.fitted, *inputs.derived) if source in inputs.random_behind(one)]
        if (set(read) - {name}) & {source, *following} or source in inputs.correlated:
            raise InputError(f"inputs: {name} is drawn again for each period, so no other input can be tied to it.")
        return cls(name, source, tuple(following), inputs)

    def table(self, v: Values) -> Array:
        """Its values at `SCORES`, with a row for each part, or one for all. `v` is in columns."""
        own = {**v, self.source: self.inputs.random[self.source].from_normal(SCORES)}
        for name in self.chain:
            own[name] = (self.inputs.fitted.get(name) or self.inputs.derived[name])(own)
        table = np.atleast_2d(own[self.name])
        if np.any(table[:, -1] < table[:, 0]):
            raise InputError(f"inputs: {self.name} falls as {self.source} rises. Write it so that it rises.")
        return np.ascontiguousarray(table)
