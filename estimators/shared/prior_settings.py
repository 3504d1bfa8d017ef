"""The settings of every estimator that takes priors on a production model."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators.shared.shape import Shape, fixed_p
from simstudy import InputError
from simstudy.contracts.priors import Prior, read_prior
from simstudy.contracts.settings import Settings
from simstudy.support.errors import unknown

Initial = Literal["estimate"] | Annotated[float, Field(gt=0, strict=True)]


class PriorSettings(Settings):
    """The shape and B1/K are each fixed by a setting, or else may have a prior."""

    shape: Shape = "schaefer"
    initial: Initial = 1.0
    priors: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        self.stated_priors()
        for setting, name in (("shape", "p"), ("initial", "initial")):
            if name in self.priors and (value := getattr(self, setting)) != "estimate":
                raise ValueError(f"A prior on {name} contradicts {setting}={value!r}. Drop one.")
        return self

    def stated_priors(self) -> dict[str, Prior]:
        """Return the user's priors, by parameter."""
        raise NotImplementedError

    def check_indices(self, known: Collection[str]) -> None:
        """Refuse a prior for an index that the data lack."""
        for name in self.priors:
            index = name.partition("[")[2].removesuffix("]")
            if index and index not in known:
                raise unknown("index", index, known)

    @property
    def p(self) -> float | None:
        """The shape, if `shape` fixes it."""
        return fixed_p(self.shape)


def read_stated(name: str, written: Any, known: Collection[str]) -> Prior:
    """Read the prior on one of the `known` parameters, which may name an index in brackets."""
    stem, bracket, index = name.partition("[")
    if stem not in known:
        raise unknown("parameter", stem, known)
    if bracket and not (stem.startswith(("q", "observation")) and index[:-1] and index[-1] == "]"):
        raise InputError(f"Only q and observation error go by index, as in q[NAME], not {name}.")
    if name == "p" and isinstance(written, int | float) and written <= 0:
        raise InputError(f"To fix p at {written}, set shape={written} and drop its prior.")
    return read_prior(name, written)


def nested(written: Mapping[Any, Any]) -> dict[str, Any]:
    """Turn {"r.median": 0.3} into {"r": {"median": 0.3}}, and NumPy's numbers into Python's."""
    table: dict[str, Any] = {}
    for key, value in written.items():
        head, bracket, tail = str(key).rpartition("]")  # an index's name may have dots
        rest, dot, inner = tail.partition(".")
        name, value = head + bracket + rest, _plain(value)
        if name not in table:
            table[name] = {inner: value} if dot else value
        elif dot and isinstance(table[name], dict) and inner not in table[name]:
            table[name][inner] = value
        else:
            raise InputError(f"{name} is given twice. Keep one.")
    return table


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
