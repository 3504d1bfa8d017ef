import pytest

from simstudy import InputError, plots
from tests.studies import hake, small_study


@pytest.fixture(scope="module")
def results():
    return small_study(scenarios={r"$\oops{": hake(), "_b": hake(process_sd=0.1)}).run()


def test_intervals_draw_the_summary(results):
    figure = plots.error_intervals(results, scenarios=["_b"], estimators=["process-error"])
    row = results.summary().query("scenario == '_b' and estimator == 'process-error'").iloc[0]
    span, median = figure.axes[0].lines[:2]
    assert [*span.get_xdata(), *median.get_xdata()] == [row["p05"], row["p95"], row["median"]]
    assert span.get_color() == plots.colours(["other", "process-error"])["process-error"]


@pytest.mark.parametrize("draw", [plots.error_intervals, plots.heat_map])
def test_a_label_is_never_read_as_mathematics(results, draw, tmp_path):
    plots.save(draw(results), tmp_path / "v1.0", ["svg"])
    assert r"\oops{" in (tmp_path / "v1.0.svg").read_text()


def test_an_unknown_choice_names_the_nearest(results):
    with pytest.raises(InputError, match="Did you mean 'mare'"):
        plots.heat_map(results, "mar")
