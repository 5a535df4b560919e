"""A fit's model as a PyMC user expects it: named priors, `pm.Data`, dimensions, and observed variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import Assert

from calib.calibration.coordinates import Coordinates
from calib.calibration.graph import TENSORS
from calib.calibration.laplace import Mode
from calib.calibration.model import ModelBase
from calib.calibration.observed import Custom, Observed, RowCount, Standard
from calib.calibration.priors import Prior
from calib.calibration.pymc_priors import Centring, PartlyCentred
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY
from calib.core.records import Array, Data, Tensor, Values
from calib.tables.table import Table, numbered

EFFECT = "specimen_effect"


def build(coordinates: Coordinates, priors: Mapping[str, Prior], table: Table, mode: Mode) -> Any:
    """`mode` is the posterior's centre and spread in the `coordinates`, which only helps the sampler."""
    model, numbers = coordinates.model, coordinates.data
    observed = list(model.observed(numbers))
    names = _Names.of(model, [*priors, *(one.name for one in observed if not isinstance(one, RowCount))])
    coords = {}
    if "specimen" in numbers or names.rows == "specimen":
        coords["specimen"] = numbered(model.observations(table)["specimen"])[0]
    with pm.Model(coords=coords, model=None) as pymc_model:
        widest = sorted(numbers.values(), key=np.ndim)[-1]
        for axis, size in zip(names.axes, np.shape(widest), strict=False):
            if axis not in coords:  # without labels, so that `set_data` can change its length unasked
                pymc_model.add_coord(axis, length=size)
        d = _data(model, numbers, observed, names, list(priors))
        p = {name: pm.Data(name, value) for name, value in coordinates.fixed.items()}
        free = {name: prior for name, prior in priors.items() if not isinstance(prior, float)}
        p |= Centring(coordinates, mode, d).add_priors(free, p)
        if isinstance(model, Model) or "specimen" in numbers:
            p["effect"] = _effects(model, p, d, names, _noise_of_effects(model, coordinates, mode))
        for one in observed:
            _observe(one, p, d, names, model.noises)
        if not any(isinstance(one, RowCount) for one in observed):
            further = model.log_likelihood_of_count(p, d, TENSORS)
            if isinstance(further, pt.TensorVariable):
                pm.Potential(names.free("imminent_failure"), further.sum())
    return pymc_model


@dataclass(frozen=True)
class _Names:
    """Those of the dimensions and the data. `taken` are the variables', which a user may have chosen."""

    axes: Sequence[str]
    taken: Sequence[str]

    @classmethod
    def of(cls, model: ModelBase, taken: Sequence[str]) -> "_Names":
        columns = [column.name for column in model.conditions]
        return cls([cls((), [*taken, *columns]).free(axis) for axis in model.axes], taken)

    @property
    def rows(self) -> str:
        return self.axes[0]

    @property
    def count(self) -> Tensor:
        """The number of rows, which `set_data` may change."""
        return pm.modelcontext(None).dim_lengths[self.rows]

    def free(self, name: str) -> str:
        return self.free(f"{name}_") if name in (*self.taken, *self.axes) else name


def _data(model: ModelBase, numbers: Data, observed: Sequence[Observed], names: _Names, unknowns: list[str]) -> Data:
    """Every array and each number that the likelihood reads, as `pm.Data`. What follows from them is worked out."""
    derived = model.worked_out(numbers, NUMPY)
    given = {key: np.asarray(x) for key, x in numbers.items() if key not in derived}
    labels = {one.key: f"{one.name}_observed" for one in observed if not isinstance(one, RowCount)}
    labels |= {"specimen": "specimen_index"}
    read, d = _read_by_likelihood(model, given, unknowns), {}
    # Without a censored row the variable is not censored, and `set_data` must not seem to change that.
    idle = [one.censor for one in observed if isinstance(one, Standard) and not np.any(given.get(one.censor, 1))]
    given = {key: x for key, x in given.items() if key not in idle}
    for key, x in given.items():
        label = names.free(labels.get(key, key.removeprefix("column ").replace(" ", "_")))
        if key in read or key in labels:
            values = x if x.dtype.kind == "i" and x.ndim else x.astype(float)
            d[key] = pm.Data(label, values, dims=tuple(names.axes[: x.ndim]) or None)
        else:
            d[key] = pt.as_tensor(x)
    d |= _guarded(d, given, observed)
    d |= {key: pt.zeros(names.count) for key in idle}
    return d | model.worked_out(d, TENSORS)


def _guarded(d: Data, given: Mapping[str, Array], observed: Sequence[Observed]) -> Data:
    """Numbers of groups and sides of censoring. Compiled code would take any value from `set_data` in silence."""
    guarded = {}
    for key in (key for key, x in given.items() if x.dtype.kind == "i" and x.ndim):
        count = pm.modelcontext(None).dim_lengths["specimen"] if key == "specimen" else given[key].max() + 1
        problem = f"{d[key].name} must number one of those that were fitted, from 0."
        guarded[key] = Assert(problem)(d[key], pt.all((d[key] >= 0) & (d[key] < count)))
    for one in observed:
        if not isinstance(one, RowCount) and one.censor in given:
            sides = sorted({0, *map(int, given[one.censor]), *([1] if isinstance(one, Custom) else [])})
            is_known = pt.all(pt.any(pt.eq(d[one.censor][:, None], np.array(sides)), axis=1))
            guarded[one.censor] = Assert(f"{one.censor} must be one of {sides} in this model.")(d[one.censor], is_known)
    return guarded


