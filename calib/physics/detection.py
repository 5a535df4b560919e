"""The links between a crack's score and its chance of being found."""

import numpy as np

from calib.core.arrays import NUMPY, Namespace
from calib.core.records import Array, Numeric, Tensor

LINKS = ("logit", "probit", "cloglog", "loglog")


def log_chances(score: Tensor, link: str, ceiling: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
    """ln of the chances of a find and of a miss. `ceiling` may be None."""
    if link == "logit":
        found, missed = -xp.softplus(-score), -xp.softplus(score)
    elif link == "probit":
        found, missed = xp.log_ndtr(score), xp.log_ndtr(-score)
    else:
        rate = xp.exp(xp.clip(score if link == "cloglog" else -score, -300.0, 30.0))
        found, missed = (xp.log(-xp.expm1(-rate)), -rate)[:: 1 if link == "cloglog" else -1]
    if ceiling is None:
        return found, missed
    return found + xp.log(ceiling), xp.log(1 - ceiling + ceiling * xp.exp(missed) + 1e-300)


def link_noise(z: Array, link: str) -> Array:
    """What is added to a score, at the standard normal `z`. The crack is found if the sum is above zero."""
    if link == "probit":
        return z
    below, above = NUMPY.log_ndtr(z), NUMPY.log_ndtr(-z)
    return {"logit": below - above, "cloglog": -np.log(-below), "loglog": np.log(-above)}[link]


def score_for(chance: float, link: str) -> float:
    from scipy.special import ndtri

    return float(-link_noise(ndtri(1 - chance), link))


def chance_of_find(score: Array, link: str, ceiling: Numeric | None) -> Array:
    if link != "logit":
        return np.exp(log_chances(score, link, ceiling, NUMPY)[0])
    return (1.0 if ceiling is None else ceiling) / (1 + np.exp(np.minimum(-score, 700.0)))
