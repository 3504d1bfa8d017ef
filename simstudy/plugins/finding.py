"""Turn a name, or `file.py:function`, into an estimator or an operating model."""

import functools
import hashlib
import sys
import traceback
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple

from simstudy.contracts.operating_model import OperatingModel, ProductionCurve
from simstudy.inference.estimator import Estimator
from simstudy.plugins.functions import (
    DEFAULT_FUNCTION,
    FILE_MODULE,
    FunctionEstimator,
    FunctionModel,
)
from simstudy.plugins.namesakes import own_namesakes
from simstudy.plugins.programs import Program
from simstudy.plugins.r_functions import RFunction
from simstudy.support.built_ins import BUILT_INS, refuse_hidden
from simstudy.support.errors import InputError, one_of, unknown

Kind = Literal["estimator", "operating model", "production curve"]
_GROUPS = {
    "estimator": "simstudy.estimators",
    "operating model": "simstudy.operating_models",
    "production curve": "simstudy.curves",
}
_PATH_STARTS = ("./", "../", "/", ".\\")


class Configured(NamedTuple):
    """A name or a function with its settings, which may yet be a model or an estimator."""

    source: object
    settings: Mapping[str, Any]


@functools.cache
def installed(kind: Kind) -> dict[str, metadata.EntryPoint]:
    """Return the entry points of every installed plug-in of a kind, by name."""
    points = metadata.entry_points(group=_GROUPS[kind])
    return {point.name: point for point in sorted(points, key=lambda point: point.name)}


def find_estimator(method: object, /, **settings: Any) -> Estimator:
    """Return an estimator, given one or its class, a function, a name or `file.py:function`.

    Returns
    -------
    Estimator
        With these settings, ready for `fit` or for a study.

    Examples
    --------
    >>> from simstudy import find_estimator
    >>> find_estimator("observation-error", shape="fox")
    ObservationError(shape='fox')
    """
    return make_estimator(method, settings, Path())


def make_estimator(method: object, settings: Mapping[str, Any], folder: Path) -> Estimator:
    """Like `find_estimator`, with files named relative to `folder`."""
    if isinstance(method, Configured):
        return make_estimator(method.source, {**method.settings, **settings}, folder)
    found = method
    if isinstance(method, str):
        if _is_source(method):
            method += f":{DEFAULT_FUNCTION}"
        file, _, entry = method.rpartition(":")
        if file.lower().endswith(".r"):
            return RFunction.of(folder / file, entry, settings)
        if method.startswith(_PATH_STARTS) and ":" not in method:
            return Program(command=(method,), folder=folder.resolve(), **settings)
        found = find("estimator", method, folder)
    estimator: Estimator = adapt(found, settings, Estimator, FunctionEstimator, "an estimator")
    return estimator


def make_model(model: object, settings: Mapping[str, Any], folder: Path) -> OperatingModel:
    """Return an operating model, given one or its class, a function or a name."""
    if isinstance(model, Configured):
        return make_model(model.source, {**model.settings, **settings}, folder)
    found = find("operating model", model, folder) if isinstance(model, str) else model
    made: OperatingModel = adapt(
        found, settings, OperatingModel, FunctionModel, "an operating model"
    )
    return made


def adapt(found: Any, settings: Mapping[str, Any], base: Any, adaptor: Any, what: str) -> Any:
    """Return a plug-in with some settings, given one, its class or a function."""
    if isinstance(found, type) and issubclass(found, base):
        return found(**settings)
    if isinstance(found, base):
        return found.replace(**settings) if settings else found
    if callable(found):
        return adaptor.of(found, settings)
    advice = " Call its operating_model()." if hasattr(found, "estimates") else ""
    raise InputError(f"Expected {what}, a function or a name, not {type(found).__name__}.{advice}")


def find(kind: Kind, name: str, folder: Path) -> Any:
    """Load what a name or `file.py:function` stands for."""
    if ":" in name or _is_source(name):
        return from_file(name, folder)
    point = installed(kind)[one_of(kind, name, installed(kind))]
    if (package := point.module.partition(".")[0]) in BUILT_INS:
        refuse_hidden(package)
    try:
        return point.load()
    except ImportError:
        refuse_hidden(*BUILT_INS)
        raise


@functools.cache
def production_curve() -> ProductionCurve:
    """Return the Pella-Tomlinson curve, which the framework itself does not hold."""
    curve: ProductionCurve = find("production curve", "pella-tomlinson", Path())
    return curve


def _is_source(name: str) -> bool:
    return name.lower().endswith((".py", ".r"))


def from_file(reference: str, folder: Path) -> Any:
    """Load `file.py:name`."""
    file, _, name = reference.rpartition(":")
    if not file.lower().endswith(".py"):
        raise InputError(
            f"Name a file and a function, as in mine.py:fit or mine.R:fit, not {reference!r}."
        )
    module = import_file(folder / file)
    if not hasattr(module, name):
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise unknown(f"function of {file}", name, own)
    return getattr(module, name)


def import_file(path: Path) -> ModuleType:
    """Run a user's Python file, as a module that can import its neighbours."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    path, source = path.resolve(), path.read_bytes()
    name = f"{FILE_MODULE}{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that a neighbour hides no package
    try:
        with own_namesakes(path):
            exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        raise InputError(_where_it_failed(path, error)) from error
    return module


def _where_it_failed(path: Path, error: Exception) -> str:
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    line = lines[-1] if lines else getattr(error, "lineno", "?")
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{path.name}, line {line}: {cause}"
