"""The rules that use lengths. The plaice of the western Channel are the example of cat3advice,
by Simon Fischer, whose vignette prints the values in `plaice_expected.csv`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from operating_models import LifeHistory
from simstudy import Batch, EstimatorError, Evaluation, InputError, Stock, advise, read_stock
from simstudy.contracts.procedure import Situation
from simstudy.management import Chr, Rfb
from tests.loops import reference

FOLDER = Path(__file__).with_name("reference")
EXPECTED = reference("plaice_expected")
FACTS = {"length_infinity": 585, "growth_k": 0.1}


@pytest.fixture(scope="module")
def plaice():
    files = {"source": FOLDER / "plaice_index.csv", "lengths": FOLDER / "plaice_lengths.csv"}
    return read_stock(**files, facts=FACTS)


def test_the_command_gives_every_digit_of_the_example(simstudy):
    command = ["advise", FOLDER / "plaice_index.csv", "--lengths", FOLDER / "plaice_lengths.csv"]
    command += [
        "--rule",
        "rfb",
        "--fact",
        "growth_k=0.1",
        "--set",
        "previous=1742",
        "--set",
        "l_f_equals_m=344.25",
    ]
    found = json.loads(simstudy(*command, "--json").out)
    names = {"r": "ratio", "b": "safeguard", "advice_before_clause": "before_clause"}
    names["l_c_pooled_2017_2021"] = "l_c"
    for row in EXPECTED[EXPECTED.year.isna()].itertuples():
        value = (found["steps"] | found)[names.get(row.quantity, row.quantity)]
        assert float(f"{value:.12g}") == row.value, row.quantity
    sheet = [line.rsplit(maxsplit=1) for line in simstudy(*command).out.splitlines() if line]
    assert ["Fishing pressure proxy f, mean length / L_F=M", "0.9272"] in sheet


def test_each_years_lengths_give_the_examples_values(plaice):
    edges, counts = plaice.compositions["lengths"]
    for row in EXPECTED[EXPECTED.year.notna()].itertuples():
        alone = np.full_like(counts, np.nan)
        alone[-1] = counts[int(row.year) - 2003]
        stock = plaice.replace(compositions={"lengths": (edges, alone)})
        settings = {"l_c": 260} if row.quantity == "mean_length" else {}
        steps = advise(stock, "rfb", previous=1, **settings).steps
        assert steps[row.quantity] == pytest.approx(row.value, rel=1e-11)


@pytest.mark.parametrize(("k", "m"), [(0.19, 0.95), (0.2, 0.9), (0.31, 0.9)])
def test_the_facts_set_the_reference_length_and_the_multiplier(plaice, k, m):
    steps = advise(plaice.replace(facts=FACTS | {"growth_k": k}), "rfb", previous=1).steps
    assert (steps["l_f_equals_m"], steps["multiplier"]) == (0.75 * 260 + 0.25 * 585, m)


@pytest.mark.parametrize(
    ("facts", "settings", "phrase"),
    [
        ({"length_infinity": 585}, {}, "needs the fact growth_k"),
        ({"growth_k": 0.1}, {}, "needs the fact length_infinity"),
        (FACTS | {"growth_k": 0.32}, {}, "only where growth_k is below 0.32"),
        (FACTS | {"length_infinity": 58.5}, {}, "millimetres"),
        (FACTS, {"l_f_equals_m": 34.4}, "same units"),
        (FACTS, {"l_c": 26}, "same units"),
        (FACTS, {"history_end": 2010}, "no lengths to set l_c"),
    ],
)
def test_what_would_be_wrong_advice_is_refused(plaice, facts, settings, phrase):
    with pytest.raises(InputError, match=phrase):
        advise(plaice.replace(facts=facts), "rfb", previous=1742, **settings)


def test_a_later_decision_keeps_the_l_c_of_the_history(plaice):
    advice = advise(plaice, "rfb", previous=1742, history_end=2014)
    assert (advice.steps["l_c"], advice.warnings) == (240, ())


def test_an_old_sample_is_pointed_out_and_a_stale_one_is_not_used(plaice):
    edges, counts = plaice.compositions["lengths"]

    def without_last(years):
        kept = np.where((plaice.year > 2021 - years)[:, None], np.nan, counts)
        stock = plaice.replace(compositions={"lengths": (edges, kept)})
        return advise(stock, "rfb", previous=1742, l_c=260)

    assert without_last(1).steps["mean_length"] == pytest.approx(321.597907647)
    assert "that of 2020" in " ".join(without_last(1).warnings)
    with pytest.raises(EstimatorError, match="no lengths for 2019 to 2021"):
        without_last(3)


def test_chr_takes_the_years_whose_fish_are_long(plaice):
    catch = np.linspace(1000, 2800, 19)
    stock = plaice.replace(catch=catch)
    advice = advise(stock, "chr", reference_years="lengths", l_f_equals_m=330)
    rates = pd.Series(catch / plaice.index, plaice.year)
    assert advice.steps["rate"] == pytest.approx(rates[[2016, 2019]].mean())  # as in the vignette
    assert "are 2016, 2019." in " ".join(advice.warnings)
    with pytest.raises(InputError, match="in no year"):
        advise(stock, "chr", reference_years="lengths")


@pytest.mark.parametrize("rule", [Rfb(), Rfb(base="catch"), Chr(reference_years="lengths")])
def test_a_replicate_gets_the_advice_that_it_would_get_alone(rule):
    rng, stocks = np.random.default_rng(3), []
    for _ in range(12):
        counts = rng.poisson(rng.uniform(0, 30, (9, 20))).astype(float)
        counts[rng.choice(7, 2)] = np.nan
        biology = {
            "compositions": {"lengths": (np.arange(21) * 3 + 10, counts)},
            "facts": {"length_infinity": rng.uniform(65, 80), "growth_k": rng.uniform(0.1, 0.3)},
        }
        stocks.append(Stock(range(9), rng.uniform(50, 90, 9), rng.uniform(1, 2, 9), **biology))
    known = {"advice_year": 9, "history_years": 7, "first": False, "previous": np.full(12, 60.0)}
    together = rule.fit_batch(Situation.about(Batch.of(stocks), **known)).estimates["advice"]
    alone = [advise(stock, rule, previous=60, history_end=6).advice for stock in stocks]
    assert together.tolist() == alone


@pytest.mark.parametrize("f", [0.03, 0.4])
def test_in_a_loop_a_steady_stock_gets_the_advice_of_its_lengths(f):
    biology = {"length_infinity": 80, "growth_k": 0.15, "length_sample": 500, "exact_samples": True}
    steady = LifeHistory(**biology, initial_f=f, effort=[f] * 10)
    lengths = steady.simulate(np.random.default_rng(1), 1).data.compositions["lengths"]
    sizes, fish = lengths.midpoints, lengths.counts[0, -1]
    l_c = sizes[fish >= fish.max() / 2][0]
    proxy = np.average(sizes[sizes >= l_c], weights=fish[sizes >= l_c]) / (0.75 * l_c + 20)
    loop = Evaluation({"steady": steady}, [Rfb(i_trigger=1e-9)], years=3, replicates=2)
    paths = loop.run(progress=False).paths("steady", "rfb")
    assert paths.advice[:, :2] / paths.catch_before == pytest.approx(0.95 * proxy)
    assert (paths.advice[:, 2] != paths.advice[:, 1]).all()
