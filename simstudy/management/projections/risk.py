"""The risks of each of a grid of controls."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from simstudy.management.projections.draws import Draws, numbers
from simstudy.management.projections.forward import chosen_control, project
from simstudy.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def risk_table(
    draws: Draws,
    *,
    catch: ArrayLike | None = None,
    effort: ArrayLike | None = None,
    creep: ArrayLike = 1.0,
    years: int = 10,
    reference_year: int | None = None,
    collapse: float = 0.1,
    level: float = 0.95,
    seed: int = 1,
) -> "pd.DataFrame":
    """Project each steady catch, or each steady effort with each creep.

    Every control meets the same draws and process errors, so only the control makes rows differ.

    Returns
    -------
    pandas.DataFrame
        A row for each control, creep and year, with the columns of `Projection.table`.

    Examples
    --------
    >>> from estimators.projections import Draws, risk_table
    >>> draws = Draws(r=[0.3, 0.5], K=1000, biomass=500, year=2021)
    >>> risk_table(draws, catch=[50, 100], years=1).query("year == 2022")["p_above_b_msy"].tolist()
    [1.0, 0.5]
    """
    import pandas as pd

    name, levels = chosen_control(catch, effort)
    if not len(creeps := numbers("creep", creep)):
        raise InputError("Give at least one creep. 1 is none.")
    tables = {}
    for control in levels.tolist():
        for factor in creeps.tolist():
            how: dict[str, Any] = {name: control, "creep": factor, "years": years, "seed": seed}
            tables[control, factor] = project(draws, **how).table(
                reference_year=reference_year, collapse=collapse, level=level
            )
    table = pd.concat(tables, names=[name, "creep"]).reset_index()
    table.attrs["units"] = draws.units
    return table
