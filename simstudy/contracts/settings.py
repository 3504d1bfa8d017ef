"""Checked, frozen settings: the base of every estimator and operating model."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from simstudy.support.errors import InputError, unknown

ADDED = "added"
"""Marks a setting that the first release lacked, as in `Annotated[float, ADDED]`.

At its default it is left out of records and digests, so that older studies still resume.
"""


class SettingError(InputError):
    """A wrong setting. `fractions` are the values that should have been whole numbers."""

    def __init__(self, message: str, fractions: tuple[float, ...] = ()) -> None:
        super().__init__(message)
        self.fractions = fractions


class _FieldsAsSignature:
    """Lets `help` list a class's settings, which pydantic does only once it has been used."""

    def __get__(self, instance: object, kind: type[BaseModel]) -> inspect.Signature:
        if instance is not None:
            raise AttributeError("__signature__")
        each = inspect.Parameter
        fields = [
            each(
                key,
                each.KEYWORD_ONLY,
                default=each.empty
                if field.is_required()
                else field.get_default(call_default_factory=True),
            )
            for key, field in kind.model_fields.items()
            if key != "settings"
        ]
        return inspect.Signature([*fields, each("settings", each.VAR_KEYWORD)])


class Settings(BaseModel):
    """Fields given by keyword and checked at once. A wrong one raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    """The name in results and messages. It defaults to that of the class."""

    # Settings that decide how the data are laid out, and so are never arrays. Nor is an integer.
    _shapes_data: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__signature__ = _FieldsAsSignature()  # type: ignore[assignment]  # not its parent's
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**{key: _plain(value) for key, value in settings.items()})
        except ValidationError as error:
            raise SettingError(
                f"{self.name}: {_explain(type(self), error)}", _fractions(error)
            ) from None

    def given(self) -> dict[str, Any]:
        """Return the settings that were not left to their defaults."""
        return {k: getattr(self, k) for k in type(self).model_fields if k in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""
        return type(self)(**self.given() | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return an unchecked copy, without what was worked out from the old settings."""
        copy = super().model_copy(update=update, deep=deep)
        object.__setattr__(copy, "__dict__", _underived(type(self), vars(copy)))
        return copy

    def _corrections(self) -> list[str]:
        """Name what a later release corrected in the results of these settings.

        They go into a study's record, so that earlier results are not mixed with later ones.
        """
        return []

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in self.given().items())
        return f"{type(self).__name__}({settings})"

    __str__ = __repr__

    def __getstate__(self) -> dict[str, Any]:
        state, idle = super().__getstate__(), idle_settings(self)
        return state | {"__dict__": {k: v for k, v in vars(self).items() if k not in idle}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load what any release saved: add the later settings, and work derived values out anew."""
        kind, saved = type(self), state["__dict__"]
        defaults = {
            key: field.get_default(call_default_factory=True)
            for key, field in kind.model_fields.items()
            if key not in saved and not field.is_required()
        }
        super().__setstate__(state | {"__dict__": _underived(kind, saved) | defaults})


def _underived(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: v for k, v in values.items() if not isinstance(getattr(kind, k, None), cached_property)
    }


def idle_settings(settings: BaseModel) -> set[str]:
    """Name the `ADDED` settings that are at their defaults."""
    return {
        key
        for key, field in type(settings).model_fields.items()
        if ADDED in field.metadata
        and getattr(settings, key) == field.get_default(call_default_factory=True)
    }


def differing(narrow: object, wide: object, *settings: str) -> str:
    """Name the first of these settings, which must agree, that does not."""
    unequal = (name for name in settings if getattr(narrow, name) != getattr(wide, name))
    return next((f"they differ in {name}" for name in unequal), "")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _fractions(error: ValidationError) -> tuple[float, ...]:
    faults = error.errors()
    inner = [getattr(fault.get("ctx", {}).get("error"), "fractions", ()) for fault in faults]
    return sum(inner, tuple(f["input"] for f in faults if f["type"] == "int_from_float"))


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
