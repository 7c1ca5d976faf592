"""The one way kernels are compiled: without the GIL, and cached in a writable folder."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python can call, and that lets other threads run meanwhile."""
    return _cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """Compile one that is over sooner than the GIL could be handed to another thread and back."""
    return _cached(function, nogil=False)


def _cached(function: Function, nogil: bool) -> Function:
    root = _cache_root()
    users_folder = numba.config.CACHE_DIR
    if root:
        numba.config.CACHE_DIR = str(root / _fingerprint(Path(inspect.getfile(function)).parent))
    try:
        return cast(Function, numba.njit(nogil=nogil, cache=bool(root), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so counts no references."""
    # Unlike njit, this does not compile a copy for each constant argument.
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def warm_marker() -> Path | None:
    """A file whose presence says that this install's kernels are all in the cache."""
    root = _cache_root()
    if root is None:
        return None
    state = [numba.__version__, sys.version, str(_PACKAGE), Path(__file__).stat().st_mtime]
    state += [_fingerprint(_PACKAGE / folder) for folder in ("theory", "simulation", "measure")]
    return root / f"warm-{hashlib.sha256(repr(state).encode()).hexdigest()[:16]}"


@cache
def _fingerprint(folder: Path) -> str:
    """Hash the kernels that code in `folder` can call.

    numba notices a change to a kernel's own file, but not to the files of its callees.
    """
    digest = hashlib.sha256()
    for searched in sorted({_PACKAGE / "support", _PACKAGE / "estimators", folder}):
        for path in sorted(searched.glob("*.py")):
            source = path.read_bytes()
            if b"kernel\n" in source or b"kernel\r\n" in source or path.name == "compiled.py":
                digest.update(source)
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written to; without one, kernels compile at every start."""
    for folder in (numba.config.CACHE_DIR, platformdirs.user_cache_dir("peakcore")):
        if folder and _is_writable(Path(folder)):
            return Path(folder)
    if not hasattr(os, "getuid"):
        return None
    # Cached kernels are executable, so a folder in a shared place must be ours alone.
    fallback = Path(tempfile.gettempdir()) / f"peakcore-{os.getuid()}"
    if not _is_writable(fallback):
        return None
    status = fallback.lstat()
    return fallback if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
