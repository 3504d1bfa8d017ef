"""What one command hands on to the next: a stock, how it is fitted, and the doubts about it."""

import contextlib
import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from simstudy.assessment.answer import posterior_of
from simstudy.assessment.candidates import named_indices
from simstudy.data.stock import Stock
from simstudy.inference.estimator import Estimator
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.plugins.finding import find_estimator
from simstudy.reading.files import read_bytes
from simstudy.support.errors import InputError
from simstudy.support.files import write_text

FILE, _FORMAT = "assessment.json", 1


@dataclass(frozen=True, eq=False)
class Assessed:
    """The file holds no draws: the data, the settings and the seed give the same ones again."""

    stock: Stock  # whose key is the seed
    method: str
    settings: dict[str, Any]
    warnings: list[str]
    # By label, the `rule`, `settings` and `verdict` of each procedure that `evaluate` tested.
    tested: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def estimator(self) -> Estimator:
        """The estimator that gives the answer."""
        return find_estimator(self.method, **self.settings)

    @cached_property
    def fit(self) -> PosteriorFit:
        """Its fit."""
        return posterior_of(self.estimator, self.stock)

    def basis(self) -> dict[str, Any]:
        """Return all that decides the fit, as plain data."""
        record = {"method": self.method, "settings": self.settings, "seed": int(self.stock.keys)}
        record["stock"] = _arguments(self.stock)
        plain: dict[str, Any] = json.loads(json.dumps(record, default=_listed))
        return plain

    def write(self, folder: Path) -> None:
        """Write `assessment.json`."""
        record = {"format": _FORMAT, "warnings": self.warnings, "tested": self.tested}
        write_text(folder / FILE, json.dumps(record | self.basis(), indent=1, default=_listed))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read that file, given it or its folder."""
        file = Path(path, FILE) if Path(path).is_dir() else Path(path)
        if not file.is_file():
            raise InputError(f"There is no {file}. Write it with: simstudy assess DATA --out DIR")
        try:
            record = json.loads(read_bytes(file))
            if record["format"] != _FORMAT:
                raise ValueError("a later release wrote it")
            stock = Stock(**record["stock"]).with_keys(int(record["seed"]))
            settings, warnings = dict(record["settings"]), list(map(str, record["warnings"]))
            tested = {label: dict(own) for label, own in record["tested"].items()}
            return cls(stock, str(record["method"]), settings, warnings, tested)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file} cannot be read ({cause}). Run assess again.") from None


def is_assessed(data: Any) -> bool:
    """Say whether some data are a folder that `assess` or `evaluate` wrote."""
    with contextlib.suppress(OSError, TypeError, ValueError):  # they are no path
        return Path(data, FILE).is_file()
    return False


def _arguments(stock: Stock) -> dict[str, Any]:
    """Return the keywords that make the same stock."""
    given = {key: getattr(stock, key) for key in ("name", "units", "notes", "year", "catch")}
    given |= {key: dict(getattr(stock, key)) for key in ("timing", "facts", "compositions")}
    if stock.weights is not None:
        given["weight"] = dict(zip(stock.index_names, stock.weights, strict=True))
    return given | {"index": named_indices(stock), "effort": stock.given_effort}


def _listed(value: Any) -> Any:
    """JSON has no NaN, and NumPy reads its null as one."""
    if not isinstance(value, np.ndarray | np.generic):
        raise InputError(f"The setting {value!r:.60} cannot be stored. Give numbers and text.")
    return np.where(np.isnan(value), None, value).tolist()
