"""Train a network on a study's stocks with scikit-learn, and score it on some that it never saw."""

import hashlib
import logging
import math
import pickle
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.learned import summaries as seen
from estimators.learned.network import Network
from estimators.learned.training_stocks import Examples, draw_examples
from simstudy import InputError
from simstudy.results.averages import Row
from simstudy.studies.experiment import whole_number
from simstudy.support.arrays import Floats
from simstudy.support.files import atomically, make_folder

log = logging.getLogger("simstudy")

_USUAL_STOCKS, _LEAST_STOCKS = 50_000, 1000
_MOST_SET_ASIDE = 20_000  # or else a tenth
_THRESHOLDS = ndtr(np.linspace(-3.2, 3.2, 40))  # as quantiles of the training stocks
_BATCH, _AT_A_TIME, _RATE = 512, 1 << 15, 1e-3
_ALL_HIDDEN, _EACH_HIDDEN = 0.45, 0.25  # the chances that optional data are hidden from a stock
_LEVELS = (0.5, 0.8, 0.95)


def train(
    study: Any, out: Path, replicates: int | None, epochs: int, trees: bool, how: Mapping[str, Any]
) -> list[Row]:
    """See `Learned.train`."""
    try:
        import sklearn  # noqa: F401
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise InputError(
            'Training needs scikit-learn. Install the extra: pip install ".[train]"'
        ) from None
    epochs, scenarios = whole_number("epochs", epochs, 1, 10_000), len(study.scenarios)
    replicates = math.ceil(_USUAL_STOCKS / scenarios) if replicates is None else replicates
    whole_number(
        "For training, replicates", replicates, max(-(-_LEAST_STOCKS // scenarios), 10), 10**7
    )
    if out.is_dir() or (out.exists() and not how.get("overwrite")):
        raise InputError(f"{out} exists already. Name another file, or give --overwrite.")
    make_folder(out.parent)
    work = out.with_name(f"{out.name}.training")
    examples = draw_examples(study, replicates, work / "stocks", how)
    aside = examples.replicate < max(min(replicates // 10, _MOST_SET_ASIDE // scenarios), 1)
    taught, unseen = examples.take(~aside), examples.take(aside)
    del examples
    with threadpool_limits(1):  # threads gain little here, and on a busy machine they cost dearly
        network = fit_network(taught, epochs, study.seed, work / "checkpoint.pickle")
        rows = finish(network, unseen)
        rows += boosted_trees(network, taught, unseen) if trees else []
    network.about.update(
        scenarios=list(study.scenarios), seed=study.seed, epochs=epochs, scores=rows
    )
    network.write(out)
    shutil.rmtree(work)
    return rows


def fit_network(examples: Examples, epochs: int, seed: int, checkpoint: Path) -> Network:
    """Learn the chance that each target lies below each threshold. An epoch that is done is kept.

    The weights are averaged over the last third of the training, which steadies them.
    """
    from sklearn.neural_network import MLPClassifier

    network = _untrained(examples)
    targets, thresholds = _targets(network, examples), network.arrays["thresholds"]
    width = 256 if len(targets) > 200_000 else 128 if len(targets) > 20_000 else 64
    model = MLPClassifier(
        (width,) * 3,
        batch_size=min(_BATCH, width * 2),
        learning_rate_init=_RATE,
        alpha=1e-2,
        shuffle=False,
        random_state=seed % 2**32,
    )
    key = hashlib.sha256(targets.tobytes() + f"{epochs} {seed}".encode()).hexdigest()
    done, totals, count = 0, list[Any](), 0
    if checkpoint.is_file() and (saved := pickle.loads(checkpoint.read_bytes()))[0] == key:
        _, done, model, totals, count = saved
    for epoch in range(done, epochs):
        rng = np.random.default_rng([seed, epoch])
        for rows in np.array_split(rng.permutation(len(targets)), -(-len(targets) // _AT_A_TIME)):
            inputs = network.inputs(_partly_hidden(network, examples.summaries[rows], rng))
            below = (targets[rows, :, None] <= thresholds).reshape(len(rows), -1)
            model.partial_fit(inputs, below.astype(np.int8), classes=np.arange(below.shape[1]))
            if 3 * (epoch + 1) > 2 * epochs:
                now = [*model.coefs_, *model.intercepts_]
                totals, count = (
                    [a + b for a, b in zip(totals or [0.0] * len(now), now, strict=True)],
                    count + 1,
                )
        with atomically(checkpoint) as draft:
            draft.write_bytes(pickle.dumps((key, epoch + 1, model, totals, count)))
        log.info(
            "Epoch %d of %d: the loss is %.4f.", epoch + 1, epochs, model.loss_ / thresholds.size
        )
    for layer in range(layers := len(totals) // 2):
        network.arrays[f"weights{layer}"] = totals[layer] / count
        network.arrays[f"biases{layer}"] = totals[layers + layer] / count
    return network


def finish(network: Network, unseen: Examples) -> list[Row]:
    """Give a network its copula, and score it with and without the optional data."""
    rows, targets, optional = [], _targets(network, unseen), network.resting_on(seen.OPTIONAL)
    cases = {"all": unseen.summaries}
    if np.isfinite(unseen.summaries[:, optional]).any():
        cases["catch and index"] = np.where(optional, np.nan, unseen.summaries)
    for data, summaries in cases.items():
        scores, middle = network.scores(summaries), np.zeros((targets.shape[1], 1))
        medians = np.array([network.quantiles(own, middle)[:, 0] for own in scores])
        normal = np.array(list(map(network.normal_scores, scores, targets)))
        rows += _scored({"method": "network", "data": data}, network, targets, medians, normal)
    with np.errstate(all="ignore"):  # a quantity may be the same in every stock
        correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(normal.T)))
    alone = np.eye(len(correlation))
    network.arrays["correlation"] = alone + 0.999 * correlation * (1 - alone)
    return rows


def boosted_trees(network: Network, taught: Examples, unseen: Examples) -> list[Row]:
    """Score trees that learn each target's mean and spread from the same summaries."""
    from sklearn.ensemble import HistGradientBoostingRegressor as Trees

    means, spreads, targets = [], [], _targets(network, unseen)
    later = np.arange(len(taught.truth)) % 5 == 0  # the spread is learnt from honest errors
    known = ~np.isnan(taught.summaries).all(axis=0)
    given, asked = taught.summaries[:, known], unseen.summaries[:, known]
    for target in _targets(network, taught).T:
        mean = Trees(max_iter=400, early_stopping=True, random_state=0).fit(
            given[~later], target[~later]
        )
        squares = (target[later] - mean.predict(given[later])) ** 2 + 1e-12
        variance = Trees(loss="gamma", early_stopping=True, random_state=0).fit(
            given[later], squares
        )
        means.append(mean.predict(asked))
        spreads.append(np.sqrt(variance.predict(asked)))
    medians = np.transpose(means)
    normal = (targets - medians) / np.transpose(spreads)
    return _scored({"method": "boosted trees", "data": "all"}, network, targets, medians, normal)


def _untrained(examples: Examples) -> Network:
    truth, values = examples.truth, examples.summaries[:: max(len(examples.truth) // 200_000, 1)]
    in_logs: Any = (truth >= 0).all(axis=0) & (truth > 0).any(axis=0)
    quantities = dict(zip(examples.quantities, in_logs.tolist(), strict=True))
    network = Network({"stocks": len(truth), "names": examples.names, "quantities": quantities}, {})
    met = ~np.isnan(values).all(axis=0)
    ranges = np.full((4, len(met)), np.nan, np.float32)  # what training never met stays missing
    own = values[:, met]
    ranges[:, met] = (
        np.nanmean(own, axis=0),
        np.nanstd(own, axis=0) + 1e-3,
        *np.nanquantile(own, [1e-3, 1 - 1e-3], axis=0),
    )
    network.arrays.update(zip(("centre", "spread", "low", "high"), ranges, strict=True))
    network.arrays["always"] = ~np.isnan(values).any(axis=0) & ~network.resting_on(seen.OPTIONAL)
    network.arrays["thresholds"] = np.quantile(_targets(network, examples), _THRESHOLDS, axis=0).T
    return network


def _targets(network: Network, examples: Examples) -> Floats:
    """Return the truth in logs, if it is never negative. A closure's F counts as very small."""
    truth, in_logs = examples.truth, list(network.about["quantities"].values())
    return np.where(in_logs, np.log(np.maximum(truth, 1e-6)), truth)


def _partly_hidden(network: Network, summaries: Any, rng: np.random.Generator) -> Any:
    """Hide optional data at random, so that the network learns to do without any of them."""
    hidden = rng.random((len(summaries), len(seen.OPTIONAL))) < _EACH_HIDDEN
    hidden |= rng.random((len(summaries), 1)) < _ALL_HIDDEN
    resting = np.array([network.resting_on([source]) for source in seen.OPTIONAL], np.float32)
    summaries[hidden.astype(np.float32) @ resting > 0] = np.nan
    return summaries


def _scored(
    labels: Row, network: Network, targets: Floats, medians: Floats, normal: Floats
) -> list[Row]:
    rows = []
    for place, (name, in_logs) in enumerate(network.about["quantities"].items()):
        true, error = targets[:, place], medians[:, place] - targets[:, place]
        with np.errstate(all="ignore"):
            each = {"loss": np.fmin(np.abs(np.expm1(error) if in_logs else error / true), 1)}
        each |= {
            f"within_{x:.0%}"[:-1]: np.abs(normal[:, place]) <= ndtri((1 + x) / 2) for x in _LEVELS
        }
        row = labels | {"quantity": name, "n": len(true)}
        for key, values in each.items():
            row |= {
                key: float(values.mean()),
                f"{key}_mcse": float(values.std() / len(true) ** 0.5),
            }
        rows.append(row)
    return rows
