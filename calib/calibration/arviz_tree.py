"""A fit with every group that ArviZ knows, laid out as its functions expect."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.calibration.fit_file import ORIGINAL, Groups, fit_groups, kept_draws, nested, sealed, tree_of
from calib.calibration.fitted import Fitted
from calib.calibration.intervals import LOW
from calib.calibration.predictive import pointwise, replicated
from calib.core import limits
from calib.core.arrays import generator
from calib.core.records import Array, Data, Values
from calib.tables.table import numbered

if TYPE_CHECKING:
    import xarray as xr

_PRIOR_DRAWS = 1000
_FEWEST = 25
"""Draws of each chain."""


def arviz_tree(fit: Fitted) -> "xr.DataTree":
    """The fit itself goes along in a group of its own, so that `calib.load` can open the tree when it is saved."""
    whole = sealed(fit_groups(fit))
    d = fit.definition.prepare(fit.table) if fit.table.rows else {}
    kept = _kept_draws(fit, len(d.get("y", ())))
    moving = [name for name, values in fit.draws.items() if np.ptp(values) > 0]
    posterior = whole["posterior"].drop_vars([name for name in fit.draws if name not in moving]).isel(draw=kept)
    for name in moving:
        posterior[name].attrs = {"units": fit.nodes[name]["unit"]} if fit.nodes[name]["unit"] else {}
    groups: Groups = {"posterior": posterior}
    if fit.stats:
        groups["sample_stats"] = whole["sample_stats"].isel(draw=kept)
    some = replace(
        fit,
        draws={name: values[:, kept] for name, values in fit.draws.items()},
        effects=None if fit.effects is None else fit.effects[:, kept],
    )
    with np.errstate(all="ignore"):
        groups |= dict(_further_groups(some, d, _Layout(fit, kept)))
    tree = tree_of(groups | nested(ORIGINAL, whole))
    tree.attrs = {"model": fit.model, "status": fit.status, "synthetic": int(fit.table.synthetic)}
    tree.attrs["rows"] = len(d.get("y", ()))
    return tree


def _kept_draws(fit: Fitted, rows: int) -> Array:
    chains, draws = next(iter(fit.draws.values())).shape
    remedy = "Fit fewer rows, or use `idata`, which leaves out what is too large."
    limits.within(chains * min(draws, _FEWEST) * rows, limits.PREDICTED_VALUES, "values for ArviZ", remedy)
    return kept_draws(chains, draws, rows)


class _Layout:
    """Arrays as datasets. Rows are numbered from 0, as in the fit's PyMC model."""

    def __init__(self, fit: Fitted, kept: Array) -> None:
        self.chains, self.kept = len(next(iter(fit.draws.values()))), kept

    def of_rows(self, arrays: Values) -> Any:
        import xarray as xr

        variables = {name: (("row",)[: np.ndim(values)], values) for name, values in arrays.items()}
        found = xr.Dataset(variables)
        return found.assign_coords({axis: np.arange(size) for axis, size in found.sizes.items()})

    def of_draws(self, arrays: Values, is_prior: bool = False) -> Any:
        """Each array has a row for each draw of each chain."""
        import xarray as xr

        count, *rest = next(iter(arrays.values())).shape
        coords = (
            {"chain": [0], "draw": np.arange(count)} if is_prior else {"chain": range(self.chains), "draw": self.kept}
        )
        coords |= {"row": np.arange(rest[0])} if rest else {}
        shape = [len(values) for values in coords.values()]  # type: ignore[arg-type]
        return xr.Dataset({name: (list(coords), x.reshape(shape)) for name, x in arrays.items()}, coords)


def _further_groups(fit: Fitted, d: Data, layout: _Layout) -> Iterator[tuple[str, Any]]:
    model, rng = fit.definition, generator(fit.seed, "arviz")
    priors = {name: prior for name, prior in fit.distributions.items() if not isinstance(prior, float)}
    fixed = {name: values.flat[0] for name, values in fit.draws.items() if np.ptp(values) == 0}
    yield "constant_data", layout.of_rows(_conditions(fit, d) | fixed)
    if not model.has_priors:
        return
    count = min(_PRIOR_DRAWS, fit.count)
    before = {name: np.full(count, value) for name, value in fixed.items()}
    before |= {name: prior.draw(rng, count) for name, prior in priors.items()}
    before |= model.derive(before, rng.standard_normal(count))
    prior = layout.of_draws({name: before[name] for name in fit.draws if name not in fixed}, is_prior=True)
    before = {name: values[:, None] for name, values in before.items()}
    if fit.effects is not None:
        effects = before[model.spread_of_effects] * rng.standard_normal((count, fit.effects.shape[-1]))
        prior = prior.assign_coords(specimen=numbered(fit.table["specimen"])[0])
        prior["specimen_effect"] = ("chain", "draw", "specimen"), effects[None]
    yield "prior", prior
    densities = {name: x.log_density(fit.draws[name].ravel()) for name, x in priors.items()}
    if (
        np.ptp(sum(densities.values())) == 0
    ):  # ArviZ's psense raises an error for flat priors, unless the ties are broken
        densities = {name: x + 1e-9 * rng.random(fit.count) for name, x in densities.items()}
    yield "log_prior", layout.of_draws(densities)
    if not d:
        return
    yield "observed_data", layout.of_rows({model.response: d["y"]})
    yield "log_likelihood", layout.of_draws({model.response: _joined(pointwise(fit, fit.count), fit.count, d)})
    after = {name: values.reshape(-1, 1) for name, values in fit.draws.items()}
    own = None if fit.effects is None else fit.effects.reshape(fit.count, -1)
    for name, p, of_specimens in (("prior", before, None if own is None else effects), ("posterior", after, own)):
        results = _joined(replicated(model, p, of_specimens, d, rng), len(p[next(iter(p))]), d)
        results[~np.isfinite(results)] = np.nan
        yield f"{name}_predictive", layout.of_draws({model.response: results}, is_prior=name == "prior")


def _joined(blocks: Iterator[Array], draws: int, d: Data) -> Array:
    """Side by side, without holding them twice."""
    whole, start = np.empty((draws, len(d["y"]))), 0
    for block in blocks:
        whole[:, start : (start := start + block.shape[1])] = block
    return whole


def _conditions(fit: Fitted, d: Data) -> dict[str, Array]:
    if not d:
        return {}
    rows = fit.definition.observations(fit.table)
    found = {column.name: rows[column.name] for column in fit.definition.conditions if column.name in rows}
    found |= {"specimen_name": rows["specimen"]} if "specimen" in rows else {}
    found |= {"censor": d["censor"]} if np.any(d.get("censor", 0)) else {}
    return found | ({"interval_start": d[LOW]} if LOW in d else {})
