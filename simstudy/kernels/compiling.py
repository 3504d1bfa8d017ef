"""Decorators that compile a function with the options that every kernel needs."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and without the GIL, since dask supplies the parallelism. No fast-math: it would let
# a replicate's result depend on its place in the batch.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = _OPTIONS | {"_nrt": False}

_source_files: set[str] = set()


def track_source(module: str) -> None:
    """Recompile kernels defined from now on whenever the file of `module` changes."""
    _source_files.add(str(sys.modules[module].__file__))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache the machine code on disk."""
    track_source(function.__module__)
    # numba notices edits to the kernel's own file only, and names its cache after the function.
    function.__qualname__ += f"_{_digest(frozenset(_source_files))}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Make a function callable from kernels. Called from Python, it stays plain Python.

    It may not allocate arrays, which spares every call the counting of references.
    """
    track_source(function.__module__)
    return cast(Function, register_jitable(**_INNER)(function))


def inline(function: Function) -> Function:
    """Like `routine`, for a small function in a hot loop."""
    track_source(function.__module__)
    return cast(Function, register_jitable(forceinline=True, **_INNER)(function))


@functools.cache
def _digest(files: frozenset[str]) -> str:
    sources = sorted(Path(file).read_bytes() for file in files if Path(file).is_file())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]
