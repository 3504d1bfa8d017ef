"""Load the study that any release, under any Python, saved in a folder."""

import importlib
import io
import pickle
import types
from pathlib import Path
from typing import Any

from simstudy.support.errors import InputError
from simstudy.support.versions import other_python, versions

# A pickle names the module that defined each thing. These have moved, with all that they hold.
_FOLDERS = {
    "simstudy.support": "arrays errors experiments_folder files streams tables versions",
    "simstudy.data": "quantities stock stock_checks",
    "simstudy.contracts": "estimator operating_model settings status",
    "simstudy.inference": "bootstrap comparison diagnostics fit interval_estimator profiles",
    "simstudy.studies": "checks study",
    "simstudy.results": "definition",
    "estimators.shared": "gaps numerics shape",
}
_MOVED = {
    f"{folder.partition('.')[0]}.{name}": f"{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
} | {
    "simstudy.estimator:Estimator": "simstudy.inference.estimator",
    "simstudy.management.index_rules:Chr": "simstudy.management.harvest_rate",
    "simstudy.management.index_rules:AverageCatch": "simstudy.management.steady_rules",
    "simstudy.management.index_rules:ConstantCatch": "simstudy.management.steady_rules",
    "simstudy.management.index_rules:KnownF": "simstudy.management.steady_rules",
    "simstudy.management.projections.risk": "simstudy.management.projections",
    "simstudy.study_file": "simstudy.management.files",
    "simstudy.engine.merging": "simstudy.studies.revising",
    "simstudy.studies.merging": "simstudy.studies.revising",
    "simstudy.studies.stored_studies": "simstudy.studies.revising",
    "simstudy.plugins.failures": "simstudy.contracts.failures",
    "operating_models.index:Observer": "operating_models.observing",
    "estimators.assessment": "simstudy.assessment",
    "estimators.one_index": "estimators.shared.indices",
    "estimators.shared.one_index": "estimators.shared.indices",
    "estimators.priors": "simstudy.contracts.priors",
    "estimators.projections": "simstudy.management.projections",
    "estimators.projections.risk": "simstudy.management.projections",
}


def _home(module: str, name: str = "") -> str:
    top = ".".join(module.split(".")[:2])
    within = _MOVED.get(top, top) + module.removeprefix(top)
    return _MOVED.get(f"{module}:{name}") or _MOVED.get(module) or within


def _import(module: str) -> Any:
    """Import a module. cloudpickle also lists private ones that the code merely seems to use."""
    try:
        return importlib.import_module(_home(module))
    except ModuleNotFoundError:
        if not module.startswith(("simstudy.", "estimators.")):
            raise
        return None


class _StoredUnpickler(pickle.Unpickler):
    python: str | None

    def find_class(self, module: str, name: str) -> Any:
        if module == "marshal" and (theirs := other_python(self.python)):  # it would crash
            raise InputError(
                f"its code was saved by Python {theirs}, and this is {versions()['python']}"
            )
        if module.startswith("cloudpickle") and name == "subimport":
            return _import
        if module == "simstudy.assessment.continued_stock":  # such a study is read, and never run
            return types.SimpleNamespace
        return super().find_class(_home(module, name), name)


def load_study(file: Path, python: str | None) -> Any:
    """Load the study that some version of Python saved in a folder. This runs its code."""
    try:
        unpickler = _StoredUnpickler(io.BytesIO(file.read_bytes()))
        unpickler.python = python
        return unpickler.load()
    except Exception as error:
        if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise
        raise InputError(f"The study in {file.parent} cannot be loaded ({error}).") from None
