"""Score the ensemble on both batteries, and check its probabilities and those of `assess`.

Usage: python -m experiments.ensemble.batteries [PART ...] [--out DIR] [--workers N]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from estimators import Bayesian, Ensemble, StateSpace
from estimators.assessment import assess
from experiments.ensemble.scores import rounded, scores
from simstudy import Estimator, Results, Stock, Study, plots, read_study
from simstudy.assessment.answer import Answer
from simstudy.results.averages import Row
from simstudy.support.files import make_folder
from simstudy.support.tables import print_table, write_csv

QUANTITIES = ("msy", "b_over_b_msy", "f_over_f_msy")
_EVENTS = {"overfished": ("b_over_b_msy", np.less), "overfishing": ("f_over_f_msy", np.greater)}
_EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
_FEW = 20  # replicates of each scenario, for what is slow
_WHOLE_EVERY = 10


def battery(name: str) -> Study:
    """Return a battery, with its own seed and replicates."""
    study = read_study(Path(__file__).parents[1] / "batteries" / f"{name}.toml")
    assert isinstance(study, Study)
    return study.replace(quantities=QUANTITIES)


def ranked(results: Results) -> Iterator[Row]:
    """Yield each estimator's scores, and how far its loss is above the ensemble's."""
    for quantity in QUANTITIES:
        ranking = results.ranking(quantity)
        for place in ranking.places:
            kept = (
                "estimator",
                "loss",
                "loss_mcse",
                "coverage",
                "coverage_mcse",
                "open",
                "limit_ratio",
            )
            row = {"quantity": quantity} | {key: place[key] for key in kept}
            for pair in ranking.pairs:
                if {pair["better"], pair["worse"]} == {"ensemble", place["estimator"]}:
                    sign = 1 if pair["better"] == "ensemble" else -1
                    row["behind"] = sign * pair["difference"]
                    row["behind_mcse"] = pair["difference_mcse"]
            yield row


def standard_1(options: argparse.Namespace) -> Iterator[Row]:
    """Score the ensemble and the yardstick."""
    study = battery("standard-1").replace(estimators=["ensemble", "naive"])
    return ranked(study.run(workers=options.workers))


def standard_2(options: argparse.Namespace) -> Iterator[Row]:
    """Score the battery's estimators and the yardstick, and the ensemble in each scenario."""
    study = battery("standard-2")
    study = study.replace(estimators={**study.estimators, "naive": "naive"})
    results = study.run(workers=options.workers)
    own = results.summary().query("estimator == 'ensemble'")
    columns = ["scenario", "quantity", "median", "median_mcse", "coverage", "coverage_mcse"]
    write_csv(rounded(own[columns].to_dict("records")), options.out / "by-scenario.csv")
    return ranked(results)


def with_priors(options: argparse.Namespace) -> Iterator[Row]:
    """Score the other estimators that take priors, on 100 stocks of `standard-2`."""
    estimators: dict[str, Estimator] = {"ensemble": Ensemble(), "bayesian": Bayesian()}
    estimators["state-space, weak"] = StateSpace(priors="weak")
    study = battery("standard-2").replace(estimators=estimators, replicates=_FEW // 2)
    return ranked(study.run(workers=options.workers))


def stocks(study: Study) -> Iterator[tuple[str, Stock, dict[str, float]]]:
    """Yield each of a study's data sets, with its scenario and its truth."""
    truth = study.replace(estimators=["naive"]).run(workers=1).dataset["truth"]
    for scenario in map(str, study.scenarios):
        for replicate in range(study.replicates):
            known = truth.sel(scenario=scenario).isel(replicate=replicate)
            true = {name: float(known.sel(quantity=name)) for name in QUANTITIES}
            yield scenario, study.stock(scenario, replicate), true


def reliability(options: argparse.Namespace) -> Iterator[Row]:
    """Compare the chances that the ensemble gives with how often the events are so."""
    rows = []
    for scenario, stock, truth in stocks(battery("standard-2")):
        chances = Ensemble().fit(stock).probabilities
        for event, (quantity, beyond) in _EVENTS.items():
            outcome = chances[event], bool(beyond(truth[quantity], 1))
            rows.append((event, "all stocks", *outcome))
            if "flaw=none" in scenario:
                rows.append((event, "those with sound data", *outcome))
    each = pd.DataFrame(rows, columns=["event", "stocks", "given", "so"])
    each["from"] = pd.cut(each["given"], _EDGES, include_lowest=True, labels=_EDGES[:-1])
    groups = each.groupby(["event", "stocks", "from"], observed=True)
    table = groups.agg(n=("so", "size"), given=("given", "mean"), share=("so", "mean"))
    table["share_mcse"] = np.sqrt(table["share"] * (1 - table["share"]) / table["n"])
    plots.save(_diagram(table.reset_index()), options.out / "figures" / "reliability")
    for row in table.reset_index().to_dict("records"):
        yield {str(key): value for key, value in row.items()}


def printed_limits(options: argparse.Namespace) -> Iterator[Row]:
    """Score the limits of `assess`. Its cross-test is slow, so only some stocks get that too."""
    found, truths = [], []
    for i, (_, stock, truth) in enumerate(stocks(battery("standard-2").replace(replicates=_FEW))):
        fit = Answer.of("ensemble", stock.with_keys(1), "auto", {}).fit
        if i % _WHOLE_EVERY == 0:
            whole = assess(
                stock, answer="ensemble", replicates=1, workers=options.workers, progress=False
            )
            if whole.intervals != fit.intervals:
                raise RuntimeError(f"assess gives stock {i} other limits than those scored.")
        found.append([(fit.estimates[q], *fit.intervals[q]) for q in QUANTITIES])
        truths.append(truth)
    for i, name in enumerate(QUANTITIES):
        yield {"quantity": name} | scores(np.array(found)[:, i], [true[name] for true in truths])


@plots.styled
def _diagram(table: pd.DataFrame) -> Figure:
    figure, panels = plots.new_figure(1, 2, size=(6.0, 3.0), sharey=True)
    for axes, (event, rows) in zip(panels, table.groupby("event"), strict=True):
        axes.plot([0, 1], [0, 1], color="0.5", linewidth=0.6, linestyle="--")
        for (label, own), look in zip(rows.groupby("stocks"), ("o-", "s:"), strict=True):
            errors = 1.96 * own["share_mcse"]
            axes.errorbar(own["given"], own["share"], errors, fmt=look, label=label)
        axes.set(title=str(event).capitalize(), xlabel="Chance given", xlim=(0, 1), ylim=(0, 1))
    panels[0].set_ylabel("Share of stocks for which it is so")
    panels[1].legend(loc="upper left")
    return figure


PARTS = {
    "standard-1": standard_1,
    "standard-2": standard_2,
    "with-priors": with_priors,
    "reliability": reliability,
    "assess": printed_limits,
}


def main() -> None:
    """Run each part, and write its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--out", type=Path, default=Path("results/ensemble"), metavar="DIR")
    parser.add_argument("--workers", type=int, metavar="N")
    options = parser.parse_args()
    if strange := set(options.parts) - set(PARTS):
        parser.error(f"There is no part {min(strange)}. Choose from {', '.join(PARTS)}.")
    make_folder(options.out)
    for name in options.parts or PARTS:
        rows = rounded(PARTS[name](options))
        write_csv(rows, options.out / f"{name}.csv")
        print_table(rows, name)


if __name__ == "__main__":
    main()
