"""Keep a loop that met an earlier release's limit on the catch apart from later replicates.

That release held every catch to 90% of the biomass. Built-in models now set their own limit.
Paths that never reached the old one are those of today's dynamics, and so can be added to.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from simstudy.contracts.operating_model import MOST_TAKEN, OperatingModel
from simstudy.results.folder import Folder
from simstudy.results.loop_results import LoopResults
from simstudy.results.results import open_results
from simstudy.support.errors import InputError

_MOST_CHECKED = 100_000  # replicates


def refuse_old_limit(
    out: Path, models: Mapping[str, OperatingModel], redo: Collection[str]
) -> None:
    """Raise `InputError` if any path stored in `out` was held to the old limit."""
    if not Folder(out).manifest.is_file():
        return
    try:
        results: object = open_results(out)
        if not isinstance(results, LoopResults):
            return
        stored = results.definition
        held = [
            (scenario, procedure)
            for scenario in stored.scenarios.keys() & models.keys()
            for procedure in stored.estimators
            if models[scenario]._limits_catch and procedure not in redo
            if _was_held(results, scenario, procedure)
        ]
    except InputError:  # nothing is stored yet, or the run will say what is wrong with it
        return
    if held:
        raise InputError(
            f"In {out}, the procedure {held[0][1]!r} met an earlier release's limit of 90% of the "
            f"biomass in the scenario {held[0][0]!r}. A stock can now be fished out, so later "
            "replicates would not be alike. Run it again with --redo, or use --overwrite."
        )


def _was_held(results: LoopResults, scenario: str, procedure: str) -> bool:
    paths = results.paths(scenario, procedure, _MOST_CHECKED)
    is_at_limit = np.isclose(paths.catch, MOST_TAKEN * paths.biomass, rtol=1e-14, atol=0)
    return bool((is_at_limit & (paths.catch != paths.advice)).any())
