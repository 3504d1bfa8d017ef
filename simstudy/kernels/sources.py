"""A digest of all the source that a kernel may be built from.

numba notices edits to a kernel's own file only, so each cache carries this digest in its name.
"""

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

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
