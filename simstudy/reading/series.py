"""Join series by year into a stock."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from simstudy.data.description import spans
from simstudy.data.stock import Stock
from simstudy.reading.columns import missing_advice
from simstudy.reading.lengths import Lengths
from simstudy.reading.limits import MOST_INDICES, MOST_YEARS
from simstudy.reading.notes import quoted, tell, warn
from simstudy.reading.options import Options
from simstudy.support.arrays import Floats, read_only
from simstudy.support.errors import InputError

# A value for each year that has a row, and NaN where its cell is blank.
Series: TypeAlias = dict[int, float]

_FILLERS = (999, 9999, 99999, 999999)
# How far catch / (index x effort) may stray from a constant through rounding alone.
_ROUNDING = 0.02


@dataclass
class StockSeries:
    """A stock's series as its files give them, each over its own years."""

    catch: Series
    indices: dict[str, Series] = field(default_factory=dict)
    effort: Series | None = None
    errors: dict[str, Series] = field(default_factory=dict)
    timing: dict[str, float] = field(default_factory=dict)
    units: str = ""
    facts: dict[str, float] = field(default_factory=dict)
    lengths: Lengths | None = None

    def as_stock(self, name: str, options: Options) -> Stock:
        """Cut every series to the years of the catch, saying what that leaves out.

        A rule also gets the years of index before the first catch, and any index of zero.
        """
        for_rule = options.for_rule
        seen = [year for series in self.indices.values() for year in known(series)]
        fished = self._fished(seen) if self.catch else range(0)
        if fished:
            years = _span([*fished, *(year for year in seen if for_rule and year < fished[0])])
        else:
            years = _span([*seen, *(self.lengths.counts if self.lengths else ())])
        with_next = range(years.start, years.stop + 1)
        catch = _over(self.catch, years)
        indices = self._indices_over(with_next)
        effort = None if self.effort is None else _over(self.effort, years)
        if effort is not None and np.isnan(effort).all():
            warn("The effort has no values, and is left out.")
            effort = None
        zeros = {key: values == 0 for key, values in indices.items() if for_rule and 0 in values}
        for key, is_zero in zeros.items():
            indices[key][is_zero] = np.nan
            warn(
                f"Index {key!r} is 0 in {spans(years[0] + np.flatnonzero(is_zero))}, which counts "
                "as a survey that caught nothing. If there was no survey, give --missing 0."
            )
        advice = _codes_among(catch, effort, indices)
        if effort is not None and indices:
            indices, effort = _reconcile(catch, indices, effort)
        elif effort is not None:
            tell("The index is catch over effort.")
        elif not (indices or self.lengths):
            tell("There is no index or effort, which most estimators need.")
        names = indices or ["index"] * (effort is not None)
        errors = {key: _over(self.errors[key], with_next) for key in names if key in self.errors}
        for key, values in errors.items():  # filler beside a missing index is no error
            values[np.isnan(indices.get(key, values))] = np.nan
            advice = advice or missing_advice(values[values <= 0].tolist())
        timing = {key: x for key, x in self.timing.items() if key in (indices or ["index"])}
        try:
            stock = Stock(
                years,
                np.where(np.isin(years, fished), catch, 0) if fished else None,
                indices or None,
                effort,
                se=errors or None,
                timing=timing,
                units=self.units if options.units is None else " ".join(options.units.split()),
                name=name,
                facts=self.facts or None,
                compositions=self.lengths and {"lengths": self.lengths.over(years)},
            )
        except InputError as error:
            raise InputError(f"{error}{advice if 'negative' in str(error) else ''}") from None
        if not for_rule:
            return stock
        # No estimator could use these, so the checks of a stock refuse them.
        named = zip(stock.index_names, stock.indices, strict=True)
        whole = [np.where(zeros.get(key, False), 0, values) for key, values in named]
        return stock._changed(catch=read_only(catch), indices=read_only(whole))

    def _fished(self, seen: list[int]) -> range:
        if not known(self.catch):
            raise InputError("The catch has no values. Fill it in, or check --catch.")
        years = _span(list(known(self.catch)))
        if absent := [year for year in years if year not in self.catch]:
            raise InputError(
                f"There is no row for {spans(absent)}. Add the catch, or 0 for a closure."
            )
        used = {*years, *({years.stop} & {*seen})}
        if trimmed := [year for year in self.catch if year not in used]:
            warn(
                f"There is no catch for {spans(trimmed)}, so the series is trimmed to "
                f"{spans(years)}."
            )
        return years

    def _indices_over(self, years: range) -> dict[str, Floats]:
        if len(self.indices) > MOST_INDICES:
            raise InputError(
                f"There are {len(self.indices)} indices, which is over the limit of "
                f"{MOST_INDICES}. Choose some with --index."
            )
        indices = {}
        for name, series in self.indices.items():
            seen = known(series)
            if unused := [year for year in seen if year not in years]:
                warn(
                    f"Index {name!r} is unused in {spans(unused)}, outside the years of the catch."
                )
            if len(unused) == len(seen):
                warn(f"Index {name!r} has no values to use, and is left out.")
                continue
            if years[-1] in seen:
                (warn if self.timing.get(name) else tell)(
                    f"Index {name!r} in {years[-1]} follows the last catch, and measures that "
                    "year's starting biomass."
                )
            indices[name] = _over(series, years)
        return indices


