"""Find the experiments: inside the package in a wheel, and beside it in a checkout."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

PAPERS = {
    "polacheck1993": "Three ways to fit a production model (Polacheck, Hilborn & Punt 1993)",
    "ludwig1985": "Are age-structured models better for catch and effort? (Ludwig & Walters 1985)",
    "francis1990": "Maximum-likelihood stock reduction (Francis 1990)",
    "haddon2011": "Surplus production models, their uncertainty and risks (Haddon 2011, ch. 11)",
    "rudd2017": "What misreported catch does to an assessment (Rudd & Branch 2017)",
    "fischer2021": "The rfb rule on 29 stocks, in a closed loop (Fischer et al. 2021)",
}
_PACKAGE = "simstudy.experiments"


def experiments_folder() -> Path:
    """Return the folder of the experiments."""
    inside = Path(__file__).parents[1] / "experiments"
    return inside if inside.is_dir() else inside.parents[1] / "experiments"


def load_experiment(name: str) -> ModuleType:
    """Import an experiment, never a user's own package named `experiments`."""
    if _PACKAGE not in sys.modules:
        spec = importlib.util.spec_from_file_location(
            _PACKAGE, experiments_folder() / "__init__.py"
        )
        assert spec is not None
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{_PACKAGE}.{name}")
