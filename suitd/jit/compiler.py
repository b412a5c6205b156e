"""Decorators that compile Numba kernels, with a disk cache that cannot go stale.

Numba judges a cached function by its own file alone, so it misses an edit to a helper or a constant elsewhere.
Here each module's cache lives in a directory named after the sources of all that the module imports.
"""

import hashlib
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Not "nnan" or "ninf": kernels test their input for both.
    "fastmath": {"contract", "arcp", "nsz"},
    # Kernels never allocate, so they need no reference counts, which cost an atomic operation per array and call.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# A helper that is shared by two records, one of which begins like the other, is compiled once. That is as meant.
warnings.filterwarnings("ignore", "(?s).*has been considered a subtype of")

_IMPORT = re.compile(rb"^from (suitd[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function, *, cached_with: str | None = None) -> Function:
    """Compile a function that Python calls. It runs without the GIL and may not allocate arrays.

    It is cached with its own module's kernels, or else with those of the named module.
    """
    return _cached(function, cached_with or function.__module__, _OPTIONS)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, since getting it back from a busy thread would take longer than the work."""
    return _cached(function, function.__module__, _OPTIONS | {"nogil": False})


def _cached(function: Function, module: str, options: dict[str, Any]) -> Function:
    root = cache_root()
    if root is None:
        return cast(Function, numba.njit(**options)(function))
    usual_directory = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / f"{module}-{_fingerprint(module)}")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual_directory


def helper(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a large or rarely run function that kernels call."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


@cache
def cache_root() -> Path | None:
    """Where compiled kernels are kept, or None if that place cannot be written."""
    chosen = os.environ.get("SUITD_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    try:
        root = Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "suitd")
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        return None
    return root


@cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_bytes() if path and Path(path).is_file() else b""


def _imported_by(source: bytes) -> list[str]:
    """The names that may be modules of suitd's."""
    names = []
    for package, members in _IMPORT.findall(source):
        names += [package, *(package + b"." + member for member in re.findall(rb"\w+", members))]
    return [name.decode() for name in names]


@cache
def _fingerprint(module: str) -> str:
    reached, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in reached:
            reached.add(name)
            pending += _imported_by(_source(name))
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for name in sorted(reached):
        digest.update(_source(name))
    return digest.hexdigest()[:16]
