import numpy as np
import pytest
from matplotlib.colors import to_rgba

from simstudy import InputError, plots
from simstudy.plots.factorial import factors_of
from tests.studies import counted, hake, small_study


def with_limits(stock):
    msy = stock.index[0] / 10
    return {"msy": msy, "msy_lower": msy - 0.25, "msy_upper": msy + 0.25}


@pytest.fixture(scope="module")
def results():
    return counted(with_limits, 21)


def test_a_zip_plot_puts_the_intervals_that_miss_at_the_top(results):
    (lines,) = plots.zip_plot(results).axes[0].collections
    assert [tuple(ink) == to_rgba("#E69F00") for ink in lines.get_colors()] == [False] * 5 + [
        True
    ] * 16
    with pytest.raises(InputError, match="No estimator gave intervals"):
        plots.zip_plot(counted(lambda stock: {"msy": 1}, 3))


def test_convergence_and_violins_end_at_the_median(results):
    assert plots.convergence(results).axes[0].lines[0].get_ydata()[-1] == pytest.approx(0.1)
    assert plots.violins(results).axes[0].lines[-1].get_xdata() == pytest.approx([0.1])


def test_a_nested_loop_steps_through_the_varied_factors():
    labels = {f"a[r={r},sd={sd}]": hake(r=r, process_sd=sd) for r in (0.4, 0.5) for sd in (0, 0.1)}
    assert factors_of(labels) == {"r": ["0.4", "0.4", "0.5", "0.5"], "sd": ["0", "0.1"] * 2}
    results = small_study(scenarios=labels).run()
    expected = results.summary().query("quantity == 'msy' and estimator == 'effort-averaging'")
    steps = plots.nested_loop(results).axes[0].patches[0]
    np.testing.assert_array_equal(steps.get_data().values, expected["mare"])
