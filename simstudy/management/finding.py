"""Turn a rule's name, a function or `file:function` into a procedure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.contracts.procedure import Procedure
from simstudy.inference.estimator import Estimator
from simstudy.management import control_rules, harvest_rate, index_rules, rfb, steady_rules
from simstudy.plugins.finding import Configured, adapt, from_file
from simstudy.plugins.procedures import FunctionProcedure, RProcedure
from simstudy.support.errors import InputError, unknown

RULES: dict[str, type[Procedure]] = {
    rule.name: rule
    for rule in (
        index_rules.TwoOverThree,
        index_rules.Rb,
        rfb.Rfb,
        harvest_rate.Chr,
        index_rules.Islope,
        index_rules.Itarget,
        steady_rules.AverageCatch,
        steady_rules.ConstantCatch,
        control_rules.HockeyStick,
        control_rules.FortyTen,
        control_rules.Fractile,
        steady_rules.KnownF,
    )
}


def find_procedure(rule: object, /, **settings: Any) -> Procedure:
    """Return a procedure, given one, a function, a rule's name or `file:function`.

    Returns
    -------
    Procedure
        The rule with those settings, for `advise` or an `Evaluation`.

    Examples
    --------
    >>> from simstudy.management import find_procedure
    >>> find_procedure("rb", multiplier=0.9)
    Rb(multiplier=0.9)
    """
    return make_procedure(rule, settings, Path())


def make_procedure(rule: object, settings: Mapping[str, Any], folder: Path) -> Procedure:
    """Like `find_procedure`, with files named relative to `folder`."""
    if isinstance(rule, Configured):
        return make_procedure(rule.source, {**rule.settings, **settings}, folder)
    if isinstance(rule, Estimator):
        raise InputError(f"{rule.name} sets no catch. Join it to a rule, such as HockeyStick.")
    if isinstance(rule, str):
        file, _, entry = rule.rpartition(":")
        if file.lower().endswith(".r"):
            return RProcedure.of(folder / file, entry, settings)
        if not (file or rule in RULES or rule.lower().endswith((".py", ".r"))):
            raise unknown("rule", rule, RULES)
        rule = RULES.get(rule) or from_file(rule, folder)
    if isinstance(rule, type) and issubclass(rule, control_rules.HockeyStick):
        settings = {**settings, "estimator": rule.estimator_from(settings.get("estimator"), folder)}
    procedure: Procedure = adapt(rule, settings, Procedure, FunctionProcedure, "a procedure")
    return procedure
