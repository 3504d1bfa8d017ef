"""The year of an age-structured stock, and its equilibrium, for sixteen replicates at a time.

    Z = M + F s        SSB = sum N exp(-tau Z) w m        C = sum w N (F s / Z) (1 - exp(-Z))

Numbers are shares of the unfished recruitment, and weights are scaled so that the unfished SSB is
one. Tables are (block, age, row, lane) or (block, row, lane), with a single block if all share it.
"""

import numpy as np

from operating_models.cohorts import recruits
from simstudy.kernels.compiling import inline, kernel, routine
from simstudy.kernels.elementary import exp, log
from simstudy.kernels.lanes import WIDTH, Lanes, add, any_lane, clip, lanes, load, store, where
from simstudy.support.arrays import Floats

LARGEST_F = 5.0
# The rows of the table by age. One for each survey follows: what a fish adds to its index.
M, SELECTIVITY, WEIGHT, EGGS, SURVEYS = range(5)
# The rows of the table of traits.
OLDEST, SPAWNING_TIME, STEEPNESS = range(3)
# The rows of a year's totals. Each survey's follows.
F, CATCH, SPAWNERS, NEXT_SPAWNERS, SEEN = range(5)
# What `equilibrium` is given.
AT_F, AT_SPR, AT_PEAK = range(3)

_LEAST_F, _MOST_F, _SCANNED, _HALVINGS = 1e-4, 1e3, 36, 52


@kernel
def fish_a_year(
    by_age: Floats,
    traits: Floats,
    timings: Floats,
    numbers: Floats,
    fishing: Floats,
    is_catch: bool,
    strength: Floats,
    after: Floats,
    totals: Floats,
) -> None:
    """Take a catch or apply an F, and fill in next year's numbers and the year's `totals`.

    `strength` multiplies the recruits. `totals` is (row, block, lane), and starts as zeros.
    """
    for block in range(len(numbers)):
        life, own = by_age[block % len(by_age)], traits[block % len(traits)]
        N, later, ages = numbers[block], after[block], _ages(own)
        oldest, tau = load(own, OLDEST), load(own, SPAWNING_TIME)
        f = _f_for(life, ages, N, load(fishing, block)) if is_catch else load(fishing, block)
        spawns_late = any_lane(tau > 0.0)
        catch = spawners = next_spawners = arriving = youngest_eggs = lanes(0.0)
        for age in range(ages):
            fished, here = f * load(life, (age, SELECTIVITY)), load(N, age)
            Z = load(life, (age, M)) + fished
            survivors, eggs = here * exp(-Z), load(life, (age, EGGS))
            if spawns_late:
                eggs = eggs * exp(-tau * Z)
            catch += load(life, (age, WEIGHT)) * (here - survivors) * fished / Z
            spawners += here * eggs
            for survey in range(len(timings)):
                seen = here * exp(-timings[survey] * Z) if timings[survey] > 0 else here
                add(totals, (SEEN + survey, block), seen * load(life, (age, SURVEYS + survey)))
            is_plus_group = oldest <= age + 1.0
            next_year = arriving + where(is_plus_group, survivors, 0.0)
            arriving = where(is_plus_group, 0.0, survivors)
            store(later, age, next_year)
            next_spawners += next_year * eggs
            if age == 0:
                youngest_eggs = eggs
        for age in range(ages, len(later)):
            store(later, age, 0.0)
        born = load(strength, block) * recruits(spawners, load(own, STEEPNESS))
        store(later, 0, born)
        store(totals, (F, block), f)
        store(totals, (CATCH, block), catch)
        store(totals, (SPAWNERS, block), spawners)
        store(totals, (NEXT_SPAWNERS, block), next_spawners + born * youngest_eggs)


@kernel
def equilibrium(by_age: Floats, traits: Floats, given: Floats, kind: int, found: Floats) -> None:
    """Fill in a steady F, with its spawners and its yield per recruit, as (row, block, lane).

    `given` is that F, or its SPR, or for the peak of yield what multiplies the recruits.
    """
    for block in range(len(given)):
        life, own = by_age[block % len(by_age)], traits[block % len(traits)]
        f = load(given, block)
        if kind == AT_SPR:
            f = _f_at_spr(life, own, f)
        elif kind == AT_PEAK:
            f = _f_at_peak(life, own, f)
        spr, _, per_recruit, _ = _per_recruit(life, own, f)
        store(found, (0, block), f)
        store(found, (1, block), spr)
        store(found, (2, block), per_recruit)


