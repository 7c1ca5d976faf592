"""Compiled kernels on disk, in a folder for each kernel and signature.

numba keeps its cache beside a function's file, which may be read-only. It notices a change to that
file, but not to the kernels that are called or the constants that are imported. So a kernel is
compiled from a copy of its file, in a folder whose name is a hash of all that the kernel can reach.
"""

import contextlib
import enum
import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs

_CONSTANTS = (int, float, complex, str, bytes, enum.Enum, np.generic, np.dtype)

# For each module that defines kernels, its source as it was when imported.
_sources: dict[str, bytes] = {}


class Entry:
    """The place in the cache of one kernel with one signature."""

    def __init__(self, function: Any, signature: tuple[Any, ...], options: dict[str, Any]) -> None:
        self._function, self._signature, self._options = function, signature, options
        self._folder = None
        if (root := cache_root()) and function.__module__ in _sources:
            # A named tuple's type does not spell out the order of its fields.
            state = [(str(each), getattr(each, "fields", "")) for each in signature]
            digest = hashlib.sha256(repr([_fingerprint(function), state, _target()]).encode())
            self._folder = root / "kernels" / f"{function.__name__}-{digest.hexdigest()[:24]}"

    def is_stored(self) -> bool:
        return self._folder is not None and (self._folder / "stored").exists()

    def compiled(self) -> Any:
        if self._folder:
            # A full disk or a damaged file only means compiling. Any other error comes again below.
            with contextlib.suppress(Exception):
                return self._through_cache(self._folder)
        return numba.njit([self._signature], **self._options)(self._function)

    def _through_cache(self, folder: Path) -> Any:
        function, path = self._function, folder / "source.py"
        if not path.exists() or path.read_bytes() != _sources[function.__module__]:
            folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(_sources[function.__module__])
        code = function.__code__.replace(co_filename=str(path))
        copy = FunctionType(code, function.__globals__, closure=function.__closure__)
        try:
            result = numba.njit([self._signature], cache=True, **self._options)(copy)
        except Exception:
            (folder / "stored").unlink(missing_ok=True)
            numba.njit(cache=True)(copy).recompile()  # which empties its cache
            raise
        (folder / "stored").touch()
        return result


def note_source(function: Callable[..., Any]) -> None:
    """Record that a function's module defines kernels. Without a file, they are not cached."""
    if function.__module__ not in _sources:
        with contextlib.suppress(OSError):
            _sources[function.__module__] = Path(function.__code__.co_filename).read_bytes()


@cache
def _target() -> list[object]:
    """What else the machine code depends on. An image may be built on one computer for another."""
    processor = platform.machine()
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor += next((each for each in lines if each.startswith(("flags", "Features"))), "")
    checks = [numba.config.BOUNDSCHECK, numba.config.DISABLE_JIT]
    return [processor, numba.__version__, np.__version__, sys.version, checks]


@cache
def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the modules of the kernels that `function` can reach, and the constants in them."""
    reached = {"options": repr(_sources.get("peakcore.support.compiled"))}
    own = _describe(function, reached)
    return hashlib.sha256(repr([own, sorted(reached.items())]).encode()).hexdigest()


def _describe(value: Any, reached: dict[str, str]) -> str:
    """What compiled code could take from `value`, as text that is the same in every process."""
    value = getattr(value, "__wrapped__", value) if callable(value) else value
    if isinstance(value, FunctionType):
        if value.__module__ not in _sources:
            return ""
        _visit(value.__module__, value.__globals__, reached)
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        others = [_describe(each, reached) for each in held if each is not value]
        return f"{value.__module__}.{value.__qualname__}{others}"
    if isinstance(value, ModuleType) and value.__name__.startswith("peakcore."):
        _visit(value.__name__, vars(value), reached)
        return value.__name__
    if isinstance(value, tuple):
        return repr([getattr(value, "_fields", ""), *(_describe(x, reached) for x in value)])
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, enum.EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, type):  # the order of a named tuple's fields, and their defaults
        return repr([getattr(value, name, "") for name in ("_fields", "_field_defaults")])
    return repr(value) if isinstance(value, _CONSTANTS) else ""


def _visit(module: str, names: dict[str, Any], reached: dict[str, str]) -> None:
    if module in reached:
        return
    reached[module] = ""
    described = [
        (name, text)
        for name, value in sorted(names.items())
        # Which of its submodules a package holds depends on what else was imported.
        if not name.startswith("__") and not ("__path__" in names and isinstance(value, ModuleType))
        if (text := _describe(value, reached))
    ]
    reached[module] = repr([_sources.get(module), described])


@cache
def cache_root() -> Path | None:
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
