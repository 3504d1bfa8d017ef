"""The ensemble's model, and one stock's data as its kernel reads them.

With x = ln(B/K) at the start of the year, and f the log of the harvest rate C/B:

    x[t+1] = x[t] + ln(1 + (r/p) (1 - e^(p x[t])) - e^f[t]) + d[t]
    f[t+1] = f[t] + N(0, f_sd^2 jump[t+1])

    ln C[t]    = ln K + x[t] + f[t] + N(0, 0.1^2)
    ln I[i, t] = ln q[i] + ln B(t + timing[i]) + a[t] + N(0, observation_sd[i]^2 / weight[i, t])

The process error d is an AR(1) series. So is the availability a, an error that all the indices
share. Within a year, biomass runs in a straight line from its start to its end.

The harvest rate is tied to F_MSY by one more term for each year, whose weights sum to 1:

    ln(f_level F_MSY) = f[t] + N(0, 0.5^2 / share[t]),   share[t] = C[t] / sum(C)

It says that most of the catch was taken at a rate near `f_level` times F_MSY. Without it, any fall
in an index can be bad luck in a huge stock that the fishery never touched.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from simstudy import Stock
from simstudy.contracts.priors import FLAT, Prior
from simstudy.support.arrays import Floats, Integers

# The filter's states. Each index has its own ln q, from Q on.
X, A, F, D, Q = range(5)
# The rows of a draw. Each index has its own sd, from OBSERVATION_SD on.
R, LOG_K, SHAPE, LOG_INITIAL, LOG_F_LEVEL = range(5)
F_SD, PROCESS_SD, PROCESS_RHO, AVAILABILITY_SD, OBSERVATION_SD = range(5, 10)
# What an observation is of, if not of the index with that number.
CATCH, LEVEL = -2, -1

CATCH_SD, LEVEL_SD, AVAILABILITY_RHO = 0.1, 0.5, 0.8
LEAST_SURVIVAL = 0.05  # no catch leaves less of the year's biomass than this
DIFFUSE = 1e6  # the variance of a state about which nothing is known

_JUMP_FREEDOM, _LEAST_CHANGE = 4, 0.05
_MEDIAN_TO_SD = 1.48


class Observations(NamedTuple):
    """One stock's observations in order of year, with biomass in units of the largest catch."""

    first: Integers  # where each year's observations start, and then where the last end
    source: Integers  # CATCH, LEVEL or the number of an index
    value: Floats
    variance: Floats  # for an index, as a multiple of its own
    timing: Floats
    fished: Floats  # by year: 1, or 0 for a closure
    jump: Floats  # by year
    q_variance: Floats  # by index: that of the prior on ln q


class Layout(NamedTuple):
    """A stock, its `Observations`, and what turns the filter's states back into its own units."""

    stock: Stock
    data: Observations
    timings: dict[str, float]  # of the indices in use
    log_q: Floats  # what each index's state is measured from

    @classmethod
    def of(cls, stock: Stock, timings: Mapping[str, float], q: Mapping[str, Prior]) -> Self:
        """Lay out the catches, and the indices that `timings` names. `q` has their priors."""
        catch, years = np.append(stock.catch, 0.0) / stock.catch.max(), len(stock.year) + 1
        fished = catch > 0
        sources, shape = np.arange(CATCH, len(timings)), (2 + len(timings), years)
        value, weight, timing = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        value[0, fished] = np.log(catch[fished])
        weight[:2] = fished / CATCH_SD**2, catch / catch.sum() / LEVEL_SD**2
        log_q, q_variance = np.empty((2, len(timings)))
        for i, name in enumerate(timings):
            row = stock.index_names.index(name)
            seen = ~np.isnan(stock.indices[row])
            logs = np.log(stock.indices[row, seen] / stock.catch.max())
            log_q[i], q_variance[i] = _start_of_q(q[name], logs)
            given = np.ones(len(logs)) if stock.weights is None else stock.weights[row, seen]
            value[2 + i, seen], weight[2 + i, seen] = logs - log_q[i], given / given.mean()
            timing[2 + i, :-1] = timings[name]  # the year after the last catch has only a start
        year, kind = np.nonzero(weight.T)
        data = Observations(
            np.searchsorted(year, np.arange(years + 1)),
            sources[kind],
            value[kind, year],
            1 / weight[kind, year],
            timing[kind, year],
            fished.astype(float),
            _jumps(catch),
            q_variance,
        )
        return cls(stock, data, dict(timings), log_q)

    @property
    def indices(self) -> list[str]:
        """The names of the indices in use."""
        return list(self.timings)


def _start_of_q(prior: Prior, log_index: Floats) -> tuple[float, float]:
    if prior == FLAT:
        return float(log_index.mean()), DIFFUSE
    return (prior.low, 0.0) if prior.is_fixed else (prior.mode, 1 / prior.precision)


def _jumps(catch: Floats) -> Floats:
    """Let F take a long step where the catch does, by the weights of Student's t.

    Otherwise one sudden cut in a quota would be read as a crash of the stock.
    """
    jump, fished = np.ones(len(catch)), np.flatnonzero(catch)
    if len(change := np.diff(np.log(catch[fished]))):
        usual = max(_MEDIAN_TO_SD * float(np.median(np.abs(change))), _LEAST_CHANGE)
        jump[fished[1:]] = (_JUMP_FREEDOM + (change / usual) ** 2) / (_JUMP_FREEDOM + 1)
    return np.maximum(jump, 1.0)