def _span(years: list[int]) -> range:
    if not years:
        raise InputError("It has no catch and no index. Name the catch with --catch.")
    if len(whole := range(min(years), max(years) + 1)) > MOST_YEARS:
        raise InputError(
            f"The years run from {whole[0]} to {whole[-1]}, which is over the limit of "
            f"{MOST_YEARS:,}. Look for a mistyped year."
        )
    return whole


def known(series: Series) -> Series:
    """Return the years that have a value."""
    return {year: value for year, value in series.items() if not math.isnan(value)}


def _codes_among(catch: Floats, effort: Floats | None, indices: dict[str, Floats]) -> str:
    """Warn of values that look like codes for a missing one, and advise on those to be refused."""
    wrong: list[float] = []
    for name, values in [("catch", catch), ("effort", effort), *indices.items()]:
        if values is None:
            continue
        may_be_zero = values is catch or values is effort
        wrong += values[values < 0 if may_be_zero else values <= 0].tolist()
        top = np.nanmax(values, initial=0)
        if top in _FILLERS and not (values[values < top] > top / 2).any():
            warn(f"{name!r} holds {top:g}.{missing_advice([top])}")
    return missing_advice(wrong)


def _over(series: Series, years: range) -> Floats:
    return np.array([series.get(year, math.nan) for year in years])


def _reconcile(
    catch: Floats, indices: dict[str, Floats], effort: Floats
) -> tuple[dict[str, Floats], Floats | None]:
    """Keep the effort only beside an index that is catch over it, as the estimators assume."""
    for name, index in indices.items():
        factor = _unit_factor(catch, index[:-1], effort)
        if factor is None:
            continue
        if factor == 1:
            tell(f"Index {name!r} agrees with catch over effort.")
        else:
            warn(
                f"Catch over effort is {factor:.4g} times index {name!r} throughout, which is "
                "taken as a difference of units. The index is multiplied by that factor, so that "
                "results are in the units of the catch and the effort."
            )
        # A stock's effort goes with its first index.
        rest = {key: values for key, values in indices.items() if key != name}
        implied = catch / np.where(index > 0, index * factor, np.nan)[:-1]
        return {name: index * factor, **rest}, np.where(np.isnan(effort), implied, effort)
    warn(
        f"Catch over effort is not proportional to {quoted(indices)}. The index is used and the "
        "effort is not. To use the effort instead, name it alone with --effort."
    )
    return indices, None


def _unit_factor(catch: Floats, index: Floats, effort: Floats) -> float | None:
    both = (catch > 0) & (index > 0) & (effort > 0)
    if both.sum() < 2 or (effort < 0).any() or ((catch > 0) & (effort == 0)).any():
        return None
    log_ratios = np.log(catch[both]) - np.log(index[both]) - np.log(effort[both])
    typical = float(np.median(log_ratios))
    if np.abs(log_ratios - typical).max() > _ROUNDING or abs(typical) > 100:
        return None
    decades = round(typical / math.log(10))
    is_power_of_ten = abs(typical - decades * math.log(10)) < _ROUNDING / 4
    return 10.0**decades if is_power_of_ten else math.exp(typical)
