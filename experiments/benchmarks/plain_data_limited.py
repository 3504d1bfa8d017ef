"""LBSPR and Catch-MSY as one would write them in NumPy and SciPy, to time and to check against."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from simstudy.support.arrays import Floats

_GROUPS = np.linspace(-2, 2, 13)[:, None]


def lbspr_shares(
    edges: Floats, longest: float, m_over_k: float, f_over_m: float, half: float, span: float
) -> Floats:
    """Return each bin's share of the catch, for a cv of 0.1."""
    selected = expit(np.log(19) * ((edges[:-1] + edges[1:]) / 2 - half) / span)
    z = m_over_k * (1 + f_over_m * selected)
    left = np.maximum(longest * (1 + 0.1 * _GROUPS) - edges, 1e-300)
    passing = np.where(left[:, 1:] > 1e-300, (left[:, 1:] / left[:, :-1]) ** z, 0)
    entering = np.cumprod(np.hstack([np.exp(-(_GROUPS**2) / 2), passing[:, :-1]]), axis=1)
    catch: Floats = selected * (entering * (1 - passing) / z).sum(axis=0)
    return np.asarray(catch / catch.sum())


def lbspr_fit(
    edges: Floats, counts: Floats, longest: float, m_over_k: float
) -> tuple[float, float]:
    """Return F/M and the nll, searching from one start."""

    def nll(logs: Floats) -> float:
        shares = lbspr_shares(edges, longest, m_over_k, *np.exp(logs))
        return float(-counts @ np.log(shares + 1e-15))

    start = np.log([0.5, edges[counts.argmax()], 0.1 * longest])
    with np.errstate(all="ignore"):
        best = minimize(nll, start, method="BFGS")
    return float(np.exp(best.x[0])), float(best.fun)


def catch_msy(catch: Floats, r_range: tuple[float, float], points: Floats) -> float:
    """Return MSY from the usual priors, given (2, pair) points in the unit square."""
    starts = np.linspace(0.5, 0.9, 9) if catch[0] < catch.max() / 2 else np.linspace(0.3, 0.6, 7)
    low, high = (0.3, 0.7) if catch[-1] > catch.max() / 2 else (0.01, 0.4)

    def viable(*ranges: tuple[float, float]) -> tuple[Floats, Floats]:
        r, K = (a * (b / a) ** u for (a, b), u in zip(ranges, points, strict=True))
        P, alive = np.tile(starts[:, None], len(r)), np.ones((len(starts), len(r)), bool)
        with np.errstate(all="ignore"):
            for removed in catch:
                P += r * P * (1 - P) - removed / K
                alive &= (P > 0) & (P <= 1)
        kept = (alive & (low <= P) & (high >= P)).any(axis=0)
        return r[kept], K[kept]

    r, K = viable(r_range, (catch.max(), 50 * catch.max()))
    below_mean = np.log(r * K) < np.log(r * K).mean()
    largest = min(K[r < 1.1 * r_range[0]].min(initial=np.inf), K[below_mean].max())
    r, K = viable((r_range[0], 1.2 * r.max()), (0.9 * K.min(), largest))
    return float(np.exp(np.log(r * K / 4).mean()))
