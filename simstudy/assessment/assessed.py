"""What one command hands on to the next: a stock, how it is fitted, and the doubts about it."""

import contextlib
import functools
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from simstudy.assessment.answer import posterior_of
from simstudy.assessment.candidates import named_indices
from simstudy.data.stock import Stock
from simstudy.inference.posterior_fit import PosteriorFit
from simstudy.management.projections import Draws
from simstudy.plugins.finding import find_estimator
from simstudy.reading.files import locate, read_bytes
from simstudy.support.errors import InputError
from simstudy.support.files import write_text

FILE, _FORMAT = "assessment.json", 1
EVALUATION = "evaluation"  # where `evaluate` writes, within the folder of an assessment


@dataclass(frozen=True)
class Basis:
    """All that decides a fit, as JSON. The data, the settings and the seed give the same draws."""

    text: str = field(repr=False)

    @classmethod
    def of(cls, stock: Stock, method: str, settings: dict[str, Any]) -> Self:
        """Record the fit of a stock, whose key is the seed."""
        record = {"method": method, "settings": settings, "seed": int(stock.keys)}
        return cls(json.dumps(record | {"stock": _arguments(stock)}, default=_listed))

    @property
    def stock(self) -> Stock:
        """The data."""
        return _stock(self.text)

    @property
    def estimator(self) -> dict[str, Any]:
        """The `method` and the settings, as a rule on a fit takes them."""
        record = json.loads(self.text)
        return {"method": str(record["method"]), **record["settings"]}

    @property
    def fit(self) -> PosteriorFit:
        """The fit."""
        return _fit(self)

    @property
    def draws(self) -> Draws:
        """Its draws, to take forward."""
        return Draws.of(self.fit)

    def with_stock(self, stock: Stock) -> Self:
        """Return that of the same fit to other data."""
        settings = self.estimator
        return self.of(stock, settings.pop("method"), settings)


@functools.lru_cache(maxsize=4)
def _stock(text: str) -> Stock:
    record = json.loads(text)
    return Stock(**record["stock"]).with_keys(int(record["seed"]))


@functools.lru_cache(maxsize=2)
def _fit(basis: Basis) -> PosteriorFit:
    settings = basis.estimator
    return posterior_of(find_estimator(settings.pop("method"), **settings), basis.stock)


@dataclass(frozen=True)
class Assessed:
    """What `assessment.json` holds."""

    basis: Basis
    warnings: list[str]
    # From `evaluate`: its `lag`, a digest of the basis that was its `source`, and by label the
    # `table`, `verdict` and `is_safe` of its `procedures`.
    tested: dict[str, Any] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        """Write the file."""
        record = {"format": _FORMAT, "warnings": self.warnings, "tested": self.tested}
        write_text(folder / FILE, json.dumps(record | json.loads(self.basis.text), indent=1))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read the file, given it or its folder."""
        file = Path(path, FILE) if locate(path).is_dir() else Path(path)
        if not locate(file).is_file():
            raise InputError(f"There is no {file}. Write it with: simstudy assess DATA --out DIR")
        try:
            record = json.loads(read_bytes(file))
            if record.pop("format") != _FORMAT:
                raise ValueError("a later release wrote it")
            warnings, tested = list(map(str, record.pop("warnings"))), dict(record.pop("tested"))
            tests = tested.get("procedures", {}).values()
            if not all(x.keys() >= {"is_safe", "verdict"} and "rule" in x["table"] for x in tests):
                raise ValueError("a tested rule is incomplete")
            basis = Basis(json.dumps(record))
            return cls(basis.with_stock(basis.stock), warnings, tested)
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
    return np.ma.masked_invalid(np.atleast_1d(value)).reshape(value.shape).tolist()
