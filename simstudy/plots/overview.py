"""The figures that every study gets."""

from pathlib import Path

from simstudy.plots.errors import error_intervals
from simstudy.plots.heat import heat_map
from simstudy.plots.style import save
from simstudy.results.results import Results

_MOST_LINES = 120
_MOST_SCENARIOS = 200


def draw_overview(results: Results, folder: Path) -> None:
    """Save the intervals of a small study, and the heat map of one with several scenarios."""
    definition = results.definition
    scenarios, estimators = len(definition.scenarios), len(definition.estimators)
    if scenarios * estimators <= _MOST_LINES:
        save(error_intervals(results), folder / "relative_errors", ["png"])
    if 1 < scenarios <= _MOST_SCENARIOS:
        save(heat_map(results), folder / "heat_map", ["png"])
