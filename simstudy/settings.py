"""Checked, frozen settings: the base of every estimator and operating model."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from simstudy.errors import InputError, unknown


class Settings(BaseModel):
    """Fields given by keyword and checked at once. A wrong one raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    """The name in results and messages. It defaults to that of the class."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**{key: _plain(value) for key, value in settings.items()})
        except ValidationError as error:
            raise InputError(f"{self.name}: {_explain(type(self), error)}") from None

    def given(self) -> dict[str, Any]:
        """Return the settings that were not left to their defaults."""
        return {k: getattr(self, k) for k in type(self).model_fields if k in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""
        return type(self)(**self.given() | changes)

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in self.given().items())
        return f"{type(self).__name__}({settings})"

    __str__ = __repr__


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _explain(kind: type[BaseModel], error: ValidationError) -> str:
    faults = error.errors(include_url=False)
    # A misspelt key also makes a required one go missing, and the misspelling is the cause.
    for fault in faults:
        if fault["type"] == "extra_forbidden":
            return str(unknown("setting", fault["loc"][-1], kind.model_fields))
    if missing := [str(fault["loc"][-1]) for fault in faults if fault["type"] == "missing"]:
        return f"Give a value for {', '.join(missing)}."
    where = faults[0]["loc"][:1]
    faults = [fault for fault in faults if fault["loc"][:1] == where]
    for fault in faults:
        if fault["type"] == "value_error":
            return "".join(f"{key}: " for key in where) + str(fault["ctx"]["error"])
    forms = dict.fromkeys(fault["msg"].removeprefix("Input should ") for fault in faults)
    given = repr(faults[0]["input"])
    return f"{''.join(map(str, where))} should {', or '.join(forms)}, but got {given[:60]}."
