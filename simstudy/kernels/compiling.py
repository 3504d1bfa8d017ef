"""Decorators that compile a function with the options that every kernel needs."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from simstudy.kernels.sources import processor_digest, source_digest, track_source

track_source(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_LAST_TRIED = (0, 68)


def _pipelines() -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options that shorten the compiling of routines and of kernels, if numba allows."""
    if numba.version_info.short <= _LAST_TRIED:
        with contextlib.suppress(ImportError):
            from simstudy.kernels.pipeline import KernelCompiler, RoutineCompiler

            return {"pipeline_class": RoutineCompiler}, {"pipeline_class": KernelCompiler}
    return {}, {}


_ROUTINE_OPTIONS, KERNEL_OPTIONS = _pipelines()
# Serial and without the GIL, since dask supplies the parallelism. No fast-math: it would let
# a replicate's result depend on its place in the batch.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = _OPTIONS | _ROUTINE_OPTIONS | {"_nrt": False}
INLINE_OPTIONS = _INNER | {"forceinline": True}

_kernels: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache the machine code on disk."""
    track_source(function.__module__)
    _kernels.add(function)
    # The cache is named after the function.
    function.__qualname__ += f"_{source_digest(function.__module__)}_{processor_digest()}"
    compiled = numba.njit(**_OPTIONS, **KERNEL_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        try:
            from simstudy.kernels.caching import ForgivingCache
        except ImportError:  # it too rests on numba's internals
            compiled.enable_caching()
        else:
            compiled._cache = ForgivingCache(function)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Make a function callable from kernels. Called from Python, it stays plain Python.

    It may not allocate arrays, which spares every call the counting of references.
    """
    track_source(function.__module__)
    return cast(Function, register_jitable(**_INNER)(function))


def inline(function: Function) -> Function:
    """Like `routine`, for a small function in a hot loop."""
    track_source(function.__module__)
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, the first time in a process that a kernel is not in the cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func in _kernels:
            self.given = True
            logging.getLogger("simstudy").info(
                "Compiling for this machine, which takes some seconds. Later runs reuse the result."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
