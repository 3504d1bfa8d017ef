"""Read a study file of either kind: with `[estimators]`, or with `[procedures]`."""

import os
from pathlib import Path
from typing import Any

from simstudy.contracts.procedure import LOOP_KEYS
from simstudy.plugins.finding import from_file
from simstudy.studies import study_file
from simstudy.studies.study import Study
from simstudy.studies.study_file import SCENARIOS, PlugIns, Section, filled_in
from simstudy.support.errors import InputError, unknown

_KEYS = (
    *("seed", "replicates", "years", "lag", "b_lim", "risk", "risk_limit", "windows"),
    *(
        "common_random_numbers",
        "aims",
        "streams",
        "scenarios",
        "procedures",
        "metrics",
        "risk_window",
        "risk_baseline",
    ),
)


def read_study(path: str | os.PathLike[str]) -> Study | Any:
    r"""Read a study file. One with procedures gives an `Evaluation`.

    Files that it names are relative to it.

    Returns
    -------
    Study
        Or an `Evaluation`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from simstudy import read_study
    >>> text = 'scenarios.a = { model = "schaefer", r = 0.4, K = 3000, catch = "hake" }'
    >>> _ = Path("study.toml").write_text(text + "\nestimators.naive = {}")
    >>> read_study("study.toml")
    Study(scenarios=['a'], estimators=['naive'], replicates=1000, seed=1)
    """
    return study_file.read_file(Path(path), _from_toml)


def _from_toml(document: dict[str, Any], folder: Path) -> Any:
    if "procedures" not in document:
        return study_file.study_from_toml(document, folder)
    from simstudy.management.evaluation import Evaluation
    from simstudy.management.finding import RULES, make_procedure

    if "estimators" in document:
        raise InputError(
            "Give either [estimators] or [procedures]. A rule names its own estimator."
        )
    for key in document:
        if key not in _KEYS:
            raise unknown("key of a closed loop", key, _KEYS)

    def load(name: str, folder: Path) -> Any:
        return RULES.get(name) or from_file(name, folder)

    procedures = PlugIns("procedures", "rule", RULES.keys, load, make_procedure, LOOP_KEYS)
    sections = [Section(document, kind, folder) for kind in (SCENARIOS, procedures)]
    return Evaluation(**filled_in(document, sections, folder))
