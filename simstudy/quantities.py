"""The quantities that estimators report and operating models know the truth of."""

from collections.abc import Iterable
from typing import NamedTuple


class Quantity(NamedTuple):
    """What a quantity means, and its label in a figure."""

    meaning: str
    label: str


QUANTITIES = {
    "msy": Quantity("maximum sustainable yield", "MSY"),
    "e_msy": Quantity("effort that yields MSY", r"$E_\mathrm{MSY}$"),
    "b_msy": Quantity("biomass at MSY", r"$B_\mathrm{MSY}$"),
    "f_msy": Quantity("catch over biomass at MSY", r"$F_\mathrm{MSY}$"),
    "r": Quantity("intrinsic rate of growth", "$r$"),
    "K": Quantity("carrying capacity", "$K$"),
    "q": Quantity("catchability", "$q$"),
    "p": Quantity("shape of the production curve", "$p$"),
    "sigma": Quantity("standard deviation of the estimator's residuals", r"$\sigma$"),
    "b_initial": Quantity("biomass at the start of the first year", "$B_1$"),
    "b_current": Quantity("biomass at the start of the last data year", "current biomass"),
    "depletion": Quantity("current over unfished biomass", "depletion"),
    "b_over_b_msy": Quantity("current biomass over that at MSY", r"$B/B_\mathrm{MSY}$"),
    "f_over_f_msy": Quantity("last year's harvest rate over that at MSY", r"$F/F_\mathrm{MSY}$"),
    "q_increment": Quantity("yearly change in catchability", "yearly change in $q$"),
    "e_opt": Quantity("effort that maximises discounted yield", r"$E_\mathrm{opt}$"),
    "alpha": Quantity("log productivity in the Ricker curve", r"$\alpha$"),
    "beta": Quantity("density dependence in the Ricker curve", r"$\beta$"),
    "B0": Quantity("unfished mid-season biomass", "$B_0$"),
    "cv": Quantity("coefficient of variation of the index", "cv"),
    "cv_unbiased": Quantity("cv, allowing for the parameters fitted", "unbiased cv"),
}


def in_order(names: Iterable[str]) -> list[str]:
    """Sort quantities as the table above does, with a user's own after them."""
    wanted = set(names)
    return [name for name in QUANTITIES if name in wanted] + sorted(wanted - set(QUANTITIES))
