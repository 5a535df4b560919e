"""How many of a posterior's draws stand behind a probability, and doubt about which parameter causes the failures.

Both come from where the failures lie on the axes of knowledge, on which the posterior as a whole is standard normal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.core.arrays import effective_count
from calib.core.records import Array
from calib.reliability.knowledge import Knowledge
from calib.reliability.posterior import Posterior
from calib.reliability.problem import Problem


@dataclass(frozen=True)
class Pull:
    """The mean and covariance of one source's axes among the parts that fail, as seen in `count` of them.

    Where most parts fail it is of those that survive, since they are then the rare ones.
    """

    mean: Array
    covariance: Array
    count: float = np.inf
    of_survivors: bool = False

    @classmethod
    def of(cls, z: Array, weights: Array) -> "Pull":
        weights = weights / weights.sum()
        mean, count, size = weights @ z, effective_count(weights), z.shape[1]
        # A handful of failures would give a covariance with no width, so it starts from the posterior's.
        seen = ((z - mean).T * weights) @ (z - mean)
        return cls(mean, (count * seen + 2 * size * np.eye(size)) / (count + 2 * size), count)

    def unevenness(self, pf: float, axes: Array) -> float:
        """The variance of the probability from draw to draw over its squared mean, if the failures were normal.

        The probability at z, over its mean, is the failures' density q(z) over the standard normal φ(z). Its mean
        square is ∫q²/φ, which for a normal q has the closed form below, less what `count` points give by chance.
        """
        if self.of_survivors:
            return replace(self, of_survivors=False).unevenness(1 - pf, axes) * ((1 - pf) / pf) ** 2
        variances, directions = np.linalg.eigh(self.covariance[np.ix_(axes, axes)])
        variances, size = np.clip(variances, 0.01, 1.9), len(variances)
        log_moment = np.sum(
            (self.mean[axes] @ directions) ** 2 / (2 - variances) - np.log(variances * (2 - variances)) / 2
        )
        noise = size * (size + 3) / 2 / (self.count + 2 * size)
        # At worst each draw either always fails or never does.
        return float(np.expm1(np.clip(log_moment - noise, 0, -np.log(max(pf, 1e-300)))))


def pulls_at_points(problem: Problem, u: Array, weights: Array) -> tuple[Pull, ...]:
    if not weights.sum() > 0:
        return ()
    return tuple(Pull.of(source.on_smooth_map(u[:, axes]), weights) for source, axes in problem.knowledge_axes())


def pulls_on_draws(problem: Problem, shares: Array, weights: Array) -> tuple[Pull, ...]:
    if not weights.sum() > 0:
        return ()
    return tuple(Pull.of(source.scores(shares[:, i]), weights) for i, source in enumerate(problem.knowledge))


def pulls_beyond_plane(problem: Problem, alpha: Array, beta: float) -> tuple[Pull, ...]:
    """For failure as FORM sees it: everywhere past the distance `beta` along the unit vector `alpha`."""
    from scipy.stats import norm

    mean = np.exp(norm.logpdf(beta) - norm.logsf(beta))
    narrowed = mean * (mean - beta)
    own = (alpha[axes] for _, axes in problem.knowledge_axes())
    return tuple(Pull(mean * part, np.eye(len(part)) - narrowed * np.outer(part, part)) for part in own)


def error_from_draws(sources: Sequence[Knowledge], pulls: Sequence[Pull], pf: float, weighted: bool = False) -> float:
    """The relative standard error of `pf` from having finitely many draws.

    If the sample was `weighted` by each density that can be used, those posteriors' draws do not matter.
    """
    variance = 0.0
    for source, pull in zip(sources, pulls, strict=False):
        parts = [(posterior, axes) for posterior, axes in source.parts if not (weighted and posterior.has_density)]
        if parts:
            axes = np.concatenate([np.arange(len(pull.mean))[axes] for _, axes in parts])
            variance += pull.unevenness(pf, axes) / min(source.count, *(posterior.effective for posterior, _ in parts))
    return float(np.sqrt(variance))


class Culprit(NamedTuple):
    """A parameter, how far the failures pull it (as a squared distance), and a description of it."""

    pull: float
    role: str
    parameter: str
    words: str


def most_doubtful(sources: Sequence[Knowledge], pulls: Sequence[Pull]) -> Culprit:
    """The parameter that lies furthest from its posterior among the failures."""
    return max(
        culprit
        for source, pull in zip(sources, pulls, strict=True)
        for posterior, axes in source.parts
        for culprit in _culprits(source, posterior, pull.mean[axes])
    )


def _culprits(source: Knowledge, posterior: Posterior, mean: Array) -> Iterator[Culprit]:
    """A curve's parameters move together, so they compete as one, and the one that moves most stands for them."""
    declared = {parameter.name: parameter for parameter in posterior.model.parameters}
    pulled = {name: x**2 for name, x in zip(posterior.free, mean, strict=True) if declared[name].is_scatter}
    if curve := [name for name in posterior.free if name not in pulled]:
        along = mean * np.isin(list(posterior.free), curve)
        there = posterior.transport(np.array([along, 0 * along]))[0]
        pulled[max(curve, key=lambda name: np.ptp(there[name]) / posterior.free[name].std())] = along @ along
    for name, size in pulled.items():
        meaning = f" ({declared[name].help})" if declared[name].help else ""
        owner = "fit" if posterior is source.posteriors[0] else "validation"
        yield Culprit(float(size), source.role, name, f"{name}{meaning} in the {owner} for {source.role}")
