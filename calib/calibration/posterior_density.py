"""A fit's log posterior at many points at once, in NumPy, so that a stored fit needs no compiler to give it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.coordinates import Coordinates, constrain
from calib.calibration.effects import (
    can_integrate_effects,
    has_normal_effects,
    log_density_of_specimens,
    log_likelihood_over_effects,
)
from calib.calibration.priors import Prior
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY
from calib.core.distributions import Distribution
from calib.core.records import Array, Data, Values

_NODES = 33
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class PosteriorDensity:
    """Up to a constant, in the sampler's coordinates. Each specimen's effect is integrated out over `nodes` values."""

    coordinates: Coordinates
    priors: dict[str, Distribution]
    nodes: int

    @classmethod
    def under(cls, coordinates: Coordinates, priors: Mapping[str, Prior]) -> "PosteriorDensity":
        d, free = coordinates.data, {name: prior for name, prior in priors.items() if not isinstance(prior, float)}
        return cls(coordinates, free, _NODES if "specimen" in d and not has_normal_effects(coordinates.model, d) else 1)

    @property
    def cost(self) -> int:
        """Roughly how many numbers one point takes to work out."""
        widest = max(np.size(values) for values in self.coordinates.data.values())
        return int(widest * self.nodes * self.coordinates.model.likelihood_cost) + 20

    def __call__(self, x: Values) -> Array:
        """−inf where the model has no value."""
        columns = np.column_stack([x[name] for name in self.coordinates.names])
        step = max(1, _CELLS_AT_ONCE * self.nodes // self.cost)
        with np.errstate(all="ignore"):
            found = np.concatenate([self._of_block(columns[at : at + step]) for at in range(0, len(columns), step)])
        return np.where(np.isfinite(found), found, -np.inf)

    def _of_block(self, x: Array) -> Array:
        model, d = self.coordinates.model, self.coordinates.data
        p, total = constrain(model, self.coordinates.slots, self.coordinates.numbers, x.T[..., None], d, NUMPY)
        p = {name: np.broadcast_to(values, (len(x), 1)) for name, values in p.items()}
        total = total + model.log_likelihood_of_count(p, d, NUMPY)
        total = total + sum(prior.log_density(p[name]) for name, prior in self.priors.items())
        try:
            terms = self._by_specimen(p, d, len(x)) if "specimen" in d else model.log_likelihood(p, d, NUMPY)
        except np.linalg.LinAlgError:  # one wild point spoils its whole block
            halves = np.array_split(x, 2)
            return np.concatenate([self._of_block(half) for half in halves]) if len(x) > 1 else np.array([-np.inf])
        return total[:, 0] + terms.sum(axis=1)

    def _by_specimen(self, p: Values, d: Data, count: int) -> Array:
        """In closed form, or by the trapezoid rule on nodes that spread out from the effect's conditional mean."""
        model, specimens = self.coordinates.model, int(d["specimen"].max()) + 1
        if isinstance(model, Model) and can_integrate_effects(model, d):
            return log_likelihood_over_effects(model, p, d)[:, None]
        places = np.linspace(-2.25, 2.25, self.nodes) if self.nodes > 1 else np.zeros(1)
        terms = []
        for t in np.split(places, 1 if count * self.cost < _CELLS_AT_ONCE else self.nodes):  # few points: all at once
            z = np.repeat(3 * np.sinh(t), count)[:, None] * np.ones(specimens)
            heights = log_density_of_specimens(model, {name: np.tile(x, (len(t), 1)) for name, x in p.items()}, d, z)
            terms += list(heights.reshape(len(t), count, specimens) + np.log(np.cosh(t))[:, None, None])
        return NUMPY.logsumexp(np.stack(terms, axis=-1)) if self.nodes > 1 else terms[0]
