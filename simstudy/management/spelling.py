"""Write a procedure's settings as a study file and a command take them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.contracts.procedure import as_word
from simstudy.contracts.settings import Settings


def plain_settings(plug_in: Settings) -> dict[str, Any]:
    """Return the settings that were given, with a rule's estimator as a table."""
    return {
        key: {"method": value.name, **plain_settings(value)} if key == "estimator" else value
        for key, value in plug_in.given().items()
        if value is not None or key == "stability"
    }


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Change some settings. A key may be dotted, and an estimator keeps the rest of its table."""
    result = dict(settings)
    for key, value in changes.items():
        outer, _, inner = key.partition(".")
        value = {inner: value} if inner else value
        is_more = isinstance(value, Mapping) and "method" not in value
        old = result.get(outer)
        result[outer] = {**old, **value} if is_more and isinstance(old, Mapping) else value
    return result


def as_toml(value: Any) -> str:
    """Write a value on one line of a study file."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_lines(value)) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_lines(table: Mapping[str, Any]) -> Iterator[str]:
    """Yield `key = value` for each entry of a table."""
    for key, value in table.items():
        is_bare = re.fullmatch(r"[A-Za-z0-9_-]+", key)
        yield f"{key if is_bare else as_toml(key)} = {as_toml([] if value is None else value)}"


def as_words(settings: Mapping[str, Any], within: str = "") -> Iterator[str]:
    """Yield `key=value` words, which need no quotes after `--set`."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from as_words(value, f"{within}{key}.")
        elif isinstance(value, list | tuple):
            yield f"{within}{key}={','.join(map(_word, value))}" + "," * (len(value) == 1)
        elif value is None:
            yield f"{within}{key}=[]"
        else:
            yield f"{within}{key}={as_word(value) if key == 'index' else _word(value)}"


def _word(value: Any) -> str:
    return json.dumps(value) if isinstance(value, bool) else str(value)
