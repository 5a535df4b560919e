"""A failure model with its inputs and posteriors, seen as a function of independent standard normals.

A point has the coordinates of variability first, then those of knowledge.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from calib.core.arrays import Normals, plain_normals, sobol_normals
from calib.core.errors import InputError, listed
from calib.core.records import Array, Tensor, Values
from calib.reliability.detecting import Detector
from calib.reliability.failure import FailureModel
from calib.reliability.inputs import Inputs
from calib.reliability.knowledge import Knowledge
from calib.reliability.roles import Factor


@dataclass(frozen=True)
class Parts:
    """Simulated parts. `shares` picked each one's draws, and `u` has the coordinates of its variability, if known."""

    values: dict[str, Array]
    shares: Array
    u: Array | None = None


@dataclass(frozen=True)
class Problem:
    """`aliases` gives the qualified name that each short name stands for."""

    failure: FailureModel
    inputs: Inputs
    normals: tuple[str, ...] = ()
    root: Array | None = None
    knowledge: tuple[Knowledge, ...] = ()
    factors: tuple[Factor, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    life_bias: Callable[[Values], Array] | None = None
    """The logarithm of a factor on each part's life."""
    detector: Detector | None = None
    ending: str | None = None
    """If only one of the ways to fail counts."""

    @property
    def variables(self) -> list[str]:
        return [*self.inputs.random, *self.normals]

    def knowledge_axes(self) -> list[tuple[Knowledge, slice]]:
        """Each source with its coordinates of a point."""
        ends = np.cumsum([len(self.variables), *(source.size for source in self.knowledge)])
        return [(source, slice(ends[i], ends[i + 1])) for i, source in enumerate(self.knowledge)]

    @property
    def varying(self) -> list[str]:
        """The values that differ from sample to sample."""
        return self.variables + [name for source in self.knowledge for name in source.draws]

    @property
    def size(self) -> int:
        return len(self.variables) + sum(source.size for source in self.knowledge)

    def groups(self) -> dict[str, list[int]]:
        """Coordinates that only have meaning together: correlated inputs, and each posterior."""
        from scipy.sparse.csgraph import connected_components

        names, count = self.variables, len(self.inputs.random)
        labels = np.arange(len(names))
        if self.root is not None:
            labels[:count] = connected_components(np.abs(self.root) > 1e-12)[1]
        members = [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels)]
        groups = {" + ".join(names[i] for i in group): group for group in members}
        return groups | {
            f"posterior of {source.role}": list(range(axes.start, axes.stop)) for source, axes in self.knowledge_axes()
        }

    def variability(self, u: Array) -> dict[str, Array]:
        count = len(self.inputs.random)
        z = u[:, :count] if self.root is None else u[:, :count] @ self.root
        values = {
            name: distribution.from_normal(z[:, i]) for i, (name, distribution) in enumerate(self.inputs.random.items())
        }
        return values | {name: u[:, count + i] for i, name in enumerate(self.normals)}

    def at_points(self, u: Array) -> dict[str, Array]:
        """The values at points of shape (count, size), with each posterior through its smooth map."""
        return self.completed(self.random_at(u))

    def random_at(self, u: Array) -> dict[str, Array]:
        return self.variability(u) | self.known_at(u[:, len(self.variables) :])

    def known_at(self, z: Array) -> dict[str, Array]:
        """At points on the axes of knowledge alone."""
        ends = np.cumsum([0, *(source.size for source in self.knowledge)])
        each = (source.at_points(z[:, ends[i] : ends[i + 1]]) for i, source in enumerate(self.knowledge))
        return {name: values for known in each for name, values in known.items()}

    def drawn(
        self, rng: np.random.Generator, count: int, quasi: bool = False, normals: Normals = plain_normals
    ) -> Parts:
        """`count` parts on the posterior's own draws."""
        from scipy.special import ndtr

        size = len(self.variables)
        if quasi:
            u = sobol_normals(count, size + len(self.knowledge), rng)
            shares = ndtr(u[:, size:])
            return Parts(self.on_rows(u[:, :size], shares), shares, u[:, :size])
        shares = rng.random((count, len(self.knowledge)))
        if self.root is not None:
            return Parts(self.on_rows(rng.standard_normal((count, size)), shares), shares)
        values = {name: distribution.draw(rng, count, normals) for name, distribution in self.inputs.random.items()}
        values |= {name: normals(rng, count) for name in self.normals}
        return Parts(self.completed(values | self.known(shares)), shares)

    def on_rows(self, u: Array, shares: Array) -> dict[str, Array]:
        return self.completed(self.variability(u) | self.known(shares))

    def typical(self) -> dict[str, Array]:
        """One part with each input at its median, and the posteriors at theirs. It is yet to be `completed`."""
        known = {name: np.median(x, keepdims=True) for source in self.knowledge for name, x in source.draws.items()}
        return self.variability(np.zeros((1, len(self.variables)))) | known

    def known(self, shares: Array) -> dict[str, Array]:
        """One whole draw of each posterior for each row of `shares`, which lie between 0 and 1."""
        rows = [source.rows(shares[:, i]) for i, source in enumerate(self.knowledge)]
        return {name: values for row in rows for name, values in row.items()}

    def completed(self, random: Values) -> dict[str, Array]:
        v: dict[str, Tensor] = {
            name: np.float64(value) for name, value in (self.inputs.constants | self.inputs.held).items()
        }
        v |= random

        def alias() -> None:
            v.update({short: v[name] for short, name in self.aliases.items() if name in v})

        v |= {name: fitted(v) for name, fitted in self.inputs.fitted.items()}
        alias()
        for name, expression in self.inputs.derived.items():
            v[name] = expression(v)
            alias()
        v |= {f"{factor.role}.log_factor": factor(v) for factor in self.factors}
        return v

    def log_life(self, v: Values) -> Array:
        """A part that fails at once, or never, does so whatever the bias."""
        own = self.failure.log_life(v)
        return np.where(np.abs(own) > 690, own, own + self.life_bias(v)) if self.life_bias else own

    @property
    def margin_is_life(self) -> bool:
        """Whether the margin is known to be ln(life/t), so that its value at one time gives it at all."""
        is_usual = type(self.failure).margins is FailureModel.margins
        return self.failure.has_life and not self.ending and (is_usual or self.life_bias is not None)

    def margins(self, v: Values, at: Array | None, count: int) -> Array:
        """Of shape (count, times), NaN where the model has no value. Without `at`, one column of ln life."""
        with np.errstate(all="ignore"):
            if at is not None and not self.life_bias:
                found = self.failure.margins(v, at)
            else:
                found = self.log_life(v)[..., None] - (0.0 if at is None else np.log(at))
            if self.ending:
                found = np.maximum(found, self.failure.towards(v, self.ending)[..., None])
        if np.shape(found)[:-1] not in ((), (1,), (count,)):
            raise InputError(
                f"the failure model gave an array of shape {np.shape(found)[:-1]} for {count} parts. Give one "
                "value for each."
            )
        return np.broadcast_to(found, (count, 1 if at is None else len(at)))

    def refuse_undefined(self, v: Values, margins: Array) -> None:
        undefined = np.isnan(margins).reshape(len(margins), -1).any(axis=1)
        if not undefined.any():
            return
        row = int(np.argmax(undefined))
        varying = {name: v[name] for name in self.varying}
        # The inputs that are most unusual where it has no value are the likely cause.
        unusual = sorted(
            varying,
            key=lambda name: (
                -abs(np.mean(varying[name][undefined] - varying[name].mean())) / (varying[name].std() or 1)
            ),
        )
        case = listed(
            f"{name} = {np.broadcast_to(v[name], len(margins))[row]:.4g}" for name in [*unusual, *self.inputs.constants]
        )
        raise InputError(
            f"the failure model has no value (NaN) for {undefined.sum():,} of {len(undefined):,} samples, such as "
            f"{case}. Those "
            "count neither as safe nor as failed. Keep the inputs in range with lower= and upper=, or use a "
            "LogNormal."
        )
