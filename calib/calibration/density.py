"""The compiled log density: built by PyMC once, then loaded from disk and given any data of the same kind."""

import atexit
import copyreg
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
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from calib.calibration.coordinates import Slot
from calib.calibration.model import ModelBase
from calib.calibration.nutpie_bridge import Shapes, packed, unpacking_source
from calib.core import progress
from calib.core.cache import PACKAGE, cache_folder, digest, forget_compiled, source_digest, versions, writable
from calib.core.records import Array, Data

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
        self.memory = packed(self.free, numbers, scalars, arrays)

    def __call__(self, z: Array) -> tuple[float, Array]:
        """At the free coordinates `z`, with specimen effects at their conditional means. −inf where undefined."""
        point, gradient, value = np.zeros(self.size), np.zeros(self.size), np.zeros(1)
        point[: self.free] = z
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (point, gradient, value)]
        if self.logp.ctypes(self.size, *pointers, self.memory.ctypes.data):
            return -np.inf, np.zeros(self.free)
        return float(value[0]), gradient[: self.free]


def _is_structural(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_structural, value))
    return isinstance(value, str | bool)


def _compiled(model: ModelBase, slots: Sequence[Slot], shapes: Shapes) -> tuple[Any, Any]:
    kind = type(model)
    is_ours = kind.__module__.startswith("calib.")
    # A built-in model is compiled without its numbers, so none can be baked into code that other fits will reuse.
    settings = {name: x for name, x in sorted(model.settings.items()) if _is_structural(x) or not is_ours}
    settings = {name: x for name, x in settings.items() if name not in model.describing_settings}
    name = "density_" + digest(kind.name, settings, slots, shapes, versions(), _code_digest(kind) if is_ours else "")
    with _compiling:
        if not is_ours:  # A user's code may depend on anything, so it is compiled afresh each time.
            return _load(name, None, model, slots, shapes)
        if name not in _loaded:
            _loaded[name] = _load(name, cache_folder(), kind(settings), slots, shapes)
        return _loaded[name]


def _code_digest(kind: type) -> str:
    shared = [
        "calibration/graph.py",
        "calibration/coordinates.py",
        "calibration/intervals.py",
        "calibration/nutpie_bridge.py",
        "core/expressions.py",
    ]
    files = {PACKAGE / name for name in shared} | set((PACKAGE / "physics").glob("*.py"))
    return source_digest(files | {Path(inspect.getfile(base)) for base in kind.__mro__ if base is not object})


def _load(name: str, folder: Path | None, model: ModelBase, slots: Sequence[Slot], shapes: Shapes) -> tuple[Any, Any]:
    # The sampler needs ArviZ later. As it loads, it looks through every module so far, which takes a second once
    # Numba and SciPy are among them.
    import_module("arviz_base")
    import numba
    from filelock import FileLock

    vector, count, code = numba.types.CPointer(numba.types.double), numba.types.uint64, numba.types.int64
    source = unpacking_source(shapes)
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
        progress.tell(f"Compiling the {model.name} model" + (" (kept for next time)" if cache else ""))
        give_pytensor_a_folder()
        from calib.calibration.graph import build_density, compiling  # loads PyMC

        def attempt(reuse_pieces: bool) -> tuple[Any, Any]:
            with compiling(reuse_pieces), _saving_without_pytensor():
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


@contextmanager
def _saving_without_pytensor() -> Iterator[None]:
    """Numba notes the module of each compiled piece, and imports it on loading, though machine code needs none.

    A piece that calls back into Python is stored whole, and still imports what it needs.
    """
    from numba.core.environment import Environment

    def reduced(environment: Any) -> Any:
        rebuild, parts = environment.__reduce__()
        return rebuild, tuple("builtins" if isinstance(x, str) and x.startswith("pytensor.") else x for x in parts)

    copyreg.pickle(Environment, reduced)
    try:
        yield
    finally:
        del copyreg.dispatch_table[Environment]


def give_pytensor_a_folder() -> None:
    """PyTensor cannot compile without a folder of its own, which a read-only home would deny it."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and os.name != "nt" and not writable(Path("~/.pytensor/numba").expanduser()):
        scratch = tempfile.mkdtemp(prefix="calib-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={scratch}".lstrip(",")
