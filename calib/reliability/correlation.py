"""Dependence between random inputs, by a Gaussian copula."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.core.distributions import Distribution
from calib.core.errors import InputError, place, refuse_unknown, shown
from calib.core.options import Option, read_options
from calib.core.records import Array

_CONVENTIONS = ("pearson", "spearman", "normal")
_ENTRY = (
    Option("between", "The two inputs", "list", required=True),
    *(Option(name, "", "number", lower=-1, upper=1) for name in _CONVENTIONS),
)


def copula_root(random: Mapping[str, Distribution], entries: Sequence[object]) -> Array | None:
    """The symmetric root of the copula's correlation matrix, which favours no input; None if they are independent."""
    if not entries:
        return None
    names = list(random)
    matrix, done = np.eye(len(names)), set()
    with place("correlation"):
        for entry in entries:
            if not isinstance(entry, Mapping):
                raise InputError(f'cannot read {shown(entry)}. Write {{ between = ["x1", "x2"], pearson = 0.5 }}.')
            options = read_options(_ENTRY, entry)
            pair, given = (
                [str(name) for name in options["between"]],
                [name for name in _CONVENTIONS if options[name] is not None],
            )
            refuse_unknown("random input", pair, names)
            if len(set(pair)) != 2 or len(pair) != 2 or len(given) != 1 or frozenset(pair) in done:
                raise InputError("name each pair of two inputs once, with exactly one of pearson, spearman or normal.")
            done.add(frozenset(pair))
            value = options[given[0]]
            if given == ["spearman"]:
                value = 2 * np.sin(np.pi * value / 6)
            elif given == ["pearson"]:
                value = _nataf(random[pair[0]], random[pair[1]], value)
            i, j = map(names.index, pair)
            matrix[i, j] = matrix[j, i] = value
        values, vectors = np.linalg.eigh(matrix)
        if values.min() < -1e-10:
            raise InputError(
                "no joint distribution has all these correlations at once. Weaken them, or state the missing pairs."
            )
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _nataf(first: Distribution, second: Distribution, pearson: float) -> float:
    """The copula's correlation that gives the variables themselves this one."""
    from scipy.optimize import brentq

    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    weights = weights / weights.sum()

    def standardised(distribution: Distribution, z: Array) -> Array:
        x = distribution.from_normal(nodes)
        return (distribution.from_normal(z) - weights @ x) / np.sqrt(weights @ (x - weights @ x) ** 2)

    def reached(rho: float) -> float:
        other = standardised(second, rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes)
        return float((weights * standardised(first, nodes)) @ other @ weights)

    if not reached(-1) < pearson < reached(1):
        raise InputError(
            f"these two distributions can have a Pearson correlation only between {reached(-1):.3f} and "
            f"{reached(1):.3f}."
        )
    return float(brentq(lambda rho: reached(rho) - pearson, -1, 1))
