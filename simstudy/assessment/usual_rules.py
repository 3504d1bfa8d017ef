"""The rules that `evaluate` tests, as the user has chosen and set them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.contracts.procedure import Procedure, as_word
from simstudy.data.stock import Stock
from simstudy.management.finding import RULES, find_procedure
from simstudy.management.spelling import as_toml, merged, plain_settings
from simstudy.plugins.finding import Configured, installed
from simstudy.studies.experiment import labelled
from simstudy.support.errors import InputError, unknown

NO_FISHING = "no fishing"
_ON_AN_INDEX = ("two-over-three", "rb", "chr", "islope", "itarget")
_INTERVAL, _SIMULATED_DRAWS = 3, 200  # of the rules on a fit


class Rule(NamedTuple):
    """A procedure, and the name that a study file would find it by, if it has one."""

    procedure: Procedure
    source: str | None
    is_usual: bool = False  # if so, it is left out where it cannot advise

    @property
    def table(self) -> dict[str, Any]:
        """Its `rule` and its settings."""
        return {"rule": self.source or self.procedure.name} | plain_settings(self.procedure)

    @property
    def is_plain(self) -> bool:
        """Whether a study file can name it and give its settings."""
        try:
            as_toml(table := self.table)
        except TypeError:
            return False
        inner = table.get("estimator")
        is_named = not isinstance(inner, Mapping) or inner.get("method") in installed("estimator")
        return self.source is not None and is_named

    def changed(self, changes: Mapping[str, Any]) -> "Rule":
        """Return the rule with some settings changed."""
        if self.source not in RULES:
            return Rule(self.procedure.replace(**changes), self.source)
        settings = merged(plain_settings(self.procedure), changes)
        if "estimator" in changes and "simulated_draws" not in changes:
            settings.pop("simulated_draws", None)
        return Rule(find_procedure(self.source, **settings), self.source)


def usual_rules(
    stock: Stock, estimator: dict[str, Any], only: Collection[str], *, every_fit: bool
) -> dict[str, Rule]:
    """Return the usual rules, or `only` some of any that are built in, by label.

    The assessment's `estimator` serves `fractile`, or else `every_fit`.
    """
    seen = [np.flatnonzero(~np.isnan(index)) for index in stock.indices]
    latest = max(range(len(seen)), key=lambda i: (np.max(seen[i], initial=-1), len(seen[i])))
    tables: dict[str, dict[str, Any]] = {name: {} for name in RULES}
    for name, rule in RULES.items():
        if "index" in rule.model_fields:
            tables[name]["index"] = stock.index_names[latest]
        if "estimator" in rule.model_fields:
            tables[name]["interval"] = _INTERVAL
            if every_fit or name == "fractile":
                tables[name] |= {"estimator": estimator} | _fewer_draws(estimator)
    tables["last catch"] = {"rule": "constant-catch"}
    tables[NO_FISHING] = {"rule": "constant-catch", "catch": 0}
    usual = [
        *_ON_AN_INDEX,
        *["rfb"] * ("lengths" in stock.compositions),
        "hockey-stick",
        "fractile",
    ]
    usual += ["average-catch", "last catch", NO_FISHING, "known-f"]
    rules, only = {}, [only] if isinstance(only, str) else only
    for label in [*(_label(name, tables) for name in only), NO_FISHING] if only else usual:
        source = tables[label].pop("rule", label)
        rules[label] = Rule(find_procedure(source, **tables[label]), source, is_usual=not only)
    return rules


def _fewer_draws(estimator: dict[str, Any]) -> dict[str, int]:
    """Return the setting that makes a loop quick, if the estimator can do with so few."""
    try:
        find_procedure("fractile", estimator=estimator, simulated_draws=_SIMULATED_DRAWS)
    except InputError:
        return {}
    return {"simulated_draws": _SIMULATED_DRAWS}


def own_rules(procedures: Iterable[Any] | Mapping[str, Any]) -> dict[str, Rule]:
    """Return the user's rules, by label."""
    sources: dict[int, str | None] = {}

    def find(given: Any) -> Procedure:
        procedure = find_procedure(given)
        name = given.source if isinstance(given, Configured) else given
        is_built_in = RULES.get(procedure.name) is type(procedure)
        sources[id(procedure)] = (
            name if isinstance(name, str) else procedure.name if is_built_in else None
        )
        return procedure

    return {k: Rule(x, sources[id(x)]) for k, x in labelled(procedures, find).items()}


def with_settings(rules: dict[str, Rule], settings: Mapping[str, Any]) -> dict[str, Rule]:
    """Give a rule the table under its label, and any other setting to each rule that has it."""
    rules = dict(rules)
    tables = {k: x for k, x in settings.items() if isinstance(x, Mapping) and k != "estimator"}
    for key in (key for key in settings if key not in tables):
        fields = {k: type(x.procedure).model_fields for k, x in rules.items() if k != NO_FISHING}
        if not (takers := [label for label in fields if key in fields[label]]):
            raise unknown("setting", key, sorted(set().union(*fields.values())))
        rules |= {label: rules[label].changed({key: settings[key]}) for label in takers}
    labels = {rule.procedure.name: label for label, rule in rules.items() if not rule.is_usual}
    for key, table in tables.items():
        label = labels[key] if key in labels and key not in rules else _label(key, rules)
        rules[label] = rules[label].changed(table)
    return rules


def _label(name: str, labels: Collection[str]) -> str:
    """Find a label, whose spaces a command may write as hyphens or underscores."""
    for label in labels:
        if name in (label, as_word(label), label.replace(" ", "-")):
            return label
    raise unknown("rule", name, labels)
