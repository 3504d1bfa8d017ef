"""The estimators that need no index, against plain versions of them."""

from functools import partial

import numpy as np

from estimators import LBSPR, CatchMSY, MeanLength
from experiments.benchmarks.kernels import STOCKS
from experiments.benchmarks.plain_data_limited import catch_msy, lbspr_fit, lbspr_shares
from experiments.benchmarks.timing import Task, seconds_per_fit
from simstudy import Batch, read_stock

BATCH, PLAIN_FITS = 1024, 8


def run() -> None:
    """Print the time of a fit to 500 lengths in 30 bins, and to each stock's catches."""
    rng, edges = np.random.default_rng(1), np.arange(0.0, 151, 5)
    counts = rng.multinomial(500, lbspr_shares(edges, 100, 1.5, 1, 50, 15), (BATCH, 1))
    facts = {"length_infinity": 100, "growth_k": 0.2, "M": 0.3, "maturity_length_50": 66}
    blank = np.full((BATCH, 1), np.nan)
    batch = Batch([1], blank, blank, compositions={"lengths": (edges, counts)}, facts=facts)
    few = counts[:PLAIN_FITS, 0]
    _compare(
        "LBSPR",
        Task(lambda: [lbspr_fit(edges, row, 100, 1.5) for row in few], PLAIN_FITS),
        {
            "lbspr": Task(partial(LBSPR().fit_batch, batch), BATCH),
            "lbspr, with facts_sd": Task(partial(LBSPR(facts_sd=0.1).fit_batch, batch), BATCH),
            "mean-length": Task(partial(MeanLength().fit_batch, batch), BATCH),
        },
    )
    for stock in map(read_stock, STOCKS):
        catches = stock.catch * rng.lognormal(0, 0.05, (PLAIN_FITS, len(stock.year)))
        ours = partial(CatchMSY().fit_batch, Batch(stock.year, catches, np.nan * catches))
        plain = partial(catch_msy, catches[0], (0.2, 1.0), rng.random((2, CatchMSY().draws)))
        _compare("Catch-MSY", Task(plain, 1), {f"catch-msy, {stock.name}": Task(ours, PLAIN_FITS)})


def _compare(rival: str, plain: Task, ours: dict[str, Task]) -> None:
    seconds = seconds_per_fit({"plain": plain} | ours)
    for name in ours:
        ratio = seconds["plain"] / seconds[name]
        print(f"{name:22}{1e6 * seconds[name]:9.1f} us a fit, {ratio:,.0f} times plain {rival}")
