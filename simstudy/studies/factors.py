"""Cross the levels of some settings, and remember which level each variant has."""

import inspect
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from simstudy.contracts.nested_settings import with_value
from simstudy.contracts.settings import Settings
from simstudy.plugins.finding import Configured
from simstudy.support.errors import InputError
from simstudy.support.limits import require_small_study


class Label(str):
    """A variant's label, which carries its level of each factor into any dict that it is put in."""

    levels: dict[str, Any]

    @classmethod
    def of(cls, text: str, levels: dict[str, Any]) -> Self:
        """Attach the levels."""
        label = cls(text)
        label.levels = levels
        return label


class _Level(NamedTuple):
    """What one choice is called, in the factors' columns and in a label, and what it sets."""

    shown: dict[str, Any]
    tag: str
    settings: dict[str, Any]


def vary(
    base: Any, factors: Any = None, /, *, label: str | None = None, **more: Any
) -> dict[str, Any]:
    """Return variants of a model, an estimator or a procedure, by label.

    Parameters
    ----------
    base
        What to vary: an object, a function or a name.
    factors, **more
        A mapping from setting to its levels, which are crossed. A dotted key, such as
        ``"effort.contrast"``, reaches inside a setting. Levels are a list, or a mapping from
        their names. A list of mappings gives only those combinations.
    label
        What each label starts with. By default, the name of `base`.

    Returns
    -------
    dict
        The variants by label, to give to a study. Join several with ``|``.

    Examples
    --------
    >>> from simstudy import vary
    >>> list(vary("observation-error", shape=["schaefer", "fox"]))
    ['observation-error[shape=schaefer]', 'observation-error[shape=fox]']
    """
    if factors is not None and more and not isinstance(factors, Mapping):
        raise InputError("Give vary either a list of combinations or factors by keyword.")
    if twice := more.keys() & (factors if isinstance(factors, Mapping) else ()):
        raise InputError(f"Two factors set {min(twice)}. Keep one of them.")
    written = {**(factors or {}), **more} if more else factors
    is_made = isinstance(base, Settings)
    name = label or (base.name if is_made else Path(getattr(base, "__name__", str(base))).name)
    design = Factors(written or {}, base.given() if is_made else {}, setting_names(base))
    require_small_study(len(design), 1, 1)
    variants = design.variants(name)
    return {key: base.replace(**own) if is_made else Configured(base, own) for key, own in variants}


def setting_names(plug_in: Any) -> Collection[str] | None:
    """Name the settings that a plug-in takes, if that can be known."""
    made_from = getattr(plug_in, "function", plug_in)
    kind = made_from if isinstance(made_from, type) else type(made_from)
    if issubclass(kind, Settings):
        return kind.model_fields.keys()
    if not callable(made_from):
        return None
    parameters = inspect.signature(made_from).parameters
    return None if any(p.kind == p.VAR_KEYWORD for p in parameters.values()) else parameters.keys()


class Factors:
    """What is written under `vary`, beside the settings that are not varied."""

    def __init__(
        self, written: object, fixed: Mapping[str, Any], known: Collection[str] | None
    ) -> None:
        self._fixed, self._known = fixed, known
        if isinstance(written, Mapping):
            self._factors = [self._levels(*pair) for pair in self._flattened(written, fixed, "")]
        elif (
            written
            and isinstance(written, list | tuple)
            and all(isinstance(x, Mapping) for x in written)
        ):
            self._factors = [[self._combination(*pair) for pair in enumerate(written)]]
        else:
            raise InputError(
                "vary must be a table of levels, as in { process_sd = [0, 0.1] }, or a list of "
                f"combinations, not {str(written)[:40]}."
            )

    def __len__(self) -> int:
        return min(math.prod(map(len, self._factors)), 2**62)

    def variants(self, name: str) -> Iterator[tuple[Label, dict[str, Any]]]:
        """Yield each variant's label and all its settings."""
        seen = set()
        for levels in itertools.product(*self._factors):
            settings = dict(self._fixed)
            changes = [change for level in levels for change in level.settings.items()]
            _require_each_key_once(changes)
            for key, value in sorted(changes, key=lambda change: change[0].count(".")):
                settings = with_value(settings, key.split("."), value)
            tags = ",".join(level.tag for level in levels)
            shown = {key: value for level in levels for key, value in level.shown.items()}
            if (label := Label.of(f"{name}[{tags}]" if tags else name, shown)) in seen:
                raise InputError(f"The label {label} appears twice. Remove the repeated value.")
            seen.add(label)
            yield label, settings

    def _flattened(
        self, table: Mapping[str, Any], within: Any, prefix: str
    ) -> Iterator[tuple[str, Any]]:
        """Join the keys of `effort.contrast = [2, 8]`, which TOML reads as a table in a table."""
        for key, value in table.items():
            inner = within.get(key) if isinstance(within, Mapping) else getattr(within, key, None)
            if isinstance(value, Mapping) and _ends_in_lists(value) and _may_hold(inner, value):
                yield from self._flattened(value, inner, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", value

    def _levels(self, key: str, values: Any) -> list[_Level]:
        if isinstance(values, Mapping) and values:
            return [
                _Level({key: str(name)}, f"{key}={name}", self._settings_of(key, value))
                for name, value in values.items()
            ]
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"vary.{key} must be a list of values, such as [0, 0.1].")
        return [self._combination(place, {key: value}) for place, value in enumerate(values)]

    def _settings_of(self, key: str, value: Any) -> dict[str, Any]:
        """A named level of a factor that is no setting is a table of settings."""
        is_setting = self._known is None or key.partition(".")[0] in self._known
        return dict(value) if isinstance(value, Mapping) and not is_setting else {key: value}

    def _combination(self, place: int, settings: Mapping[str, Any]) -> _Level:
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()}
        tags = {key: _tag(place, value) for key, value in plain.items()}
        shown = {k: v if isinstance(v, int | float | str) else tags[k] for k, v in plain.items()}
        return _Level(shown, ",".join(f"{key}={tag}" for key, tag in tags.items()), plain)


def _may_hold(setting: object, table: Mapping[str, Any]) -> bool:
    """Whether a table's keys are those inside a setting, and not the names of its levels."""
    if isinstance(setting, BaseModel):
        return bool(table.keys() & type(setting).model_fields.keys())
    return isinstance(setting, Mapping)


def _require_each_key_once(changes: list[tuple[str, Any]]) -> None:
    def leaves(key: str, value: object) -> Iterator[str]:
        yield key
        for inner, own in value.items() if isinstance(value, Mapping) else ():
            yield from leaves(f"{key}.{inner}", own)

    counts = Counter(leaf for change in changes for leaf in leaves(*change))
    if twice := [key for key, count in counts.items() if count > 1]:
        raise InputError(f"Two factors set {twice[0]}. Keep one of them.")


def _ends_in_lists(value: object) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and all(map(_ends_in_lists, value.values()))
    return isinstance(value, list)


def _tag(place: int, value: object) -> str:
    text = str(value).replace(" ", "") if isinstance(value, list | dict) else str(value)
    return text if len(text) <= 30 else f"#{place + 1}"
