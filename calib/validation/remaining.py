"""The remaining life of one part, from a crack-path fit and the part's own readings."""

import numpy as np

from calib.calibration.models.crack_path import CrackPath
from calib.calibration.predictive import QUANTILES
from calib.core.arrays import generator, sobol_normals
from calib.core.records import Array, Figures, Values
from calib.tables.table import Table

_AHEAD = 12
_REPEATS = 32


def remaining_life(model: CrackPath, p: Values, readings: Table, a_final: float, seed: int) -> Figures:
    """`readings` are one part's, in order. The population is not refitted: `p` stays as it is.

    Under each draw the past and future increments are jointly normal, so the future is conditioned exactly.
    """
    from scipy.stats import chi2

    sizes, cycles = readings["a"], readings["cycles"]
    kept = (
        model.increments.kept_readings(sizes, np.arange(readings.rows))
        if sizes[-1] > sizes[0]
        else np.array([readings.rows - 1])
    )
    past = len(kept) - 1
    edges = np.concatenate([sizes[kept], np.geomspace(sizes[-1], a_final, _AHEAD + 1)[1:]])
    d = model.increments.between(edges[None], readings.take([0]))
    d["reading_error"] = model.settings["reading_error"] or 0.0
    # Future sizes are exact. Only the last reading's error reaches into the future.
    d["reading"][0, past:, past:] = 0
    d["reading"][0, past, past] = d["step"][0, past] ** -2
    mean, covariance = (moment[:, 0] for moment in model.moments(p, d))
    before, ahead = slice(past), slice(past, None)
    surprise = np.log(np.diff(sizes[kept]) / np.diff(cycles[kept])) - mean[:, before]
    gain = np.linalg.solve(covariance[:, before, before], covariance[:, before, ahead]).transpose(0, 2, 1)
    updated = (
        mean[:, ahead] + (gain @ surprise[..., None])[..., 0],
        covariance[:, ahead, ahead] - gain @ covariance[:, before, ahead],
    )
    rng = generator(seed, "remaining")
    z = rng.permutation(sobol_normals(len(mean) * _REPEATS, _AHEAD, rng)).reshape(len(mean), _AHEAD, _REPEATS)

    def quantiles(centre: Array, spread: Array) -> dict[str, float]:
        lives = np.sum(d["step"][0, ahead, None] * np.exp(-centre[..., None] - np.linalg.cholesky(spread) @ z), axis=1)
        return dict(zip(QUANTILES, np.quantile(lives, list(QUANTILES.values())), strict=True))

    population = {
        f"population_{name}": life
        for name, life in quantiles(mean[:, ahead], covariance[:, ahead, ahead]).items()
        if "." not in name
    }
    # The squared Mahalanobis distance of the record, which is chi-squared for a part like the population.
    distance = np.sum(surprise * np.linalg.solve(covariance[:, before, before], surprise[..., None])[..., 0], axis=1)
    is_typical = not past or bool(np.mean(chi2.sf(distance, past)) > 0.001)
    return {
        "readings": readings.rows,
        "cycles": cycles[-1],
        "a": sizes[-1],
        **quantiles(*updated),
        **population,
        "like_population": is_typical,
    }
