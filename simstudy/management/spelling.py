"""Write a procedure's settings as a study file and a command take them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.contracts.procedure import as_word
from simstudy.contracts.settings import Settings


def plain_settings(plug_in: Settings) -> dict[str, Any]:
    """Return the settings that were given, with a rule's estimator as a table."""
    return {
        key: {"method": value.name, **plain_settings(value)} if key == "estimator" else value
        for key, value in plug_in.given().items()
    }


def as_words(settings: Mapping[str, Any], within: str = "") -> Iterator[str]:
    """Yield `key=value` words, which need no quotes after `--set`."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from as_words(value, f"{within}{key}.")
        elif isinstance(value, list | tuple):
            yield f"{within}{key}={','.join(map(_word, value))}" + "," * (len(value) == 1)
        elif value is not None:
            yield f"{within}{key}={as_word(value) if key == 'index' else _word(value)}"


def _word(value: Any) -> str:
    return json.dumps(value) if isinstance(value, bool) else str(value)
