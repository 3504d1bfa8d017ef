import numpy as np
import pytest

from operating_models import LifeHistory, Schaefer
from simstudy import InputError, plots, read_stock

MODEL = LifeHistory(length_infinity=80, growth_k=0.2, length_sample=200, sample_years=[3, 9])


def test_the_yield_curve_peaks_at_the_marked_msy():
    curve, mark = plots.schedules(MODEL).axes[4].lines
    assert curve.get_ydata().max() == pytest.approx(mark.get_ydata()[0], rel=1e-3)


def test_a_fan_follows_the_truth_even_if_lengths_of_history_are_drawn():
    effort = {"history": "one-way-trip", "years": {"uniform": [8, 12]}, "start": 1.5, "end": 1.5}
    median = plots.histories(Schaefer(r=0.4, K=1000, effort=effort), 50).axes[1].lines[3]
    np.testing.assert_allclose(median.get_ydata(), [1.5] * 12)


def test_lengths_are_drawn_for_the_years_that_have_them():
    figure = plots.length_samples(MODEL.simulate(np.random.default_rng(1), 1).data[0])
    assert [axes.get_title("left") for axes in figure.axes] == [
        "Year 3: 200 fish",
        "Year 9: 200 fish",
    ]
    with pytest.raises(InputError, match="lengths"):
        plots.length_samples(read_stock("hake"))
