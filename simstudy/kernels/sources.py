"""Digests of the source that a kernel may be built from, and of the processor that it is for.

numba notices edits to a kernel's own file only, so each cache carries these in its name.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import llvmlite.binding
import numba

_tracked: set[str] = set()


def track_source(module: str) -> None:
    """Recompile the kernels that import from `module`, at any remove, whenever it changes."""
    _tracked.add(module)


def source_digest(module: str) -> str:
    """Digest a module and the tracked ones that it reaches, whatever else has been imported."""
    reached, waiting = {module}, [module]
    while waiting:
        new = set(_tracked_imports(sys.modules[waiting.pop()])) - reached
        reached |= new
        waiting += new
    digest = hashlib.sha256()
    for name in sorted(reached):
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        digest.update(file.read_bytes() if file.is_file() else b"")
        digest.update(repr(list(_constants(sys.modules[name]))).encode())
    return digest.hexdigest()[:12]


@functools.cache
def processor_digest() -> str:
    """Return a name for this kind of processor.

    numba numbers the entries of one cache in turn, so two kinds that compile at the same time
    can each be handed the other's code. With this in its name, they share no cache.
    """
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    with contextlib.suppress(RuntimeError):  # LLVM cannot list the features of every processor
        features = (
            llvmlite.binding.get_host_cpu_features().flatten() if features is None else features
        )
    kind = (name or llvmlite.binding.get_host_cpu_name(), features)
    return hashlib.sha256(repr(kind).encode()).hexdigest()[:8]


def _tracked_imports(module: ModuleType) -> Iterator[str]:
    for value in vars(module).values():
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if home in _tracked:
            yield home


def _constants(module: ModuleType) -> Iterator[object]:
    """Yield the numbers and record layouts in a module, which may come from untracked ones."""
    for name, value in vars(module).items():
        if isinstance(value, int | float):
            yield name, value
        elif isinstance(value, type) and issubclass(value, tuple):
            yield name, getattr(value, "_fields", ())
