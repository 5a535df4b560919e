"""NUTS, by nutpie, on the compiled density; and what every sampler shares: its starts, its modes and its result."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.calibration.coordinates import Coordinates, unconstrain
from calib.calibration.density import Density
from calib.calibration.effects import effects_from
from calib.calibration.laplace import ByGradient, Surface, find_modes
from calib.calibration.model import ModelBase
from calib.calibration.nutpie_bridge import recentre, start_nutpie
from calib.calibration.options import Sampling
from calib.calibration.priors import Prior
from calib.core import limits, progress
from calib.core.arrays import generator
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.records import Array, Values
from calib.core.workers import cores
from calib.tables.table import Table


@dataclass(frozen=True)
class Sample:
    """Arrays of shape (chains, draws); `effects` has a further axis of specimens."""

    draws: dict[str, Array]
    effects: Array | None
    stats: dict[str, Array]
    unvisited_modes: int = 0


class Sampler:
    """It finds the `modes` once, and can then be asked for samples under any settings."""

    def __init__(self, model: ModelBase, priors: Mapping[str, Prior], table: Table, seed: int) -> None:
        self.model, self.priors, self.table, self.seed = model, priors, table, seed
        self.coordinates = Coordinates.of_model(model, priors, table)
        surface = self.surface()
        with np.errstate(all="ignore"):
            starts = list(self._starts())
        self.modes = find_modes(surface, starts)
        if not self.modes:
            raise InputError(
                f"the {model.name} model gives these data no probability at any starting value. Check the units, "
                "and that the priors and fixed values allow what was measured."
            )

    def surface(self) -> Surface:
        """The log posterior in the coordinates."""
        raise NotImplementedError

    def sample(self, settings: Sampling) -> Sample:
        raise NotImplementedError

    def _starts(self) -> Iterator[Array]:
        """The model's own guess, then points far from it, in case there is another mode."""
        own, rng = self.coordinates, generator(self.seed, "starts")
        free = {name: prior for name, prior in self.priors.items() if not isinstance(prior, float)}
        guess = {name: value for name, value in self.model.start(own.data).items() if np.isfinite(value)}
        for attempt in range(4 if guess else 12 if self.model.has_gradient else 6):
            values = {name: float(prior.from_normal(rng.normal() if attempt else 0.0)) for name, prior in free.items()}
            values |= {name: value for name, value in guess.items() if attempt == 0 or rng.random() < 0.5}
            yield np.array([np.ravel(x)[0] for x in unconstrain(self.model, own.slots, own.numbers, values, own.data)])

    def refuse_too_many(self, settings: Sampling) -> None:
        d = self.coordinates.data
        size = len(self.coordinates.names) + (int(d["specimen"].max()) + 1 if "specimen" in d else 0)
        remedy = f"Draw fewer, or use {setting('specimens', False)}."
        limits.within(settings.chains * settings.draws * size, limits.STORED_VALUES, "values to store", remedy)

    def gathered(self, x: Values, settings: Sampling, stats: Values) -> Sample:
        """From the coordinates of all chains' draws, one after another. It has no effects yet."""
        shape, own = (settings.chains, settings.draws), self.coordinates
        draws = {name: np.full(shape, value) for name, value in own.fixed.items()}
        draws |= {name: values.reshape(shape) for name, values in own.parameters(x).items()}
        points = np.column_stack(list(x.values()))
        nearest = (np.linalg.norm(np.linalg.solve(one.root, (points - one.x).T), axis=0).min() for one in self.modes)
        unvisited = sum(distance > np.sqrt(len(x)) + 1 for distance in nearest) if len(self.modes) > 1 else 0
        return Sample({name: draws[name] for name in self.priors}, None, dict(stats), unvisited)


class CachedSampler(Sampler):
    def surface(self) -> Surface:
        own = self.coordinates
        self._density = Density(self.model, own.slots, own.numbers, own.data)
        return ByGradient(self._density)

    def sample(self, settings: Sampling) -> Sample:
        self.refuse_too_many(settings)
        density, main, coordinates = self._density, self.modes[0], self.coordinates
        recentre(density.memory, main.x, main.root)
        keys = {"draws": settings.draws, "tune": settings.tune, "target_accept": settings.target_accept}
        keys |= {"chains": settings.chains, "cores": min(cores(), settings.chains), "seed": self.seed}
        with warnings.catch_warnings(action="ignore"):
            trace = self._wait(
                start_nutpie(density.logp, density.expand, density.memory, density.size, self._initial_point, keys)
            )
        stats = {name: trace["sample_stats"][name].values for name in ("diverging", "energy", "n_steps")}
        z = trace["posterior"]["z"].values.reshape(-1, density.size)
        x = dict(zip(coordinates.names, (main.x + z[:, : density.free] @ main.root.T).T, strict=True))
        sample = self.gathered(x, settings, stats)
        if "specimen" not in coordinates.data:
            return sample
        flat = {name: values.ravel() for name, values in sample.draws.items()}
        effects = effects_from(self.model, flat, coordinates.data, z[:, density.free :])
        return replace(sample, effects=effects.reshape(settings.chains, settings.draws, -1))

    def _wait(self, running: Any) -> Any:
        try:
            while True:
                try:
                    return running.wait(timeout=1.0)
                except TimeoutError:
                    progress.tell(f"Sampling the {self.model.name} model on {self.table.rows:,} rows")
        except KeyboardInterrupt:
            running.cancel()  # nutpie would otherwise hand back the draws so far as if they were all
            raise

    def _initial_point(self, seed: int) -> Array:
        """Chains start wider apart than the posterior, and in any of its modes, so that R-hat can tell."""
        rng = generator(int(seed))
        mode = self.modes[rng.integers(len(self.modes))]
        z = rng.uniform(-2, 2, self._density.size)
        z[: self._density.free] = self.modes[0].whiten(mode.x + mode.root @ z[: self._density.free])
        return z
