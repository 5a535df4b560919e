"""All that depends on nutpie's private interface, and the block of memory through which data reach compiled code.

nutpie calls a C function with one pointer of its user's choosing. So the data, the priors' numbers and the centring
are packed into one array of 8-byte words, and the compiled density rebuilds its arrays as views of that:

    [words in all, free parameters | start, stop and three lengths for each array | the arrays' own words]

The arrays are the mode, the root of its covariance, the priors' numbers, the data's scalars, and each array of data.
This is why one compiled density serves any data. If a release of nutpie changes, only `_for_nutpie` should need to;
until it has, fits are sampled by PyMC.
"""

import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from calib.core.records import Array

type Shapes = Mapping[str, tuple[str, int]]
"""The dtype and the number of axes of each entry of the data."""

_importing = threading.Lock()
_FIELDS = 5  # of each array in the header
# Numba caches only functions that have a file, so each density gets one. On a cache hit `density` is never needed.
_TEMPLATE = """
import numpy as np
from numba import carray


def logp(count, z_pointer, gradient_pointer, value_pointer, memory):
    header = carray(memory, 2, np.int64)
    whole, real = carray(memory, header[0], np.int64), carray(memory, header[0], np.float64)
    size, free = np.int64(count), header[1]
    z, gradient = carray(z_pointer, size), carray(gradient_pointer, size)
    mode, root, numbers, scalars, {names} = {views}
    x = z.copy()
    for i in range(free):
        x[i] = mode[i]
        for j in range(free):
            x[i] += root[i, j] * z[j]
    try:
        value, slope = density(x, numbers, scalars, {names})
    except Exception:
        return 1
    value_pointer[0] = total = value.item()
    for j in range(size):
        gradient[j] = 0.0 if j < free else slope[j]
        for i in range(free if j < free else 0):
            gradient[j] += root[i, j] * slope[i]
        total += gradient[j]
    return 0 if np.isfinite(total) else 3


def expand(count, expanded, z, out, memory):
    for i in range(count):
        out[i] = z[i]
    return 0
"""


def packed(free: int, numbers: Array, scalars: Array, arrays: Sequence[Array]) -> Array:
    every = [np.zeros(free), np.eye(free), numbers, scalars, *arrays]
    header, start = [0, free], 2 + _FIELDS * len(every)
    for array in every:
        header += [start, start + array.size, *(*array.shape, 0, 0)[:3]]
        start += array.size
    header[0] = start
    return np.concatenate([np.array(header), *(np.ascontiguousarray(array).ravel().view(np.int64) for array in every)])


def recentre(memory: Array, mode: Array, root: Array) -> None:
    """The two lie side by side, from the start of the first array to the stop of the second."""
    memory[memory[2] : memory[3 + _FIELDS]] = np.concatenate([mode, root.ravel()]).view(np.int64)


def unpacking_source(shapes: Shapes) -> str:
    """A module with `logp` and `expand`, which expects to be given `density`."""
    of_data = [shape for shape in shapes.values() if shape[1]]
    views = []
    for position, (dtype, axes) in enumerate(
        [("float64", 1), ("float64", 2), ("float64", 1), ("float64", 1), *of_data]
    ):
        at = 2 + _FIELDS * position
        lengths = "".join(f"whole[{at + 2 + axis}], " for axis in range(axes))
        views.append(f"{'whole' if dtype == 'int64' else 'real'}[whole[{at}]:whole[{at + 1}]].reshape(({lengths}))")
    return _TEMPLATE.format(names=", ".join(f"array{i}" for i in range(len(of_data))), views=", ".join(views))


class InterfaceChanged(Exception):
    """nutpie no longer takes a density as this file hands it over."""


def start_nutpie(
    logp: Any, expand: Any, memory: Array, size: int, initial_point: Callable[[int], Array], keys: Mapping[str, object]
) -> Any:
    """Its running sampler."""
    try:
        nutpie = _nutpie()
        compiled = _for_nutpie(logp, expand, memory, size, initial_point)
        return nutpie.sample(compiled, **keys, progress_bar=False, save_warmup=False, blocking=False)
    except (ImportError, AttributeError, TypeError, KeyError) as error:
        raise InterfaceChanged(f"{type(error).__name__}: {error}") from error


class _ArvizOnDemand(ModuleType):
    """ArviZ loads Matplotlib and all its own plots, a fifth of a small fit's time. nutpie needs only its base."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name == "from_dict":
            return import_module("arviz_base").from_dict
        self.withdraw()
        return getattr(import_module("arviz"), name)

    def withdraw(self) -> None:
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]


def _nutpie() -> Any:
    with _importing:
        on_demand = _ArvizOnDemand("arviz")
        if "nutpie" not in sys.modules:
            sys.modules.setdefault("arviz", on_demand)
        try:
            return import_module("nutpie")
        finally:
            on_demand.withdraw()


def _for_nutpie(logp: Any, expand: Any, memory: Array, size: int, initial_point: Callable[[int], Array]) -> Any:
    """What `nutpie.sample` takes. Its own `compile_pymc_model` would compile afresh, and bake the data in."""
    return _nutpie().compile_pymc.CompiledPyMCModel(
        dims={},
        reparameterized_names=[],
        compiled_logp_func=logp,
        compiled_expand_func=expand,
        initial_point_func=initial_point,
        shared_data={},
        shared_var_keys={},
        user_data=memory,
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={},
    )
