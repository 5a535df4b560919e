"""A fit as groups of one NetCDF file: arrays, with JSON for the rest, and nothing that runs when it is opened."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.calibration.fitted import Fitted
from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.calibration.predictive import pointwise
from calib.calibration.priors import Prior, prior_from_text, prior_text
from calib.core import limits
from calib.core.arrays import spread_out
from calib.core.errors import InputError
from calib.core.options import Given, Settings
from calib.core.records import Array, Finding, Row, findings_from, plain
from calib.core.version import FORMAT
from calib.core.writing import write_whole
from calib.tables.table import Table, numbered

if TYPE_CHECKING:
    import xarray as xr

type Groups = dict[str, Any]
"""xarray Datasets by path. The one at "" has the description in its attribute "calib"."""

ORIGINAL = "calib"
"""The group under which a tree for ArviZ keeps the fit's own groups."""
_DRAWS = ("chain", "draw")
_PLAIN_FIELDS = ("nodes", "status", "seed", "sampling", "versions", "estimates", "options", "given_priors")


def dataset(arrays: dict[str, Array], dimensions: tuple[str, ...], description: Row | None = None) -> Any:
    import xarray as xr

    attrs = {} if description is None else {"calib": json.dumps(plain(description), allow_nan=False)}
    sizes = next((np.shape(values) for values in arrays.values()), ())
    coords = {name: np.arange(size) for name, size in zip(dimensions, sizes, strict=False) if name in _DRAWS}
    return xr.Dataset({name: (dimensions, values) for name, values in arrays.items()}, coords, attrs)


def table_group(table: Table) -> Any:
    about = {
        "order": list(table),
        **{name: getattr(table, name) for name in ("source", "units", "read_as", "findings", "synthetic", "share")},
    }
    return dataset(dict(table), ("observation_",), about)


def table_from(group: Any) -> Table:
    about = json.loads(group.attrs["calib"])
    columns = {name: group[name].values for name in about.pop("order")}
    columns = {name: values.astype(str) if values.dtype.kind == "O" else values for name, values in columns.items()}
    return Table(columns, **about | {"read_as": tuple(about["read_as"]), "findings": findings_from(about["findings"])})


def fit_groups(fit: Fitted) -> Groups:
    about = {
        "format": FORMAT,
        "kind": "fit",
        "model": fit.model,
        "settings": fit.definition.settings,
        "priors": {name: prior_text(prior) for name, prior in fit.distributions.items()},
    }
    about |= {name: getattr(fit, name) for name in (*_PLAIN_FIELDS, "convergence", "notes")}
    posterior = dataset(fit.draws, _DRAWS)
    if fit.effects is not None:
        posterior = posterior.assign_coords(specimen=numbered(fit.table["specimen"])[0])
        posterior["specimen_effect"] = (*_DRAWS, "specimen"), fit.effects
    groups = {"": dataset({}, (), about), "posterior": posterior, "observed_data": table_group(fit.table)}
    return groups | {"sample_stats": dataset(fit.stats, _DRAWS)}


@dataclass(frozen=True)
class Origin:
    """All of a stored fit but its draws and what follows from them."""

    model: ModelBase
    table: Table
    priors: dict[str, Prior]
    options: Settings
    given_priors: Given


def origin_from(groups: Groups) -> Origin:
    about = json.loads(groups[""].attrs["calib"])
    refuse_newer(about["format"])
    if about["model"] not in MODELS:
        raise InputError(f"it needs the model '{about['model']}'. Call calib.register on that model before loading.")
    model = MODELS[about["model"]].without_fit(**about["settings"])  # options added since then take their defaults
    table = table_from(groups["observed_data"])
    model.refuse_changed(table)
    priors = {name: prior_from_text(text) for name, text in about["priors"].items()}
    return Origin(model, table, priors, about["options"], about["given_priors"])


def fit_from[F: Fitted](groups: Groups, make: type[F]) -> F:
    about = json.loads(groups[""].attrs["calib"])
    posterior, origin = groups["posterior"], origin_from(groups)
    return make(
        origin.model,
        origin.table,
        origin.priors,
        {name: posterior[name].values for name in about["nodes"]},
        posterior["specimen_effect"].values if "specimen_effect" in posterior else None,
        {name: values.values for name, values in groups["sample_stats"].items()},
        convergence=Finding(**about["convergence"]),
        notes=findings_from(about["notes"]),
        **{name: about[name] for name in _PLAIN_FIELDS},
    )


def with_log_likelihood(fit: Fitted) -> "xr.DataTree":
    groups = sealed(fit_groups(fit))
    if 0 < fit.count * fit.table.rows <= 50_000_000:
        terms = np.concatenate(list(pointwise(fit, fit.count)), axis=1).reshape(
            *groups["posterior"][fit.free[0]].shape, -1
        )
        groups["log_likelihood"] = dataset({fit.definition.response: terms}, (*_DRAWS, "observation_"))
    return tree_of(groups)


def tree_of(groups: Groups) -> "xr.DataTree":
    import xarray as xr

    return xr.DataTree.from_dict({f"/{path}": group for path, group in groups.items()})


def nested(prefix: str, groups: Groups) -> Groups:
    return {f"{prefix}/{path}".rstrip("/"): group for path, group in groups.items()}


