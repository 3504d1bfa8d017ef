"""The Pella-Tomlinson production curve and its equilibrium. Schaefer is p = 1, and Fox p = 0.

    B[t+1] = B[t] + (r/p) B[t] (1 - (B[t]/K)^p) - C[t]

Everything is in P = B/K, so that nothing depends on units. Simulation and the estimators'
kernels both call these functions.
"""

import numpy as np

from simstudy.kernels.compiling import inline
from simstudy.kernels.elementary import exp, exprel, log
from simstudy.support.arrays import Numeric


@inline
def density_dependence(P: Numeric, p: float) -> Numeric:
    """Return (1 - P^p)/p, the share of the growth rate r that is left at depletion P."""
    if p == 1:
        return 1.0 - P
    return -log(P) if p == 0 else dependence_from_log(log(P), p)


@inline
def dependence_from_log(log_P: Numeric, p: Numeric) -> Numeric:
    """Return `density_dependence` with no special case, so that p may differ from lane to lane."""
    return -log_P * exprel(p * log_P)


@inline
def step(P: Numeric, r: Numeric, dependence: Numeric, removed: Numeric) -> Numeric:
    """Return next year's depletion, from this year's `density_dependence` and the catch over K."""
    return (P - removed) + r * P * dependence


@inline
def log_depletion_at_msy(p: Numeric) -> Numeric:
    """Return ln(B_MSY/K) = -ln(1 + p)/p, which is -1 for Fox."""
    return -1.0 / exprel(log(1.0 + p))


def grown(B: Numeric, r: Numeric, K: Numeric, p: Numeric) -> Numeric:
    """Return biomass with the year's production. A stock that has run out stays at zero."""
    P = B / K
    return K * np.maximum(
        step(P, r, dependence_from_log(np.log(np.where(P > 0, P, 1.0)), p), 0.0), 0
    )


def fished(
    B: Numeric, r: Numeric, K: Numeric, p: Numeric, catch: Numeric
) -> tuple[Numeric, Numeric]:
    """Return as much of a catch as the stock can give in a year, and the biomass that is left."""
    most = grown(B, r, K, p)
    taken = np.minimum(catch, most)
    return taken, most - taken


def shape_that_peaks_at(depletion: Numeric) -> Numeric:
    """Return the p whose B_MSY/K is this, by bisection of ln(1 + p)."""
    log_m = np.zeros_like(depletion)
    for half in 4.0 * 0.5 ** np.arange(48):
        log_m -= half * np.sign(log_depletion_at_msy(np.expm1(log_m)) - np.log(depletion))
    return np.expm1(log_m)


def reference_points(r: Numeric, K: Numeric, q: Numeric, p: Numeric) -> dict[str, Numeric]:
    """Return the equilibrium that gives the most yield."""
    b_msy, f_msy = K * exp(log_depletion_at_msy(p)), r / (1 + p)
    return {"msy": f_msy * b_msy, "e_msy": f_msy / q, "b_msy": b_msy, "f_msy": f_msy}


def quantities(
    r: Numeric, K: Numeric, q: Numeric, p: Numeric, first: Numeric, last: Numeric, catch: Numeric
) -> dict[str, Numeric]:
    """Return every quantity, given the first and last years' depletion and the last catch."""
    points = reference_points(r, K, q, p)
    return points | {
        "r": r,
        "K": K,
        "q": q,
        "p": p,
        "b_initial": first * K,
        "b_current": last * K,
        "depletion": last,
        "b_over_b_msy": last * K / points["b_msy"],
        "f_over_f_msy": catch / (last * K) / points["f_msy"],
    }


@inline
def log_equilibrium_index(effort_ratio: Numeric, p: Numeric) -> Numeric:
    """Return ln(B/B_MSY) at equilibrium under a steady E/E_MSY. It is NaN if none survive.

    This is eq. 4 of Polacheck et al. (1993): B/B_MSY = (1 + p (1 - E/E_MSY))^(1/p).
    """
    spare = 1.0 - effort_ratio
    return spare / exprel(log(1.0 + p * spare))
