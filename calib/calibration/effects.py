"""Each specimen's effect, under each draw of the other parameters."""

import numpy as np

from calib.calibration.intervals import LOW
from calib.calibration.model import ModelBase
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY, generator
from calib.core.records import Array, Data, Values

_STEPS = 30


def _blocks(count: int, d: Data) -> list[slice]:
    step = max(1, 200_000 // len(d["y"]))
    return [slice(start, start + step) for start in range(0, count, step)]


def effects_from(model: ModelBase, draws: Values, d: Data, z: Array) -> Array:
    """From the sampler's coordinates `z`, which are nearly standard normal. The draws are flat."""
    return np.concatenate(
        [
            model.specimen_effects({name: x[rows, None] for name, x in draws.items()}, d, z[rows], NUMPY)[0]
            for rows in _blocks(len(z), d)
        ]
    )


def drawn_effects(model: ModelBase, draws: Values, d: Data, seed: int) -> Array | None:
    """For draws of shape (chains, draws) that came without them: one of each effect, given the data and that draw."""
    if "specimen" not in d:
        return None
    shape, rng = next(iter(draws.values())).shape, generator(seed, "effects")
    flat = {name: values.ravel() for name, values in draws.items()}
    z = rng.standard_normal((shape[0] * shape[1], int(d["specimen"].max()) + 1))
    if not has_normal_effects(model, d):
        for rows in _blocks(len(z), d):
            z[rows] = _walked(model, {name: x[rows, None] for name, x in flat.items()}, d, z[rows], rng)
    return effects_from(model, flat, d, z).reshape(*shape, -1)


def has_normal_effects(model: ModelBase, d: Data) -> bool:
    """Then the coordinates of the effects are exactly standard normal."""
    return getattr(model, "likelihood", "") == "lognormal" and not np.any(d.get("censor", 0))


def log_density_of_specimens(model: ModelBase, p: Values, d: Data, z: Array) -> Array:
    """Of each one's effect and rows together, at the coordinates `z`."""
    effects, log_density = model.specimen_effects(p, d, z, NUMPY)
    rows = model.log_likelihood({**p, "effect": effects[:, d["specimen"]]}, d, NUMPY)
    return log_density + NUMPY.group_sum(rows, d["specimen"], z)


def can_integrate_effects(model: Model, d: Data) -> bool:
    """Whether `log_likelihood_over_effects` serves."""
    return model.keeps_lognormal_likelihood and has_normal_effects(model, d) and LOW not in d


def log_likelihood_over_effects(model: Model, p: Values, d: Data) -> Array:
    """Of all the rows, for each draw, with the specimens' normal effects integrated out.

    A specimen's residuals scatter about their own weighted mean. That mean is normal about zero, with the variance
    between specimens added to its own. No large terms cancel, so the least of scatters keeps its digits.
    """
    spread, logs, specimen = model.spread(p, d, NUMPY), np.log(d["y"]), d["specimen"]
    residuals = logs - model.log_curve(p, d, NUMPY)
    first_rows = np.unique(specimen, return_index=True)[1]
    from_first = residuals - residuals[:, first_rows[specimen]]  # exactly zero for a specimen's only row
    weights = np.broadcast_to(1 / spread**2, residuals.shape)
    total_weight = NUMPY.group_sum(weights, specimen, first_rows)
    shift = NUMPY.group_sum(weights * from_first, specimen, first_rows) / total_weight
    within = (from_first - shift[:, specimen]) / spread
    mean, variance = residuals[:, first_rows] + shift, model.between(p) ** 2 + 1 / total_weight
    of_rows = np.einsum("ij,ij->i", within, within) / 2 + np.broadcast_to(np.log(spread), within.shape).sum(axis=1)
    of_means = np.sum(mean**2 / variance + np.log(variance * total_weight), axis=1) / 2
    return -of_rows - of_means - np.sum(logs + np.log(2 * np.pi) / 2)


def _walked(model: ModelBase, p: Values, d: Data, z: Array, rng: np.random.Generator) -> Array:
    """Metropolis steps for every specimen at once, some of them long."""
    with np.errstate(all="ignore"):
        height = log_density_of_specimens(model, p, d, z)
        for _ in range(_STEPS):
            tried = z + 1.5 * rng.standard_t(3, z.shape)
            other = log_density_of_specimens(model, p, d, tried)
            moves = np.log(rng.random(z.shape)) < other - height
            z, height = np.where(moves, tried, z), np.where(moves, other, height)
    return z
