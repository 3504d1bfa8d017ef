"""Simulation-based calibration of the ensemble (Talts et al. 2018).

Stocks are drawn from the default priors and the exact, nonlinear model. If the filter, the
sampler and the smoother are all right, each true value is equally likely to take any rank.
The stocks have no sudden jumps in F, so each is fitted without the allowance for them, and with it.

Usage: python -m experiments.ensemble.calibration [--data-sets N] [--out DIR]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from estimators import Ensemble
from estimators.ensemble import model as m
from estimators.ensemble.priors import Priors
from estimators.ensemble.sample import Sample, lay_out
from experiments.calibration import RANKS, histograms, uniformity
from experiments.ensemble.scores import rounded
from operating_models import surplus
from operating_models.noise import error_series
from simstudy import Stock, plots
from simstudy.support.arrays import Floats
from simstudy.support.tables import print_table, write_csv

YEARS = 30
# The default prior on MSY rests on the catches, so it cannot generate them.
ESTIMATOR = Ensemble(priors={"msy": {"median": 100, "log_sd": 1.5}}, timing={"survey": 0.6})
_PRIORS = Priors.of(ESTIMATOR.stated_priors(), None, ["cpue", "survey"], 1.0)
_RANKED = ("msy", "f_msy", "K", "p", "depletion", "b_over_b_msy", "f_over_f_msy", "q")


def stocks(rng: np.random.Generator) -> Iterator[tuple[Stock, dict[str, float]]]:
    """Yield stocks without end, each with its truth."""
    while True:
        draw = _PRIORS.draws(rng.standard_normal((len(_PRIORS.free), 1)))[:, 0]
        # A level start for F, thinned by the term that ties F to F_MSY.
        wander = rng.uniform(-5, 5) + np.cumsum(rng.normal(0, draw[m.F_SD], YEARS))
        rate = np.exp(draw[m.LOG_F_LEVEL] + wander)
        P, K = _depletion(draw, rate, rng), np.exp(draw[m.LOG_K])
        catch = K * P[:-1] * rate * rng.lognormal(0, m.CATCH_SD, YEARS)
        if rng.random() > np.exp(-np.average(wander**2, weights=catch) / (2 * m.LEVEL_SD**2)):
            continue
        shared = draw[m.AVAILABILITY_SD] * _autocorrelated(rng, m.AVAILABILITY_RHO)
        errors = np.exp(shared + rng.normal(0, draw[m.OBSERVATION_SD :, None], (2, YEARS)))
        cpue, survey = K * errors * [P[:-1], 0.4 * P[:-1] + 0.6 * P[1:]]
        survey[:15] = np.nan
        found = surplus.quantities(draw[m.R], K, 1.0, draw[m.SHAPE], P[0], P[-2], catch[-1])
        truth = {name: float(found[name]) for name in _RANKED} | {
            "initial": P[0],
            "process_sd": draw[m.PROCESS_SD],
            "observation_sd": draw[m.OBSERVATION_SD],
            "B/K, year 11": P[10],
        }
        yield Stock(range(YEARS), catch, {"cpue": cpue, "survey": survey}), truth


def _depletion(draw: Floats, rate: Floats, rng: np.random.Generator) -> Floats:
    P, r, p = [np.exp(draw[m.LOG_INITIAL])], draw[m.R], draw[m.SHAPE]
    errors = draw[m.PROCESS_SD] * _autocorrelated(rng, draw[m.PROCESS_RHO])
    for F, error in zip(rate, errors, strict=True):
        P.append(P[-1] * max(1 + r / p * (1 - P[-1] ** p) - F, m.LEAST_SURVIVAL) * np.exp(error))
    return np.array(P)


def _autocorrelated(rng: np.random.Generator, rho: float) -> Floats:
    return np.asarray(error_series(rng.standard_normal((1, YEARS)), rho)[0])


def rank_table(data_sets: int, jumps: bool) -> pd.DataFrame:
    """Rank each true value among a few of its posterior's draws, which are in random order."""
    rows = []
    for key, (stock, truth) in zip(
        range(data_sets), stocks(np.random.default_rng(1)), strict=False
    ):
        layout, priors = lay_out(ESTIMATOR, stock.with_keys(key))
        if not jumps:
            layout.data.jump[:] = 1
        posterior = Sample.drawn(layout, priors, ESTIMATOR.draws)
        draws = posterior.quantities | {"B/K, year 11": np.exp(posterior.x[10])}
        rows.append({q: int((draws[q][: RANKS - 1] < x).sum()) for q, x in truth.items()})
    return pd.DataFrame(rows)


def main() -> None:
    """Run the calibration, and write its table and figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("results/ensemble"), metavar="DIR")
    options = parser.parse_args()
    ranks, as_used = (rank_table(options.data_sets, jumps) for jumps in (False, True))
    rows = [{"jumps": False} | row for row in uniformity(ranks)]
    rows += [{"jumps": True} | row for row in uniformity(as_used)]
    plots.save(histograms(ranks), options.out / "figures" / "ranks")
    write_csv(rounded(rows), options.out / "calibration.csv")
    print_table(rows, "Uniformity of ranks")


if __name__ == "__main__":
    main()
