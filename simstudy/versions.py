"""The versions of the software that a result depends on."""

import functools
import platform
from importlib import metadata


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of Python, simstudy and the libraries that compute."""
    libraries = ("simstudy", "numpy", "numba", "scipy")
    return {"python": platform.python_version()} | {name: _version(name) for name in libraries}


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
