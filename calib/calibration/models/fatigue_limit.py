"""The random fatigue limit model of Pascual and Meeker (1999)."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from calib.calibration.intervals import with_intervals
from calib.calibration.model import Noises, Parameter, scatter
from calib.calibration.models.life import LIFE_COLUMNS, LIFE_OPTIONS, STRESS, LifeModel
from calib.calibration.regression import least_squares
from calib.core.arrays import NUMPY, Namespace
from calib.core.options import Settings
from calib.core.records import Array, Data, Figures, Tensor, Values
from calib.tables.table import Table

_THOUSAND = 1000.0


class FatigueLimit(LifeModel):
    """S-N data that flatten towards a limit γ, which differs from specimen to specimen."""

    name = "fatigue-limit"
    equation = "ln(N/1000) = b0 + b1 ln(S − γ) + Normal(0, σ), with ln γ ~ Normal(μ_γ, σ_γ); no failure where S ≤ γ"
    noises = 2
    scatter_of_limit = {"sigma_gamma": 1}
    likelihood_cost = 50
    draws_for_estimates = 2000
    options = LIFE_OPTIONS
    sampling = {"draws": 1000, "tune": 400, "target_accept": 0.92}
    columns = (STRESS, *LIFE_COLUMNS)
    shaped_last = ("b1", "b0", "sigma_gamma")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        shift, unit = self.shift, self.stress_unit
        b0 = f"Normal(mean={20 + 3 * shift:.4g}, sd={np.hypot(30, 4 * shift):.4g})"
        self.parameters = (
            Parameter("b0", b0, help=f"ln of life in thousands, at {self.named(1)} above the limit"),
            Parameter("b1", "Normal(mean=-3, sd=4)", help="Slope against ln(S − γ)", upper=0),
            scatter("sigma", "LogNormal(median=0.3, sd_log=0.8)", "Scatter of ln N for a given limit"),
            Parameter("mu_gamma", f"Normal(mean={5.3 + shift:.4g}, sd=1)", help="Mean of ln γ, in the unit of `limit`"),
            replace(
                scatter("sigma_gamma", "LogNormal(median=0.05, sd_log=0.8)", "Standard deviation of ln γ"), upper=1
            ),
            Parameter("limit", unit=unit, help="Median fatigue limit"),
        )

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        self.require_stresses(table, 3, given_priors, "b1")
        return self.learn_lives(table)

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        return (
            d
            | {
                "centre_stress": np.exp(
                    np.mean(np.log(d["stress"][d["censor"] == 0]) if np.any(d["censor"] == 0) else 0.0)
                )
            }
            if "y" in d
            else d
        )

    def start(self, d: Data) -> dict[str, float]:
        stress, lives = (d[name][d["censor"] == 0] for name in ("stress", "y"))
        limit = 0.85 * stress.min()
        (b0, b1), s = least_squares(np.log(lives / _THOUSAND), np.log(stress - limit))
        return {"b0": b0, "b1": b1, "sigma": s, "mu_gamma": np.log(limit)}

    def offset(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        # The sampler sees the life, the slope and the limit's effect on life at the centre of the data.
        if name not in self.shaped_last:
            return 0.0
        log_margin = xp.log(xp.softplus(50 * (1 - xp.exp(p["mu_gamma"]) / d["centre_stress"])) / 50)
        if name == "b0":
            return -p["b1"] * (log_margin + xp.log(d["centre_stress"]))
        return log_margin if name == "b1" else -p["mu_gamma"]

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        return {"limit": np.exp(p["mu_gamma"])}

    @with_intervals
    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        z, jacobian, weights = _nodes(p, d["stress"], d["y"], 14, xp)
        stopped = xp.expand(d["censor"])
        terms = stopped * xp.erfc(z / 2**0.5) / 2 + (1 - stopped) * jacobian * xp.exp(xp.log_density("normal", z))
        return xp.log((weights * terms).sum(axis=-1) + 1e-300) - (1 - d["censor"]) * xp.log(d["y"])

    def log_survival(self, p: Values, d: Data, life: Array) -> Array:
        z, _, weights = _nodes(p, d["stress"], life, 40, NUMPY)
        return np.log1p(-np.minimum((weights * NUMPY.erfc(-z / 2**0.5) / 2).sum(axis=-1), 1 - 1e-16))

    def widened(self, p: Values, factor: Array) -> dict[str, Array]:
        return {name: p[name] * factor for name in ("sigma", "sigma_gamma")}

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        excess = d["stress"] - np.exp(p["mu_gamma"] + p["sigma_gamma"] * z[1])
        with np.errstate(divide="ignore", over="ignore"):
            return _THOUSAND * np.exp(p["b0"] + p["b1"] * np.log(np.maximum(excess, 0.0)) + p["sigma"] * z[0])


@cache
def _rule(count: int) -> tuple[Array, Array, Array]:
    """The Gauss-Hermite nodes and weights twice over, and which copy each belongs to."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return np.tile(nodes, 2), np.tile(weights / weights.sum(), 2), np.repeat([1.0, -1.0], count)


def _nodes(p: Values, stress: Tensor, life: Tensor, count: int, xp: Namespace) -> tuple[Tensor, Tensor, Tensor]:
    """At each node: the other scatter's standard normal value that gives this life, its slope in ln N, and a weight.

    Either scatter can be far the narrower. One rule integrates over that of the limit and one over that of life, each
    taking the other exactly, and the rule over the narrower gets the weight.
    """
    nodes, weights, side = _rule(count)
    b0, b1, sigma, mu, sigma_gamma = (xp.expand(p[name]) for name in ("b0", "b1", "sigma", "mu_gamma", "sigma_gamma"))
    S, log_excess = xp.expand(stress), (xp.expand(xp.log(life / _THOUSAND)) - b0) / b1
    over_limit = side > 0
    # The limit at a node of the first rule, and the excess over the limit at a node of the second.
    part = xp.exp(xp.minimum(xp.where(over_limit, mu + sigma_gamma * nodes, log_excess - sigma * nodes / b1), 50.0))
    rest = xp.maximum(S - part, 1e-12 * S)
    z = xp.where(over_limit, b1 * (log_excess - xp.log(rest)) / sigma, (xp.log(rest) - mu) / sigma_gamma)
    jacobian = xp.where(over_limit, 1 / sigma, part / (-b1 * sigma_gamma * rest))
    preference = 8 * (xp.log(sigma / (-b1 * sigma_gamma)) + log_excess - mu)
    return xp.where(part < S, z, -40.0), jacobian, weights * (1 + side * xp.tanh(preference / 2)) / 2