def _read_by_likelihood(model: ModelBase, given: Mapping[str, Array], unknowns: list[str]) -> set[str]:
    d = {key: pt.tensor(dtype="int64" if x.dtype.kind == "i" else "float64", shape=x.shape) for key, x in given.items()}
    p, whole = {name: pt.dscalar() for name in unknowns}, d | model.worked_out(d, TENSORS)
    terms = model.log_likelihood(p, whole, TENSORS), model.log_likelihood_of_count(p, whole, TENSORS)
    read = set(ancestors([pt.as_tensor(term) for term in terms]))
    columns = {column.name for column in model.conditions}
    return {key for key, x in d.items() if x in read or (x.ndim and key in columns)}


def _noise_of_effects(model: ModelBase, coordinates: Coordinates, mode: Mode) -> float:
    """How closely a typical specimen's own rows fix its effect."""
    d = coordinates.data
    if "specimen" not in d:
        return 1.0
    centre = coordinates.parameters(dict(zip(coordinates.names, mode.x[:, None], strict=True))) | coordinates.fixed
    z = np.zeros(d["specimen"].max() + 1)
    low, high = (model.specimen_effects(centre | {model.spread_of_effects: 10.0}, d, at, NUMPY)[0] for at in (z, z + 1))
    return float(np.median(high - low))


def _effects(model: ModelBase, p: Values, d: Data, names: _Names, noise: float) -> Tensor:
    """What each row adds to the logarithm of the curve: its specimen's effect, and a `shift` for users to replace."""
    shift = pm.Data(names.free("shift"), np.zeros(1))
    fits_rows = pt.eq(shift.shape[0], 1) | pt.eq(shift.shape[0], names.count)
    effect = Assert("shift needs one value, or one for each row.")(shift, fits_rows)[
        pt.arange(names.count) % shift.shape[0]
    ]
    if "specimen" not in d:
        return effect
    spread = model.between(p) if isinstance(model, Model) else p[model.spread_of_effects]
    of_specimens = pm.Normal(EFFECT, 0.0, spread, dims="specimen", default_transform=PartlyCentred(noise))
    return of_specimens[d["specimen"]] + effect


def _observe(one: Observed, p: Values, d: Data, names: _Names, noises: int) -> None:
    if isinstance(one, RowCount):
        pm.Poisson(names.free("count"), one.mean(p, d), observed=d["y"].shape[0])
        return
    value = d[one.key]
    keys = {"observed": value, "dims": tuple(names.axes[: value.ndim])}
    if isinstance(one, Custom):
        _custom(one, p, d, noises, keys)
        return
    family, arguments = getattr(pm, one.family), one.arguments(p, d, TENSORS)
    if family is pm.MvNormal:
        _multinormal(one.name, arguments["mu"], arguments["cov"], keys)
        return
    if one.censor not in d or not d[one.censor].eval().any():
        family(one.name, **arguments, **keys)
        return
    side = d[one.censor]
    lower, upper = (
        pt.where(pt.eq(side, sign), value, sign * np.inf) if sign in side.eval() else None for sign in (-1, 1)
    )
    pm.Censored(one.name, family.dist(**arguments), lower=lower, upper=upper, **keys)


def _multinormal(name: str, mean: Tensor, covariance: Tensor, keys: Mapping[str, object]) -> None:
    """With calib's gradient. PyMC's own, for a stack of matrices, leaves compiled code and can crash nutpie."""
    pm.CustomDist(
        name,
        mean,
        covariance,
        dist=lambda mean, covariance, size: pm.MvNormal.dist(mean, covariance, size=size),
        logp=lambda value, mean, covariance: TENSORS.log_multinormal(value - mean, covariance),
        signature="(n),(n,n)->(n)",
        class_name="MvNormal",
        **keys,
    )


def _custom(one: Custom, p: Values, d: Data, noises: int, keys: Mapping[str, object]) -> None:
    """A row that is only a bound is drawn as `pm.Censored` would draw it."""
    read = set(ancestors([one.log_likelihood(p, d, TENSORS)], blockers=[*p.values(), *d.values()]))
    own_p = {name: x for name, x in p.items() if x in read}
    own_d = {key: x for key, x in d.items() if x in read and (key != one.key or one.censor in d)}

    def named(arguments: Sequence[Tensor]) -> tuple[Data, Data]:
        of_p, of_d = arguments[: len(own_p)], arguments[len(own_p) :]
        return dict(zip(own_p, of_p, strict=True)), dict(zip(own_d, of_d, strict=True))

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        # PyMC gives a single number an axis of length one.
        given = [x if own.ndim else x.squeeze() for x, own in zip(arguments, inputs, strict=True)]
        p, d = named(given)
        return one.log_likelihood(p, d | {one.key: value}, TENSORS)

    def random(*arguments: Array, rng: np.random.Generator, size: Sequence[int]) -> Array:
        p, d = named(arguments)
        with np.errstate(all="ignore"):
            drawn = one.simulate(p, d, list(rng.standard_normal((noises, *size))))
        side, bound = d.get(one.censor, 0), d.get(one.key, 0.0)
        return np.clip(drawn, np.where(side == -1, bound, -np.inf), np.where(side == 1, bound, np.inf))

    inputs = [*own_p.values(), *own_d.values()]
    pm.CustomDist(one.name, *inputs, logp=logp, random=random, class_name=one.family, **keys)