@inline
def steady_recruits(spr: Lanes, h: Lanes, strength: Lanes) -> Lanes:
    """Return the fixed point of Beverton and Holt's curve. It is negative if none survive."""
    return (4.0 * h * strength - (1.0 - h) / spr) / (5.0 * h - 1.0)


@inline
def _ages(traits: Floats) -> int:
    most = 0.0
    for lane in range(WIDTH):
        most = traits[OLDEST, lane] if traits[OLDEST, lane] > most else most
    return int(most)


@routine
def _f_for(life: Floats, ages: int, N: Floats, wanted: Lanes) -> Lanes:
    """Solve Baranov's equation by Newton's method, which climbs to the root from below."""
    f, moving = lanes(0.0), wanted > 0.0
    while any_lane(moving):
        catch = slope = lanes(0.0)
        for age in range(ages):
            s = load(life, (age, SELECTIVITY))
            Z = load(life, (age, M)) + f * s
            survival, per_Z = exp(-Z), 1.0 / Z
            dying = (1.0 - survival) * per_Z
            selected = load(N, age) * load(life, (age, WEIGHT)) * s
            catch += selected * dying
            slope += selected * (dying + f * s * (survival - dying) * per_Z)
        step = (wanted - f * catch) / slope
        f = where(moving, clip(f + step, lanes(0.0), lanes(LARGEST_F)), f)
        moving = moving & (step > 1e-7 * f) & (f < LARGEST_F)  # what is left is the step squared
    return f


@routine
def _per_recruit(life: Floats, traits: Floats, f: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return spawners and yield per recruit under a steady F, each with its slope in F."""
    oldest, tau = load(traits, OLDEST), load(traits, SPAWNING_TIME)
    alive, log_slope = lanes(1.0), lanes(0.0)
    spr = spr_slope = caught = caught_slope = lanes(0.0)
    for age in range(_ages(traits)):
        s = load(life, (age, SELECTIVITY))
        Z = load(life, (age, M)) + f * s
        survival, is_plus_group = exp(-Z), oldest <= age + 1.0
        N = where(is_plus_group, alive / (1.0 - survival), alive)
        own_slope = log_slope - where(is_plus_group, s * survival / (1.0 - survival), 0.0)
        eggs = N * load(life, (age, EGGS)) * exp(-tau * Z)
        spr += eggs
        spr_slope += eggs * (own_slope - tau * s)
        selected, dying = N * load(life, (age, WEIGHT)) * s, (1.0 - survival) / Z
        caught += selected * f * dying
        caught_slope += selected * (dying * (1.0 + f * own_slope) + f * s * (survival - dying) / Z)
        alive, log_slope = where(is_plus_group, 0.0, alive * survival), log_slope - s
    return spr, spr_slope, caught, caught_slope


@routine
def _f_at_spr(life: Floats, traits: Floats, wanted: Lanes) -> Lanes:
    """Halve the range of ln F. The answer is infinite if no F depletes the stock so far."""
    low, high = lanes(-40.0), log(lanes(_MOST_F))
    for _ in range(_HALVINGS + 4):
        middle = 0.5 * (low + high)
        above = _per_recruit(life, traits, exp(middle))[0] > wanted
        low, high = where(above, middle, low), where(above, high, middle)
    return where(exp(high) < 0.999 * _MOST_F, exp(high), np.inf)


@routine
def _f_at_peak(life: Floats, traits: Floats, strength: Lanes) -> Lanes:
    """Scan F, since yield can have two humps, and close in on where the higher one is level."""
    h, ratio = load(traits, STEEPNESS), (LARGEST_F / _LEAST_F) ** (1.0 / _SCANNED)
    best, most = lanes(_LEAST_F), lanes(-1.0)
    for step in range(_SCANNED + 1):
        f = lanes(_LEAST_F * ratio**step)
        spr, _, caught, _ = _per_recruit(life, traits, f)
        steady = steady_recruits(spr, h, strength) * caught
        best, most = where(steady > most, f, best), where(steady > most, steady, most)
    low, high = best / ratio, clip(best * ratio, lanes(0.0), lanes(LARGEST_F))
    for _ in range(_HALVINGS):
        f = 0.5 * (low + high)
        spr, spr_slope, caught, caught_slope = _per_recruit(life, traits, f)
        R = steady_recruits(spr, h, strength)
        R_slope = (1.0 - h) * spr_slope / ((5.0 * h - 1.0) * spr * spr)
        rising = (R > 0.0) & (R_slope * caught + R * caught_slope > 0.0)
        low, high = where(rising, f, low), where(rising, high, f)
    return high
