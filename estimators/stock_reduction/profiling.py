"""Turn quantities that are held into the values of B0, q and cv that they imply."""

from collections.abc import Mapping

import numpy as np

from estimators.stock_reduction.search import LARGEST_B0, Surveys
from operating_models.cohorts import project
from operating_models.francis import Biology
from simstudy import InputError
from simstudy.support.arrays import Booleans, Floats
from simstudy.support.errors import unknown

RISE_WITH_B0 = ("B0", "msy", "b_msy", "b_initial", "b_current", "depletion", "b_over_b_msy")
FALL_WITH_B0 = ("f_over_f_msy",)
_DECIDES = dict.fromkeys(RISE_WITH_B0 + FALL_WITH_B0, "B0") | {
    "q": "q",
    "e_msy": "q",
    "cv": "cv",
    "cv_unbiased": "cv",
}
_SMALLEST_B0, _HALVINGS = 1e-3, 56


def by_parameter(held: Mapping[str, Floats], known_q: bool) -> dict[str, str]:
    """Return the held quantity that decides each parameter."""
    chosen: dict[str, str] = {}
    for name in held:
        if name == "f_msy":
            raise InputError("f_msy is fixed by the life history, so has no profile.")
        if name not in _DECIDES:
            raise unknown("quantity of stock-reduction", name, _DECIDES)
        parameter = _DECIDES[name]
        if parameter == "q" and known_q:
            raise InputError(
                f"{name} is fixed by the catchability setting, so has no profile. "
                "Set catchability='constant' to estimate it."
            )
        if parameter in chosen:
            raise InputError(f"{chosen[parameter]} decides {name}, so hold only one of them.")
        chosen[parameter] = name
    return chosen


def size_for(biology: Biology, data: Surveys, name: str, wanted: Floats) -> tuple[Floats, Booleans]:
    """Return the scaled B0 that gives a quantity its value, and whether that is out of bounds.

    Where no stock that supplies the catches is small enough, B0 is 0, which is infeasible.
    """
    sign = -1 if name in FALL_WITH_B0 else 1

    def excess(B0: Floats) -> Floats:
        history = project(biology.schedule, data.catch / B0[:, None], by_catch=True)
        value = biology.quantities(B0 * data.catch_unit, 1.0, history)[name]
        return np.where(history.start[:, -1] > 0, sign * (value - wanted), np.nan)

    low, high = np.full(len(wanted), _SMALLEST_B0), np.full(len(wanted), LARGEST_B0)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        enough = excess(middle) >= 0
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(np.isnan(excess(low)), 0.0, high), high == LARGEST_B0
