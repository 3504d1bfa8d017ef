"""What is declared in `FIELDS` goes wherever the data go."""

import numpy as np
import pytest

from operating_models import Schaefer
from simstudy import Batch, Evaluation, InputError, Simulation, Stock, Study, batched
from simstudy.data.axes import FIELDS, Axes

YEARS = np.arange(2001, 2007)
COUNTS = np.arange(3 * 6 * 2.0).reshape(3, 6, 2)


def batch():
    return Batch(
        YEARS,
        np.arange(1.0, 7),
        {"a": np.arange(1.0, 22).reshape(3, 7), "b": np.ones((3, 6))},
        weights=np.full((2, 7), 2.0),
        timing={"b": 0.5},
        compositions={"lengths": ([0, 10, 20], COUNTS)},
        facts={"M": [0.1, 0.2, 0.3], "t0": -0.5},
    )


class Priced(Schaefer):
    """Its data have a made-up field, which in each year is that year."""

    def simulate(self, rng, replicates):
        return self.priced(super().simulate(rng, replicates))

    def begin(self, rng, replicates, years):
        history, state = super().begin(rng, replicates, years)
        return self.priced(history), (int(self.years[-1]) + 1, state)

    def advance(self, state, catch):
        year = super().advance(state[1], catch)
        price = np.full(len(catch), float(state[0]))
        return year._replace(state=(state[0] + 1, year.state), more={"price": price})

    def priced(self, made):
        data = made.data.replace(price=np.tile(made.data.year * 1.0, (len(made.data), 1)))
        return Simulation(data, made.truth, made.draws, made.series)


@pytest.fixture
def price(monkeypatch):
    monkeypatch.setitem(FIELDS, "price", Axes(by_replicate=True, year_axis=-1))
    return np.arange(18.0).reshape(3, 6)


def test_a_made_up_field_survives_selecting_joining_cutting_and_the_digest(price):
    data = batch().replace(price=price)
    np.testing.assert_array_equal(data[1].price, price[1])
    np.testing.assert_array_equal(data[np.array([2, 0])].price, price[[2, 0]])
    np.testing.assert_array_equal(data.until(2003).price, price[:, :3])
    assert Batch.concatenate([data[:1], data[1:]]).equals(data)
    assert Batch.of([data[0], data[1], data[2]]).equals(data)
    other = data.replace(price=price[:, ::-1].copy())
    assert not other.equals(data)
    assert (abs(other.digest() - data.digest()) > 1e-3).all()


def test_a_made_up_field_reaches_a_worker_process_and_obeys_the_lag(price):
    @batched
    def last_price(data):
        return {"msy": data.price[:, -1]}

    model = Priced(r=0.4, K=1e6, catch=[50] * 8)
    results = Study({"s": model}, [last_price], replicates=3).run()
    assert (results.dataset["estimate"].sel(quantity="msy") == 8).all()

    def rule(stock):
        return stock.price[-1]

    paths = Evaluation({"s": model}, [rule], 4, lag=2, replicates=2).run(isolate=False)
    np.testing.assert_array_equal(paths.paths("s", "rule").advice, [[7, 8, 9, 10]] * 2)


def test_compositions_and_facts_follow_their_replicates_and_years():
    stock = batch()[2].until(2002)
    np.testing.assert_array_equal(stock.compositions["lengths"].counts, COUNTS[2, :2])
    np.testing.assert_array_equal(stock.indices[0], [15, 16, np.nan])
    assert stock.facts == {"M": 0.3, "t0": -0.5}
    assert stock.as_batch()[0].equals(stock)
    assert not stock.compositions["lengths"].counts.flags.writeable


def test_plain_data_hold_no_trace_of_them():
    assert not {"compositions", "facts"} & vars(Stock([1, 2], [1, 1], facts={})).keys()


def test_the_digest_tells_order_and_gaps_from_rounding():
    def digest(index, **more):
        return Batch([1, 2, 3], [1, 1, 1], [index], **more).digest()[0]

    kinds = [digest(x) for x in ([1, 2, 3], [3, 2, 1], [1, np.nan, 3], [np.nan, 1, 3])]
    kinds += [digest([1, 2, 3.0001]), digest([1, 2, 3], facts={"M": 0.2})]
    assert np.diff(np.sort(kinds)).min() > 1e-5
    assert digest([1, 2 - 1e-12, 3]) == pytest.approx(kinds[0], abs=1e-9)
    assert digest([1, -np.nan, 3]) == kinds[2]
    np.testing.assert_array_equal(batch()[1:].digest(), batch().digest()[1:])


def test_an_index_keeps_its_weights_and_timing_when_others_are_dropped():
    stock = batch()[0].replace(index={"b": np.ones(6)})
    assert (stock.index_names, stock.timing, stock.weights.shape) == (("b",), {"b": 0.5}, (1, 7))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"compositions": {"length": ([0, 1], [[1], [1]])}}, "'lengths'"),
        ({"compositions": {"lengths": ([1, 0], [[1], [1]])}}, "rising"),
        ({"compositions": {"lengths": ([0, 1], [[1]])}}, "a row for each year"),
        ({"compositions": {"ages": ([0, 1, 2], [[1, np.nan], [1, 1]])}}, "all NaN"),
        ({"facts": {"Linf": 50}}, "length_infinity"),
        ({"facts": {"M": -1}}, "M must be a positive number"),
    ],
)
def test_bad_biology_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Stock([1, 2], [1, 1], **given)


def test_a_study_that_cannot_supply_a_need_is_refused_by_name(tmp_path):
    from estimators import Naive

    class Needy(Naive):
        needs = ("catch", "lengths", "M")

    study = Study({"s": Schaefer(r=0.4, K=1000, catch=[50] * 8)}, {"mine": Needy()})
    with pytest.raises(
        InputError, match="'mine' needs lengths, the fact M, which the scenario 's'"
    ):
        study.run(tmp_path / "out")
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="it needs catches"):
        Needy().fit(Stock([1], compositions={"lengths": ([0, 1], [[5]])}, facts={"M": 0.2}))
