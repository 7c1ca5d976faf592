"""Compiled kernels on disk, one file for each kernel and signature.

numba's own cache notices a change to a kernel's file, but not to the kernels that it calls or
the constants that it imports, and it fails on a damaged file. Here a file's name is a hash of
all that the kernel can reach, and a file that fails its checksum is compiled again.
"""

import contextlib
import enum
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_LAYOUT = 3  # of a file. It is part of the name, so releases can share a folder
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_CONSTANTS = (int, float, complex, str, bytes, enum.Enum, np.generic, np.dtype, numba.types.Type)

# For each module that defines kernels, the hash of its source as it was when imported.
_sources: dict[str, str] = {}


def note_source(function: Callable[..., Any]) -> bool:
    """Record that a function's module defines kernels. False if it has no file to hash."""
    if function.__module__ not in _sources:
        try:
            source = Path(function.__code__.co_filename).read_bytes()
        except OSError:
            return False
        _sources[function.__module__] = hashlib.sha256(source).hexdigest()
    return True


def fingerprint(function: Callable[..., Any]) -> str:
    """Hash the modules of the kernels that `function` can reach, and the constants in them."""
    reached: dict[str, str] = {}
    own = _describe(function, reached)
    return hashlib.sha256(repr([own, sorted(reached.items())]).encode()).hexdigest()


def _describe(value: Any, reached: dict[str, str]) -> str:
    """What compiled code could take from `value`, as text that is the same in every process."""
    value = getattr(value, "py_func", value) if callable(value) else value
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


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any], options: list[Any]) -> None:
        self._function = function
        self._options = options

    def stored(self, sig: Any, target_context: Any) -> bytes | None:
        """The code for a signature, if its file is there and whole."""
        path = self._path(sig, target_context.codegen())
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return payload if hashlib.sha256(payload).digest() == checksum else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only numba's runtime. Its whole library takes half a second to import.
        rtsys.initialize(target_context)
        payload = self.stored(sig, target_context)
        if payload is None:
            return None
        try:
            signature, reduced, bitcode = pickle.loads(payload)
        except (ImportError, AttributeError):  # the class of an argument has moved
            return None
        if signature != sig:
            return None
        result = compiler.CompileResult._rebuild(target_context, *reduced)
        if bitcode:
            result.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
        return result

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.codegen)
        if path is None or cres.library.has_dynamic_globals:  # addresses in this process
            return
        payload = serialize.dumps((sig, *_with_bitcode_apart(cres)))
        partial_file = path.with_suffix(f".{os.getpid()}.part")
        # A full disk only means compiling again next time.
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial_file.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial_file.replace(path)
            finally:
                partial_file.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path | None:
        root = cache_root()
        if root is None:
            return None
        state = [_LAYOUT, fingerprint(self._function), _in_order(self._options), str(sig)]
        state += [self._function.__code__.co_firstlineno, codegen.magic_tuple()]
        state += [getattr(each, "fields", "") for each in sig]
        state += [numba.__version__, np.__version__, sys.version, numba.config.BOUNDSCHECK]
        digest = hashlib.sha256(repr(state).encode()).hexdigest()[:24]
        return root / "kernels" / f"{self._function.__name__.strip('<>')}-{digest}.bin"


def _with_bitcode_apart(result: Any) -> tuple[tuple[Any, ...], bytes]:
    """What numba would store, with a list of symbols in place of the bitcode; and that bitcode.

    Parsing it would take most of the time of loading, where numba wants only the symbols' names.
    The rest is needed only to compile another kernel that calls this one.
    """
    reduced = result._reduce()
    name, kind, parts = reduced[0]
    if kind != "object" or not hasattr(result.library, "_get_module_for_linking"):  # a new numba
        return reduced, b""
    machine_code, bitcode = parts
    module, names = result.library._get_module_for_linking(), ir.Module()
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name and not symbol.is_declaration:
            ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
    listing = llvm.parse_assembly(str(names)).as_bitcode()
    return ((name, kind, (machine_code, listing)), *reduced[1:]), bitcode


def _in_order(value: Any) -> Any:
    """The same with its sets sorted, as their order differs between processes."""
    if isinstance(value, dict):
        return {name: _in_order(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_in_order(each) for each in value]
    return sorted(value) if isinstance(value, set) else value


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
