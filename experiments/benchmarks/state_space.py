"""The state-space fits against the baseline, and the Bayesian sampler against JAGS."""

import shutil
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from estimators import Bayesian, Ensemble, ObservationError, StateSpace
from estimators.bayesian.sampling import mixing
from experiments.benchmarks.baseline import plain_fits
from experiments.benchmarks.kernels import PLAIN_FITS, STOCKS
from experiments.benchmarks.timing import Task, cpu_seconds, measure, seconds_per_fit
from simstudy import Estimator, Stock, read_stock
from simstudy.support.arrays import Floats

BATCH = 1024
CHAINS, JAGS_WARMUP, JAGS_DRAWS = 4, 5_000, 100_000
_PARAMETERS = ("r", "K", "q", "process_sd", "observation_sd")
# Meyer and Millar's priors. The prior on ln q is flat wherever the likelihood is not nil.
_MODEL = """
model {
  K ~ dlnorm(5.042905, 3.7603664)
  r ~ dlnorm(-1.38, 3.845)
  log_q ~ dunif(-10, 10)
  q <- exp(log_q)
  process ~ dgamma(3.785518, 0.010223)
  observation ~ dgamma(1.708603, 0.008613854)
  process_sd <- 1 / sqrt(process)
  observation_sd <- 1 / sqrt(observation)
  P[1] ~ dlnorm(0, process)
  for (t in 1:N) {
    P[t + 1] ~ dlnorm(log(max(P[t] + r * P[t] * (1 - P[t]) - C[t] / K, 1e-6)), process)
    I[t] ~ dlnorm(log_q + log(K * P[t]), observation)
  }
}
"""


def likelihood() -> None:
    """Print the cost of a state-space fit, with its intervals."""
    _against_baseline(StateSpace(), BATCH)


def ensemble() -> None:
    """Print the cost of an ensemble fit, with its default draws and with the fewest."""
    for estimator in (Ensemble(), Ensemble(draws=200)):
        print(repr(estimator))
        _against_baseline(estimator, BATCH // 10)


def _against_baseline(estimator: Estimator, fits: int) -> None:
    """Time an estimator on data with both errors."""
    for name in STOCKS:
        fit = ObservationError().fit(read_stock(name))
        truth = fit.operating_model(process_sd=fit.estimates["sigma"] / 2)
        data = truth.simulate(np.random.default_rng(1), fits).data
        start = fit.estimates["r"], fit.estimates["K"]
        plain = partial(plain_fits, fit.stock.catch, (few := data.index[:PLAIN_FITS]), *start)
        ours = partial(estimator.fit_batch, data)
        seconds = seconds_per_fit({"plain": Task(plain, len(few)), "ours": Task(ours, fits)})
        ratio = seconds["plain"] / seconds["ours"]
        against = (
            f"{ratio:.0f} times the baseline" if ratio > 5 else f"{1 / ratio:.2f} baseline fits"
        )
        print(f"{name:10}{1e3 * seconds['ours']:6.2f} ms a fit, {against}")


def sampler() -> None:
    """Print the slowest parameter's effective draws per CPU second, warm-up included."""
    if not shutil.which("jags"):
        print("JAGS is not installed. On Debian, it is the package jags.")
        return
    stock = read_stock("albacore")
    _sample(stock, 0)  # compiles
    rates: dict[str, list[float]] = {"JAGS": [], "bayesian": []}
    for seed in range(3):
        for name, run in (("JAGS", _sample_with_jags), ("bayesian", _sample)):
            draws, seconds = run(stock, seed)
            rates[name].append(mixing(draws)["ess_bulk"].min() / seconds)
            pairs = zip(_PARAMETERS, np.median(draws, axis=(1, 2)), strict=True)
            medians = ", ".join(f"{parameter} {value:.3g}" for parameter, value in pairs)
            print(f"{name:10}{seconds:6.1f} s{rates[name][-1]:8,.0f} a second; {medians}")
    print(f"bayesian gives {median(rates['bayesian']) / median(rates['JAGS']):.0f} x JAGS")


def _sample(stock: Stock, seed: int) -> tuple[Floats, float]:
    """Return (parameter, chain, draw) values, and the CPU seconds that they took."""
    fit, seconds = cpu_seconds(lambda: Bayesian(priors="meyer-millar").fit(stock.with_keys(seed)))
    return np.array([fit.trace["posterior"][name] for name in _PARAMETERS]), seconds


def _sample_with_jags(stock: Stock, seed: int) -> tuple[Floats, float]:
    """Like `_sample`. Only every tenth draw is written, so that writing costs JAGS little."""
    start = {"r": 0.3, "K": 260, "log_q": -1.4, "process": 400, "observation": 90}
    files = {
        "model.bug": _MODEL,
        "data.R": _as_r({"N": len(stock.year), "C": stock.catch, "I": stock.index}),
    }
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    for chain in range(1, CHAINS + 1):
        values = _as_r(start | {".RNG.seed": CHAINS * seed + chain})
        files[f"start{chain}.R"] = values + '".RNG.name" <- "base::Mersenne-Twister"\n'
        script.append(f'parameters in "start{chain}.R", chain({chain})')
    script += ["initialize", f"update {JAGS_WARMUP}"]
    script += [f"monitor {name}, thin(10)" for name in _PARAMETERS]
    files["run.jags"] = "\n".join([*script, f"update {JAGS_DRAWS}", "coda *", "exit\n"])
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        seconds = measure(["jags", "run.jags"], folder).cpu
        chains = [np.loadtxt(path)[:, 1] for path in sorted(Path(folder).glob("CODAchain*"))]
    return np.reshape(chains, (CHAINS, len(_PARAMETERS), -1)).swapaxes(0, 1), seconds


def _as_r(values: Mapping[str, ArrayLike]) -> str:
    lists = {name: ", ".join(map(str, np.atleast_1d(value))) for name, value in values.items()}
    return "".join(f'"{name}" <- c({numbers})\n' for name, numbers in lists.items())
