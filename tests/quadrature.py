"""Risks under inspection for a crack in a wide plate, by quadrature. Nothing here comes from calib.

With da/dN = k a^(n/2), a part is its rate k and its life. The life is integrated between inspections, where all is
smooth, and ln k on a grid.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


@dataclass(frozen=True)
class Plate:
    """In metres, MPa and cycles. The initial size, the stress and C are lognormal, each a median and a log sd."""

    a0: tuple[float, float] = (5e-4, 0.5)
    stress: tuple[float, float] = (80.0, 0.1)
    C: tuple[float, float] = (1e-11, 0.3)
    n: float = 3.0
    a_final: float = 0.02

    @property
    def inputs(self):
        given = {"a0": (self.a0, "m"), "stress_max": (self.stress, "MPa"), "C": (self.C, "m/cycle")}
        spread = {name: f"LogNormal(median={x[0]}, sd_log={x[1]}) {unit}" for name, (x, unit) in given.items()}
        return spread | {"n": self.n, "R": 0, "a_final": f"{self.a_final} m"}

    def expected(self, start, end, weight):
        """The mean of weight(size), over the parts that fail between two ages. size(age) gives their sizes."""
        power, z = 1 - self.n / 2, np.linspace(-10, 10, 101)[:, None]
        k = self.C[0] * (self.stress[0] * np.pi**0.5) ** self.n
        k = k * np.exp(z * np.hypot(self.C[1], self.n * self.stress[1]))
        life = start + (end - start) * (_NODES + 1) / 2

        def size(age):
            return (self.a_final**power - power * k * (life - age)) ** (1 / power)

        score = np.log(size(0) / self.a0[0]) / self.a0[1]
        density = np.exp(-(score**2 + z**2) / 2) / (2 * np.pi * self.a0[1]) * k * size(0) ** -power
        return np.sum(density * weight(size) * 0.2 * _WEIGHTS * (end - start) / 2)

    def slips_past(self, ages, until, missed):
        """The chance of failing by `until` with no find. missed(sizes) is that of missing a crack at all these."""
        edges = [0, *(age for age in ages if age < until), until]
        at_once = special.ndtr(np.log(self.a0[0] / self.a_final) / self.a0[1])
        return at_once + sum(
            self.expected(start, end, lambda size, i=i: missed([size(age) for age in ages[:i]]) if i else 1)
            for i, (start, end) in enumerate(pairwise(edges))
        )

    def given(self, now, until, likelihood):
        """The chance of failing by `until`, given survival to `now` and results of this likelihood(size)."""
        edges = until * np.geomspace(1, 1e4, 9)
        failing = self.expected(now, until, likelihood)
        return failing / (failing + sum(self.expected(*span, likelihood) for span in pairwise(edges)))


def independent(pod):
    return lambda sizes: np.prod([1 - pod(size) for size in sizes], axis=0)


def persistent(pod):
    return lambda sizes: 1 - pod(sizes[-1])
