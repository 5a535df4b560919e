"""Where compiled code is kept, and fingerprints that stop a changed model from getting stale code."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from calib.core.version import __version__

PACKAGE = Path(__file__).parent.parent


def cache_folder() -> Path | None:
    """The folder for compiled densities, or None where it cannot be written."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("CALIB_CACHE") or user_cache_path("calib"))
    return folder if writable(folder) else None


def writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def forget_compiled(pattern: str, source_folder: Path) -> None:
    """Delete Numba's files for the functions that match `pattern`, from each place where it may keep them."""
    from numba import config
    from platformdirs import user_cache_path

    for folder in (source_folder / "__pycache__", config.CACHE_DIR, user_cache_path("numba")):
        for file in Path(folder).rglob(f"{pattern}*.nb[ic]") if folder else ():
            file.unlink(missing_ok=True)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def source_digest(files: Iterable[Path]) -> str:
    return digest(*(file_sha256(file) for file in sorted(files)))


@cache
def package_digest() -> str:
    """Changes whenever any of calib's code or tables do."""
    endings = (".py", ".toml", ".txt", ".j2", ".css")
    return source_digest(
        folder / name for folder, _, names in PACKAGE.walk() for name in names if name.endswith(endings)
    )


@cache
def versions() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy")}
    return {"calib": __version__, "python": platform.python_version(), **libraries}
