"""Check the ensemble's importance sampler against a long Metropolis run on the same posterior.

Usage: python -m experiments.ensemble.mcmc [--steps N] [--out DIR]
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimators import Ensemble
from estimators.ensemble.likelihood import Likelihood
from estimators.ensemble.sample import Sample
from experiments.ensemble.scores import rounded
from simstudy import Stock, read_stock
from simstudy.results.averages import Row
from simstudy.support.arrays import Floats
from simstudy.support.tables import print_table, write_csv

STOCKS = ("hake", "albacore", "lobster", "yellowfin", "tiger-prawn")
QUANTITIES = ("msy", "b_over_b_msy", "f_over_f_msy")
_LEVELS = {"lower": 0.025, "median": 0.5, "upper": 0.975}
_CHAINS, _THINNING, _SEEDS = 128, 20, 100


def metropolis(like: Sample, steps: int, rng: np.random.Generator) -> Sample:
    """Sample by a random walk from the prior, taking only the data and the priors from `like`."""
    likelihood, priors = Likelihood(like.layout.data), like.priors

    def density(scores: Floats) -> Floats:
        blocks, squares = priors.blocks(scores, shear=False)
        return np.fmax(likelihood(blocks) - squares / 2, -np.inf)

    now = rng.standard_normal((len(priors.free), _CHAINS))
    height, kept, warmup = density(now), [], steps // 4
    for step in range(warmup + steps):
        if step < warmup and step % 50 == 0:
            stride = np.linalg.cholesky(np.cov(now)) * 2 / np.sqrt(len(now))
        offer = now + stride @ rng.standard_normal(now.shape) * rng.choice([0.3, 1, 1])
        offered = density(offer)
        taken = offered - height > -rng.exponential(size=_CHAINS)
        now, height = np.where(taken, offer, now), np.where(taken, offered, height)
        if step >= warmup and step % _THINNING == 0:
            kept.append(now)
    scores, years = np.hstack(kept), len(like.x)
    paths = likelihood.paths(priors.blocks(scores, shear=False)[0], rng)
    return replace(like, parameters=priors.draws(scores), x=paths[:years], states=paths[years:])


def compare(stock: Stock, steps: int) -> Iterator[Row]:
    """Yield each quantile of the chains, with the bias and the scatter of default fits about it."""
    fits = [Sample.of(Ensemble(), stock.with_keys(seed)) for seed in range(_SEEDS)]
    chains = metropolis(fits[0], steps, np.random.default_rng(1))
    for name in QUANTITIES:
        for label, level in _LEVELS.items():
            long = np.quantile(chains.quantities[name], level)
            ratios = np.array([np.quantile(fit.quantities[name], level) for fit in fits]) / long
            row = {"stock": stock.name, "quantity": name, "quantile": label, "mcmc": long}
            yield row | {"bias": ratios.mean() - 1, "sd_of_one_fit": ratios.std(ddof=1)}


def main() -> None:
    """Run the comparison, and write its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=8_000, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("results/ensemble"), metavar="DIR")
    options = parser.parse_args()
    rows = [row for name in STOCKS for row in compare(read_stock(name), options.steps)]
    write_csv(rounded(rows), options.out / "mcmc.csv")
    print_table(rows, f"Default fits beside {_CHAINS} chains of {options.steps:,} steps")


if __name__ == "__main__":
    main()
