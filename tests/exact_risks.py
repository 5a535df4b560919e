"""Exact posterior predictive probabilities, by Gaussian algebra and quadrature. Nothing here uses calib.

Each takes calib's default priors as the manual states them. All data are synthetic.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

STRESS, CYCLES = "stress amplitude [MPa]", "cycles"
PLATE = {"a0": "1 mm", "a_final": "10 mm", "stress_max": "100 MPa", "R": 0}


def lives(seed, rows, s=0.3, factor=1.0, shape=None, stop=None):
    """About ln N = 40 − 5 ln S: lognormal, or Weibull with `shape`. Tests are stopped at `stop`."""
    rng = np.random.default_rng(seed)
    stress = np.geomspace(150, 300, rows)
    noise = np.log(rng.weibull(shape, rows)) if shape else rng.normal(0, s, rows)
    life = factor * np.exp(40 - 5 * np.log(stress) + noise)
    if stop is None:
        return pd.DataFrame({STRESS: stress, CYCLES: life})
    return pd.DataFrame({STRESS: stress, CYCLES: np.minimum(life, stop), "runout": (life >= stop) * 1})


def specimen_rates(seed, specimens, rows=8, between=0.15, within=0.1, name="S"):
    """About da/dN = 1e-11 ΔK³."""
    rng = np.random.default_rng(seed)
    dK, specimen = np.tile(np.geomspace(5, 20, rows), specimens), np.repeat(np.arange(specimens), rows)
    noise = rng.normal(0, between, specimens)[specimen] + rng.normal(0, within, len(dK))
    labels = [f"{name}{number}" for number in specimen]
    return pd.DataFrame(
        {"specimen": labels, "dK [MPa*sqrt(m)]": dK, "R": 0.0, "dadN [m/cycle]": 1e-11 * dK**3 * np.exp(noise)}
    )


class NormalMixture:
    """The distribution of ln life."""

    def __init__(self, log_weights, means, sds):
        weights, means, sds = (np.ravel(x) for x in np.broadcast_arrays(special.softmax(log_weights), means, sds))
        kept = weights > 1e-18
        self.weights, self.means, self.sds = weights[kept], means[kept], sds[kept]

    def pf(self, life):
        return self.weights @ special.ndtr((np.log(life) - self.means) / self.sds)

    def life(self, pf):
        return np.exp(optimize.brentq(lambda x: np.log(self.pf(np.exp(x)) + 1e-300) - np.log(pf), -200, 30))


def _line_given_scatter(data, variances):
    """For each variance: ln of the evidence, and the mean and covariance of the intercept and slope."""
    x, y = np.column_stack([np.ones(len(data)), np.log(data[STRESS])]), np.log(data[CYCLES]).to_numpy()
    prior_mean, prior_precision = np.array([45.0, -6.0]), np.diag([80.0**-2, 12.0**-2])
    covariance = np.linalg.inv(x.T @ x / variances[:, None, None] + prior_precision)
    mean = (covariance @ (x.T @ y / variances[:, None] + prior_precision @ prior_mean)[..., None])[..., 0]
    misfit = np.sum((y - mean @ x.T) ** 2, axis=1) / variances + (mean - prior_mean) ** 2 @ np.diag(prior_precision)
    return (np.linalg.slogdet(covariance)[1] - len(y) * np.log(variances) - misfit) / 2, mean, covariance


def _scatter_and_line(data, points):
    s = np.geomspace(0.003, 300, points)
    evidence, mean, covariance = _line_given_scatter(data, s**2)
    return s, evidence + stats.norm.logpdf(np.log(s), np.log(0.5), 1), mean, covariance


def lognormal_sn(data, stress=200.0, sd_log_stress=0.0):
    """With a lognormal service stress about `stress`."""
    s, log_weights, mean, covariance = _scatter_and_line(data, 600)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60 if sd_log_stress else 1)
    x = np.array([np.ones(len(nodes)), np.log(stress) + sd_log_stress * nodes])
    variance = np.einsum("ik,sij,jk->sk", x, covariance, x) + s[:, None] ** 2
    return NormalMixture(log_weights[:, None] + np.log(weights), mean @ x, np.sqrt(variance))


def validated_sn(data, held, line, prior, least, stress=200.0):
    """The fit gives the slope and the held-out rows the level and scatter, by their ratios to the mean `line`.

    `prior` is the median and sd_log of s_m, whose median is then raised to `least`.
    """
    _, fit_weights, mean, covariance = _scatter_and_line(data, 120)
    ratios = np.log(held[CYCLES]) - line[0] - line[1] * np.log(held[STRESS])
    count, s_m = len(held), np.geomspace(0.003, 300, 1500)
    log_weights = stats.norm.logpdf(np.log(s_m), np.log(prior[0]), prior[1]) - (count - 1) * np.log(s_m)
    log_weights -= count * np.var(ratios) / (2 * s_m**2)
    weights = special.softmax(log_weights)
    lift = max(least / np.interp(0.5, np.cumsum(weights) - weights / 2, s_m), 1)
    lever = np.log(stress) - np.log(held[STRESS]).mean()
    variance = (lever**2 * covariance[:, 1, 1])[:, None] + s_m**2 * (1 / count + lift**2)
    centre = np.log(held[CYCLES]).mean() + lever * mean[:, 1:]
    return NormalMixture(fit_weights[:, None] + log_weights, centre, np.sqrt(variance))


def paris_on_plate(data):
    """For `PLATE` and a balanced table. ln C is integrated exactly, and n and the two scatters on a grid."""
    groups = data["specimen"].nunique()
    x, y = (np.log(data[name]).to_numpy().reshape(groups, -1) for name in ("dK [MPa*sqrt(m)]", "dadN [m/cycle]"))
    rows = x.shape[1]
    n, s, between = np.ix_(np.linspace(2.3, 3.7, 71), np.geomspace(0.03, 0.5, 50), np.geomspace(1e-4, 3, 160))
    residual = y - n[..., None, None] * x
    levels = residual.mean(axis=-1)
    inside = np.sum((residual - levels[..., None]) ** 2, axis=(-2, -1))
    of_level, centre, prior_centre = between**2 + s**2 / rows, levels.mean(axis=-1), np.log(1e-11)
    log_weights = (
        -groups * (rows - 1) * np.log(s)
        - inside / (2 * s**2)
        - (groups - 1) / 2 * np.log(of_level)
        - groups * levels.var(axis=-1) / (2 * of_level)
        + stats.norm.logpdf(centre, prior_centre, np.sqrt(25 + of_level / groups))
        + stats.norm.logpdf(n, 3, 2)
        + (np.log(s) - s**2 / 2)
        + (np.log(between) - between**2 / (2 * 0.3**2))
    )
    variance = 1 / (groups / of_level + 1 / 25)
    log_C = variance * (groups * centre / of_level + prior_centre / 25)
    return NormalMixture(log_weights, np.log(life_on_plate(1.0, n)) - log_C, np.sqrt(variance + between**2))


def life_on_plate(C, n):
    power = 1 - n / 2
    return (0.01**power - 0.001**power) / power / (C * (100 * np.pi**0.5) ** n)


class WeibullSN(NormalMixture):
    """With run-outs, on a grid of the shape, the slope and the level, whose steps grow with the scatter.

    The grid is too narrow for data that are mostly run-outs.
    """

    def __init__(self, data, stress=200.0):
        x, y, failed = np.log(data[STRESS]).to_numpy(), np.log(data[CYCLES]).to_numpy(), 1 - data["runout"].to_numpy()
        middle = x[failed == 1].mean()
        steps = np.linspace(-3.3, 3.3, 81)
        shape, tilt, lift = np.ix_(np.geomspace(0.02, 40, 150), steps, steps)
        slope, level = -5 + 2 * np.sinh(tilt) / shape, y[failed == 1].mean() + np.sinh(lift) / shape
        log_weights = np.log(np.cosh(tilt) * np.cosh(lift) / shape**2)
        log_weights += stats.norm.logpdf(np.log(shape), np.log(2), 1) + stats.norm.logpdf(slope, -6, 12)
        log_weights += stats.norm.logpdf(level - slope * middle, 45, 80)
        for x_i, y_i, failed_i in zip(x, y, failed, strict=True):
            z = np.minimum(shape * (y_i - level - slope * (x_i - middle)), 50)
            log_weights += failed_i * (z + np.log(shape)) - np.exp(z)
        super().__init__(log_weights, level + slope * (np.log(stress) - middle), 1 / shape)

    def pf(self, life):
        return self.weights @ -np.expm1(-np.exp(np.minimum((np.log(life) - self.means) / self.sds, 50)))
