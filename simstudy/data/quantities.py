"""The quantities that estimators report and operating models know the truth of."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple


class Quantity(NamedTuple):
    """What a quantity means, its label in a figure, and its units."""

    meaning: str
    label: str
    # The powers of the catch's and the index's units, or None where they depend on the estimator.
    units: tuple[int, int] | None = (0, 0)


_BIOMASS, _PER_BIOMASS, _EFFORT, _PER_EFFORT = (1, 0), (-1, 0), (1, -1), (-1, 1)

QUANTITIES = {
    "msy": Quantity("maximum sustainable yield", "MSY", _BIOMASS),
    "e_msy": Quantity("effort that yields MSY", r"$E_\mathrm{MSY}$", _EFFORT),
    "b_msy": Quantity("biomass at MSY", r"$B_\mathrm{MSY}$", _BIOMASS),
    "f_msy": Quantity("catch over biomass at MSY", r"$F_\mathrm{MSY}$"),
    "f_01": Quantity("harvest rate at a tenth of the yield curve's first slope", "$F_{0.1}$"),
    "e_01": Quantity("effort that exerts F0.1", "$E_{0.1}$", _EFFORT),
    "r": Quantity("intrinsic rate of growth", "$r$"),
    "K": Quantity("carrying capacity", "$K$", _BIOMASS),
    "q": Quantity("catchability", "$q$", _PER_EFFORT),
    "p": Quantity("shape of the production curve", "$p$"),
    "sigma": Quantity("standard deviation of the estimator's residuals", r"$\sigma$", None),
    "process_sd": Quantity("standard deviation of process error in ln B", r"$\sigma_P$"),
    "process_rho": Quantity("correlation of one year's process error with the next", r"$\rho_P$"),
    "availability_sd": Quantity("standard deviation of the indices' shared error", r"$\sigma_A$"),
    "observation_sd": Quantity("standard deviation of observation error in ln I", r"$\sigma_I$"),
    "initial": Quantity("median of B/K in the first year", "$P_1$"),
    "b_initial": Quantity("biomass at the start of the first year", "$B_1$", _BIOMASS),
    "b_current": Quantity(
        "biomass at the start of the last data year", "current biomass", _BIOMASS
    ),
    "depletion": Quantity("current over unfished biomass", "depletion"),
    "b_over_b_msy": Quantity("current biomass over that at MSY", r"$B/B_\mathrm{MSY}$"),
    "f_over_f_msy": Quantity("last year's harvest rate over that at MSY", r"$F/F_\mathrm{MSY}$"),
    "q_increment": Quantity("yearly change in catchability", "yearly change in $q$", None),
    "e_opt": Quantity("effort that maximises discounted yield", r"$E_\mathrm{opt}$", _EFFORT),
    "alpha": Quantity("log productivity in the Ricker curve", r"$\alpha$"),
    "beta": Quantity("density dependence in the Ricker curve", r"$\beta$", _PER_BIOMASS),
    "B0": Quantity("unfished mid-season biomass", "$B_0$", _BIOMASS),
    "spr": Quantity("spawners per recruit at the last year's F, over the unfished", "SPR"),
    "f_over_m": Quantity("last year's fishing mortality over natural mortality", "$F/M$"),
    "z": Quantity("last year's total mortality", "$Z$"),
    "cv": Quantity("coefficient of variation of the index", "cv"),
    "cv_unbiased": Quantity("cv, allowing for the parameters fitted", "unbiased cv"),
    "selectivity_length_50": Quantity("length at which half are selected", "$L_{50}$"),
    "selectivity_length_95": Quantity("length at which 95% are selected", "$L_{95}$"),
    "mean_length": Quantity("mean length of the fish above length_c", "mean length"),
    "length_c": Quantity("length from which all are taken to be selected", "$L_c$"),
    "failed_refits": Quantity("share of bootstrap refits that failed", "failed refits"),
    "over_ensemble": Quantity("MSY times B/B_MSY, over the ensemble's", "over the ensemble"),
}


SERIES = {
    "biomass": Quantity("biomass at the start of the year", "biomass", _BIOMASS),
    "f": Quantity("catch over that biomass", "$F$"),
    "b_over_b_msy": Quantity("biomass over that at MSY", r"$B/B_\mathrm{MSY}$"),
    "f_over_f_msy": Quantity("harvest rate over that at MSY", r"$F/F_\mathrm{MSY}$"),
}


def misspelling_of(name: str) -> str | None:
    """Return the quantity that a name was surely meant to be. Any other is a user's own."""
    if (stem := name.partition("[")[0]) in QUANTITIES:
        return None
    bare = {known.lower().replace("_", ""): known for known in QUANTITIES}
    word = stem.lower().replace("_", "")
    jumbled = [known for known in bare if sorted(known) == sorted(word)]
    close = difflib.get_close_matches(word, bare, 1, 0.88) or jumbled
    return bare[close[0]] if close else None


def units_of(quantity: str, catch_units: str) -> str:
    """Return a quantity's units, where they follow from those of the catch alone."""
    known = QUANTITIES.get(quantity)
    powers = _BIOMASS if quantity in ("biomass", "catch") else known and known.units
    forms: dict[object, str] = {_BIOMASS: catch_units, _PER_BIOMASS: f"per {catch_units}"}
    return forms.get(powers, "") if catch_units else ""


def with_units(label: str, units: str) -> str:
    """Add any units to a label, as in "Catch (t)"."""
    return f"{label} ({units})" if units else label


def in_order(names: Iterable[str]) -> list[str]:
    """Sort quantities as the table above does, with a user's own after them."""
    wanted = set(names)
    return [name for name in QUANTITIES if name in wanted] + sorted(wanted - set(QUANTITIES))
