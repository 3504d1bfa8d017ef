"""Each scenario's and estimator's level of the factors that were varied, as columns."""

from collections.abc import Collection
from typing import Any

from simstudy.results.averages import Row
from simstudy.results.definition import Definition
from simstudy.support.errors import one_of

Levels = dict[str, dict[str, Any]]  # by column, and then by label


def factor_columns(definition: Definition, taken: Collection[str] = ()) -> dict[str, Levels]:
    """Return the columns of each kind, named by their keys.

    A key that both kinds have, or that is `taken`, gains its kind, as in `scenario.timing`.
    """
    by_kind: dict[str, Levels] = {"scenario": {}, "estimator": {}}
    for kind, labels in (("scenario", definition.scenarios), ("estimator", definition.estimators)):
        for label, levels in definition.factors.get(kind, {}).items():
            for key, level in levels.items() if label in labels else ():
                by_kind[kind].setdefault(key, {})[label] = level
    clashing = {*taken, *(by_kind["scenario"].keys() & by_kind["estimator"].keys())}
    return {
        kind: {
            f"{_noun(kind, definition)}.{key}" if key in clashing else key: x
            for key, x in columns.items()
        }
        for kind, columns in by_kind.items()
    }


def _noun(kind: str, definition: Definition) -> str:
    """Return the column of a kind. A closed loop's procedures stand in the estimators' place."""
    return definition.kind if kind == "estimator" else kind


def with_factors(rows: list[Row], definition: Definition) -> list[Row]:
    """Add a column for each factor. A label that was not varied in it has None."""
    kinds = factor_columns(definition, rows[0] if rows else ())
    return [
        row
        | {
            key: levels.get(row[noun])
            for kind, columns in kinds.items()
            if (noun := _noun(kind, definition)) in row
            for key, levels in columns.items()
        }
        for row in rows
    ]


def scenarios_by_level(definition: Definition, factor: str) -> dict[Any, list[str]]:
    """Group the scenarios that have a factor. Under ``"scenario"``, each stands alone."""
    columns = factor_columns(definition)["scenario"]
    columns["scenario"] = {label: label for label in definition.scenarios}
    groups: dict[Any, list[str]] = {}
    for label, level in columns[one_of("factor of the scenarios", factor, columns)].items():
        groups.setdefault(level, []).append(label)
    return groups


def spelt_out(row: Row, definition: Definition) -> Row:
    """Return a row's scenario and estimator as their plain names and their levels."""
    cells: Row = {}
    for kind, columns in factor_columns(
        definition, ("scenario", definition.kind, "quantity", "n")
    ).items():
        label = row[noun := _noun(kind, definition)]
        cells[noun] = stem_of(label, definition.factors.get(kind, {}).get(label, {}))
        cells |= {key: levels.get(label) for key, levels in columns.items()}
    return cells


def stem_of(label: str, levels: Collection[str]) -> str:
    """Return a label without the levels that `vary` added to it."""
    return label.rpartition(f"[{next(iter(levels))}=")[0] or label if levels else label