def under(prefix: str, groups: Groups) -> Groups:
    return {path[len(prefix) + 1 :]: group for path, group in groups.items() if path.split("/")[0] == prefix}


def _checksum(groups: Groups) -> str:
    """HDF5 does not notice a changed byte among the numbers."""
    total = hashlib.sha256()
    for path in sorted(groups):
        total.update(groups[path].attrs.get("calib", "").encode())
        for name in sorted(groups[path].data_vars):
            values = groups[path][name].values
            total.update("\0".join(values).encode() if values.dtype.kind in "OU" else values.astype("<f8").tobytes())
    return total.hexdigest()


def sealed(groups: Groups) -> Groups:
    return groups | {"": groups[""].assign_attrs(sha256=_checksum(groups))}


def write_groups(path: str | os.PathLike[str], groups: Groups) -> None:
    import h5py

    if Path(path).is_file() and Path(path).stat().st_size and not h5py.is_hdf5(path):
        raise InputError(
            f"{path} exists and is not a stored fit, so it is not replaced. Save under a name ending in .nc."
        )
    write_whole(Path(path), _as_netcdf(sealed(groups)))


def _as_netcdf(groups: Groups) -> memoryview:
    """In memory, because HDF5 can crash when a disk fills under it. `to_netcdf` would load all of Dask first."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    content = io.BytesIO()
    with h5netcdf.File(content, "w", decode_vlen_strings=True) as file:
        for path, group in groups.items():
            group.dump_to_store(H5NetCDFStore(file.create_group(path) if path else file, mode="w"))
    return content.getbuffer()


@contextmanager
def opened(content: bytes, name: str) -> Iterator[Groups]:
    """The groups of a stored file. Whatever goes wrong in reading or using them is reported as damage."""
    import xarray as xr

    try:
        refuse_outside_content(content)
        with xr.open_datatree(
            io.BytesIO(content), engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            groups = _own_groups(tree)
        if not _is_unchanged(groups):
            raise ValueError("its contents do not match their checksum")
        yield groups
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError, IndexError) as error:
        reason = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(
            f"{name} is damaged, or is not a calib fit ({reason}). Restore it, or run its study again. "
            "If you changed its draws, import it as a posterior."
        ) from None


def _own_groups(tree: Any) -> Groups:
    """What calib wrote, without the groups and variables that ArviZ or a user has added since."""
    root = tree[ORIGINAL] if ORIGINAL in tree.children else tree
    if "calib" not in root.attrs and "posterior" in tree.children:
        raise InputError("this posterior is another program's. Import it, with `calib import` or calib.import_arviz.")
    about = json.loads(root.attrs["calib"])
    refuse_newer(about["format"])
    groups = {"" if node is root else node.relative_to(root): node.to_dataset(inherit=False) for node in root.subtree}
    if about["kind"] == "fit":
        groups = {path: groups[path] for path in ("", "posterior", "observed_data", "sample_stats")}
        own = [*about["nodes"], "specimen_effect"]
        groups["posterior"] = groups["posterior"].drop_vars([x for x in groups["posterior"].data_vars if x not in own])
    if root is not tree and "posterior" in tree.children:
        shown, stored = tree["posterior"].to_dataset(), groups["posterior"]
        stored = stored.isel(draw=kept_draws(stored.sizes["chain"], stored.sizes["draw"], tree.attrs.get("rows", 0)))
        if not all(np.array_equal(shown[name], stored[name]) for name in stored.data_vars if name in shown):
            raise ValueError("its posterior is no longer the fit's")
    return {path: group.load() for path, group in groups.items()}


def kept_draws(chains: int, draws: int, rows: int) -> Array:
    """Those of each chain for which a value for every row fits in memory."""
    return spread_out(draws, limits.PREDICTED_VALUES // (chains * max(rows, 1)))


def _is_unchanged(groups: Groups) -> bool:
    if "sha256" in groups[""].attrs:
        return bool(groups[""].attrs["sha256"] == _checksum(groups))
    # An earlier release's `idata` has no checksum, but its node table can vouch for its draws.
    nodes = json.loads(groups[""].attrs["calib"])["nodes"]
    return all(
        np.isclose(groups["posterior"][name].values.mean(), node["mean"], rtol=1e-9, atol=1e-9 * node["sd"])
        for name, node in nodes.items()
    )


def refuse_outside_content(content: bytes) -> None:
    """HDF5 can link to other files, and can declare arrays far larger than itself."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        links: list[tuple[str, object]] = []
        file.visititems_links(lambda path, link: links.append((path, link)))
        if not all(isinstance(link, h5py.HardLink) for _, link in links):
            raise ValueError("it links to other data")
        arrays = [file[path] for path, _ in links if isinstance(file[path], h5py.Dataset)]
        if any(array.external or array.is_virtual for array in arrays):
            raise ValueError("it links to other data")
        limits.within(
            sum(array.size or 0 for array in arrays), 2 * limits.STORED_VALUES, "stored values", "It is not calib's."
        )


def refuse_newer(found: int) -> None:
    if found > FORMAT:
        raise InputError(
            f"it has format {found}, and this release reads up to format {FORMAT}. Upgrade calib to open it."
        )
