"""The yearly dynamics of an age-structured stock, for simulation and fitting alike.

Biomass and catch are shares of B0, and numbers are shares of the unfished recruitment, so that
nothing depends on units. A stock that cannot supply a catch is NaN from then on.
"""

from typing import NamedTuple

import numpy as np

from simstudy.kernels.blocks import into_lanes, out_of_lanes
from simstudy.kernels.compiling import inline, kernel
from simstudy.kernels.elementary import exp, exprel
from simstudy.kernels.lanes import WIDTH, Lanes, any_lane, lanes, load, store, where
from simstudy.support.arrays import Booleans, Floats, Numeric

LARGEST_F = 10.0  # a catch that needs more, about 99% of the stock, is infeasible


class Schedule(NamedTuple):
    """A life history by age, from age 1 to the plus group."""

    M: float
    steepness: float
    first_fished: int  # the place of the youngest recruited age
    unfished: Floats  # numbers at the start of the year
    fishable: Floats  # weight, scaled so that the unfished mid-season total is 1
    mature: Floats  # likewise


class History(NamedTuple):
    """Recruited biomass and catch over B0, by replicate and year."""

    start: Floats
    mid_season: Floats
    catch: Floats


@inline
def harvest_rate(F: Numeric, M: float) -> Numeric:
    """Return catch over biomass at the start of the year: the Baranov equation."""
    return F * exprel(-(F + M))


@inline
def mid_season_survival(F: Numeric, M: float) -> Numeric:
    """Return the share that lives through half a year."""
    return exp(-0.5 * (F + M))


@inline
def recruits(spawners: Numeric, h: Numeric) -> Numeric:
    """Return Beverton-Holt recruitment at steepness h. Both are shares of their unfished values."""
    return 4 * h * spawners / ((1 - h) + (5 * h - 1) * spawners)


@inline
def mortality_for(rate: Lanes, M: float) -> Lanes:
    """Solve the Baranov equation for F by Newton's method. It is NaN above `LARGEST_F`."""
    rate = where(rate <= harvest_rate(lanes(LARGEST_F), M), rate, np.nan)
    light = rate / exprel(lanes(-M))
    F = where(light < 1.0, light / (1.0 - 0.5 * light), light)
    moving = rate > 0.0
    while any_lane(moving):
        Z = F + M
        dying = exprel(-Z)
        step = (rate - F * dying) * Z / (M * dying + F * (1.0 - Z * dying))
        F = where(moving, F + step, F)
        moving = moving & (abs(step) > 1e-7)  # the error left is the square of the step
    return F


@inline
def start_unfished(life: Schedule, numbers: Floats) -> Lanes:
    """Fill in the unfished numbers at age, and return their recruited biomass."""
    for age in range(len(numbers)):
        store(numbers, age, life.unfished[age])
    return 1.0 / mid_season_survival(lanes(0.0), life.M)


@inline
def step(life: Schedule, numbers: Floats, survival: Lanes, strength: Numeric) -> Lanes:
    """Age the stock by a year, and return next year's recruited biomass.

    `survival` is that of recruited fish over half a year. `strength` multiplies the new cohort.
    """
    natural = mid_season_survival(lanes(0.0), life.M)
    spawners, biomass, survivors = lanes(0.0), lanes(0.0), lanes(0.0)
    for age in range(len(numbers)):
        half = survival if age >= life.first_fished else natural
        at_mid_season = load(numbers, age) * half
        spawners += life.mature[age] * at_mid_season
        store(numbers, age, survivors)
        biomass += life.fishable[age] * survivors
        survivors = at_mid_season * half
    oldest = len(numbers) - 1
    born = strength * recruits(spawners, life.steepness)
    store(numbers, oldest, load(numbers, oldest) + survivors)
    store(numbers, 0, born)
    return biomass + life.fishable[oldest] * survivors + life.fishable[0] * born


def project(
    life: Schedule, fishing: Floats, *, by_catch: bool | Booleans, strength: Floats | float = 1.0
) -> History:
    """Fish an unfished stock, with a row of catches over B0, or of F, for each replicate.

    `by_catch` says which, for all years or for each. The history runs to the year after the last,
    in which nothing is caught.
    """
    series = np.broadcast_arrays(np.atleast_2d(fishing), strength)
    catching = np.append(np.broadcast_to(by_catch, series[0].shape[1]), np.ravel(by_catch)[-1])
    pressure, strengths = (np.pad(values, ((0, 0), (0, 1))) for values in series)
    return fish(life, None, pressure, catching, strengths)[0]


def fish(
    life: Schedule, stock: Floats | None, fishing: Floats, by_catch: Booleans, strength: Floats
) -> tuple[History, Floats]:
    """Fish a stock, or else an unfished one, and return it too as it then stands.

    A stock is (group, row, lane). Its rows are the numbers at age, and last the recruited biomass.
    """
    pressure = into_lanes(fishing)
    after = (
        np.empty((len(pressure), len(life.unfished) + 1, WIDTH)) if stock is None else stock.copy()
    )
    history = np.empty((len(History._fields), *pressure.shape))
    _fish(life, after, stock is None, pressure, by_catch, into_lanes(strength), history)
    return History._make(out_of_lanes(values, len(fishing)) for values in history), after


@kernel
def _fish(
    life: Schedule,
    stock: Floats,
    unfished: bool,
    pressure: Floats,
    by_catch: Booleans,
    strength: Floats,
    history: Floats,
) -> None:
    ages = len(life.unfished)
    for group in range(len(pressure)):
        numbers = stock[group, :ages]
        biomass = start_unfished(life, numbers) if unfished else load(stock, (group, ages))
        for t in range(pressure.shape[1]):
            given = load(pressure, (group, t))
            F = mortality_for(given / biomass, life.M) if by_catch[t] else given
            survival = mid_season_survival(F, life.M)
            store(history, (0, group, t), biomass)
            store(history, (1, group, t), biomass * survival)
            store(history, (2, group, t), biomass * harvest_rate(F, life.M))
            biomass = step(life, numbers, survival, load(strength, (group, t)))
        store(stock, (group, ages), biomass)
