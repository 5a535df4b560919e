"""The random fatigue limit model of Pascual and Meeker (1999)."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from calib.calibration.model import Data, Parameter, scatter
from calib.calibration.models.life import CYCLES, LIFE_OPTIONS, STRESS, LifeModel
from calib.calibration.regression import least_squares
from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Record, Values
from calib.tables.table import RUNOUT, Table

_THOUSAND = 1000.0


class FatigueLimit(LifeModel):
    """S-N data that flatten towards a limit γ, which differs from specimen to specimen."""

    name = "fatigue-limit"
    equation = "ln(N/1000) = b0 + b1 ln(S − γ) + Normal(0, σ), with ln γ ~ Normal(μ_γ, σ_γ); no failure where S ≤ γ"
    noises = 2
    options = LIFE_OPTIONS
    sampling = {"draws": 750, "tune": 400, "target_accept": 0.93}
    columns = (STRESS, CYCLES, RUNOUT)
    parameters = (
        Parameter("b0", "Normal(mean=20, sd=30)", help="ln of life in thousands, at 1 MPa above the limit"),
        Parameter("b1", "Normal(mean=-3, sd=4)", help="Slope against ln(S − γ)", upper=0),
        scatter("sigma", "LogNormal(median=0.3, sd_log=0.8)", "Scatter of ln N for a given limit"),
        Parameter("mu_gamma", "Normal(mean=5.3, sd=1)", help="Mean of ln γ, with γ in MPa"),
        scatter("sigma_gamma", "LogNormal(median=0.05, sd_log=0.8)", "Standard deviation of ln γ"),
        Parameter("limit", unit="MPa", help="Median fatigue limit"),
    )
    shaped_last = ("b0",)

    def learn(self, table: Table, given_priors: Iterable[str]) -> Record:
        self.require_stresses(table, 3, given_priors, "b1")
        return self.learn_lives(table)

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        return (
            d | {"centre_stress": np.mean(d["stress"][d["censor"] == 0] if np.any(d["censor"] == 0) else 1.0)}
            if "y" in d
            else d
        )

    def start(self, d: Data) -> dict[str, float]:
        stress, lives = (d[name][d["censor"] == 0] for name in ("stress", "y"))
        limit = 0.85 * stress.min()
        (b0, b1), s = least_squares(np.log(lives / _THOUSAND), np.log(stress - limit))
        return {"b0": b0, "b1": b1, "sigma": s, "mu_gamma": np.log(limit)}

    def offset(self, name: str, p: Values, d: Data, xp: Namespace) -> Array:
        if name != "b0":
            return 0.0
        # The sampler sees the life at the centre of the data in place of b0.
        margin = xp.softplus(50 * (1 - xp.exp(p["mu_gamma"]) / d["centre_stress"])) / 50
        return -p["b1"] * xp.log(margin * d["centre_stress"])

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        return {"limit": np.exp(p["mu_gamma"])}

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Array:
        total = 0.0
        for stopped in (False, True):
            rows = xp.nonzero(xp.equal(d["censor"], float(stopped)))[0]
            terms = _integrated(p, d["stress"][rows], d["y"][rows], stopped, xp)
            total = total + xp.scatter(terms, rows, d["y"].shape[0])
        return total

    def log_survival(self, p: Values, d: Data, life: Array) -> Array:
        return np.log1p(-np.minimum(np.exp(_integrated(p, d["stress"], life, True, NUMPY, side=-1)), 1 - 1e-16))

    def simulate(self, p: Values, d: Data, z: Sequence[Array]) -> Array:
        excess = d["stress"] - np.exp(p["mu_gamma"] + p["sigma_gamma"] * z[1])
        with np.errstate(divide="ignore", over="ignore"):
            return _THOUSAND * np.exp(p["b0"] + p["b1"] * np.log(np.maximum(excess, 0.0)) + p["sigma"] * z[0])


@cache
def _rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, np.log(weights / weights.sum())


def _integrated(p: Values, stress: Array, life: Array, stopped: bool, xp: Namespace, side: int = 1) -> Array:
    """The log density of a life, or if `stopped` the log probability of a longer (or, on side −1, shorter) one.

    Either scatter can be far the narrower. Gauss-Hermite rules integrate over each in turn, the other taken exactly,
    and the one over the narrower scatter gets the weight.
    """
    nodes, log_weights = _rule(14 if side == 1 else 40)
    log_excess = xp.clip((xp.log(life / _THOUSAND) - p["b0"]) / p["b1"], -60.0, 60.0)
    preference = 8 * (xp.log(p["sigma"] / (-p["b1"] * p["sigma_gamma"])) + log_excess - p["mu_gamma"])
    b1, sigma, mu, sigma_gamma, S, needed = map(
        xp.expand, (p["b1"], p["sigma"], p["mu_gamma"], p["sigma_gamma"], stress, log_excess)
    )

    excess = S - xp.exp(mu + sigma_gamma * nodes)
    z = xp.where(excess > 0, b1 * (needed - xp.log(xp.maximum(excess, 1e-30))) / sigma, -1e3)
    over_limit = xp.log_ndtr(-side * z) if stopped else xp.log_density("normal", z) - xp.log(sigma)

    log_needed = needed - sigma * nodes / b1
    limit = S - xp.exp(log_needed)
    log_limit = xp.log(xp.maximum(limit, 1e-30))
    z = (log_limit - mu) / sigma_gamma
    over_life = (
        xp.log_ndtr(-side * z)
        if stopped
        else xp.log_density("normal", z) + log_needed - log_limit - xp.log(-b1 * sigma_gamma)
    )

    weights = [log_weights - xp.expand(xp.softplus(sign * preference)) for sign in (-1, 1)]
    total = xp.logsumexp(xp.concatenate([over_limit + weights[0], over_life + weights[1]], axis=-1))
    return total if stopped else total - xp.log(life)
