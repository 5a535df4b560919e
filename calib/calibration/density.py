"""The compiled log density: built by PyMC once, then loaded from disk and given any data of the same kind."""

import atexit
import ctypes
import inspect
import os
import pickle
import shutil
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from calib.calibration.coordinates import Slot
from calib.calibration.model import Data, ModelBase
from calib.core import progress
from calib.core.cache import PACKAGE, cache_folder, digest, forget_compiled, source_digest, versions, writable
from calib.core.records import Array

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
_FIELDS = 5  # of each array in the header: start, stop and three lengths
_loaded: dict[object, tuple[Any, Any]] = {}
_compiling = threading.Lock()


class Density:
    """The log posterior in coordinates z, where the free parameters' own coordinates are mode + root @ z."""

    def __init__(self, model: ModelBase, slots: Sequence[Slot], numbers: Array, d: Data) -> None:
        self.free = sum(slot.family is not None for slot in slots)
        self.size = self.free + (int(d["specimen"].max()) + 1 if "specimen" in d else 0)
        data = {name: np.asarray(d[name]) for name in sorted(d)}
        shapes = {name: ("int64" if x.dtype.kind == "i" and x.ndim else "float64", x.ndim) for name, x in data.items()}
        self.logp, self.expand = _compiled(model, slots, shapes)
        scalars = np.array([x for x in data.values() if not x.ndim], dtype=float)
        arrays = [x.astype(shapes[name][0]) for name, x in data.items() if x.ndim]
        self.memory = _packed(self.free, [np.zeros(self.free), np.eye(self.free), numbers, scalars, *arrays])

    def recentre(self, mode: Array, root: Array) -> None:
        self.memory[self.memory[2] : self.memory[3 + _FIELDS]] = np.concatenate([mode, root.ravel()]).view(np.int64)

    def __call__(self, z: Array) -> tuple[float, Array]:
        """At the free coordinates `z`, with specimen effects at their conditional means. −inf where undefined."""
        point, gradient, value = np.zeros(self.size), np.zeros(self.size), np.zeros(1)
        point[: self.free] = z
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (point, gradient, value)]
        if self.logp.ctypes(self.size, *pointers, self.memory.ctypes.data):
            return -np.inf, np.zeros(self.free)
        return float(value[0]), gradient[: self.free]


def _packed(free: int, arrays: Sequence[Array]) -> Array:
    header, start = [0, free], 2 + _FIELDS * len(arrays)
    for array in arrays:
        header += [start, start + array.size, *(*array.shape, 0, 0)[:3]]
        start += array.size
    header[0] = start
    return np.concatenate([np.array(header), *(np.ascontiguousarray(array).ravel().view(np.int64) for array in arrays)])


def _source(shapes: Mapping[str, tuple[str, int]]) -> str:
    arrays = [
        ("float64", 1),
        ("float64", 2),
        ("float64", 1),
        ("float64", 1),
        *(shape for shape in shapes.values() if shape[1]),
    ]
    views = []
    for position, (dtype, axes) in enumerate(arrays):
        at = 2 + _FIELDS * position
        lengths = "".join(f"whole[{at + 2 + axis}], " for axis in range(axes))
        views.append(f"{'whole' if dtype == 'int64' else 'real'}[whole[{at}]:whole[{at + 1}]].reshape(({lengths}))")
    return _TEMPLATE.format(names=", ".join(f"array{i}" for i in range(len(arrays) - 4)), views=", ".join(views))


def _is_structural(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_structural, value))
    return isinstance(value, str | bool)


def _compiled(model: ModelBase, slots: Sequence[Slot], shapes: Mapping[str, tuple[str, int]]) -> tuple[Any, Any]:
    kind = type(model)
    is_ours = kind.__module__.startswith("calib.")
    # A built-in model is compiled without its numbers, so none can be baked into code that other fits will reuse.
    settings = {name: x for name, x in sorted(model.settings.items()) if _is_structural(x) or not is_ours}
    name = "density_" + digest(kind.name, settings, slots, shapes, versions(), _code_digest(kind) if is_ours else "")
    with _compiling:
        if not is_ours:  # A user's code may depend on anything, so it is compiled afresh each time.
            return _load(name, None, model, slots, shapes)
        if name not in _loaded:
            _loaded[name] = _load(name, cache_folder(), kind(settings), slots, shapes)
        return _loaded[name]


def _code_digest(kind: type) -> str:
    shared = ["calibration/graph.py", "calibration/coordinates.py", "calibration/density.py", "core/expressions.py"]
    files = {PACKAGE / name for name in shared} | set((PACKAGE / "physics").glob("*.py"))
    return source_digest(files | {Path(inspect.getfile(base)) for base in kind.__mro__ if base is not object})


def _load(
    name: str, folder: Path | None, model: ModelBase, slots: Sequence[Slot], shapes: Mapping[str, tuple[str, int]]
) -> tuple[Any, Any]:
    import numba
    from filelock import FileLock

    vector, count, code = numba.types.CPointer(numba.types.double), numba.types.uint64, numba.types.int64
    source = _source(shapes)
    module = sys.modules[name] = types.ModuleType(name)
    file = folder / f"{name}.py" if folder else None
    exec(compile(source, str(file or name), "exec"), vars(module))  # calib's own template, with no text of a user's

    def functions(cache: bool) -> tuple[Any, Any]:
        with warnings.catch_warnings(action="ignore"):
            logp = numba.cfunc(code(count, vector, vector, vector, numba.types.voidptr), cache=cache)(module.logp)
            return logp, numba.cfunc(code(count, count, vector, vector, numba.types.voidptr), cache=cache)(
                module.expand
            )

    def built(cache: bool) -> tuple[Any, Any]:
        progress.tell(f"Compiling the {model.name} model" + " (kept for next time)" * cache)
        _give_pytensor_a_folder()
        from calib.calibration.graph import build_density, compiling

        def attempt(reuse_pieces: bool) -> tuple[Any, Any]:
            with compiling(reuse_pieces):
                vars(module)["density"] = build_density(model, slots, shapes)
                return functions(cache)

        try:
            return attempt(reuse_pieces=True)
        except (EOFError, pickle.UnpicklingError):  # one of the pieces that PyTensor keeps is damaged
            return attempt(reuse_pieces=False)

    if file:
        # A full or read-only cache only costs time.
        with suppress(OSError), FileLock(file.with_suffix(".lock")):
            if file.exists():
                with suppress(Exception):  # Whatever is wrong with the cached code, compiling again mends it.
                    return functions(cache=True)
            forget_compiled(name, file.parent)
            file.write_text(source, encoding="utf-8")
            return built(cache=True)
    return built(cache=False)


def _give_pytensor_a_folder() -> None:
    """PyTensor cannot compile without a folder of its own, which a read-only home would deny it."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and os.name != "nt" and not writable(Path("~/.pytensor/numba").expanduser()):
        scratch = tempfile.mkdtemp(prefix="calib-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={scratch}".lstrip(",")
