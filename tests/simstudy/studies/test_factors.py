from pathlib import Path

import pytest

from operating_models import LowHighLow, Schaefer
from simstudy import InputError, Study, open_results, plots, read_study, vary
from tests.studies import TOML, hake

STOCK = Schaefer(r=0.4, K=1000, effort=LowHighLow(years=(5, 5, 5)), observation_sd=0.1)


def scenarios_of(line, folder):
    (folder / "s.toml").write_text(TOML.replace("[estimators", f"{line}\n[estimators"))
    return read_study(folder / "s.toml").scenarios


def test_a_factor_reaches_inside_a_setting_and_leaves_the_rest():
    variants = vary(STOCK, {"effort.contrast": [2, 8]}, r=[0.3, 0.5], label="s")
    assert list(variants)[1] == "s[effort.contrast=2,r=0.5]"
    assert [(m.effort.contrast, m.r) for m in variants.values()][1:3] == [(2, 0.5), (8, 0.3)]
    assert {model.effort.years for model in variants.values()} == {(5, 5, 5)}


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        ("vary = [{ r = 0.4, K = 3000 }, { r = 0.5 }]", ["hake[r=0.4,K=3000]", "hake[r=0.5]"]),
        ("vary.r = { slow = 0.4, fast = 0.5 }", ["hake[r=slow]", "hake[r=fast]"]),
        ("vary.life = { a = { r = 0.4 }, b = { r = 0.5 } }", ["hake[life=a]", "hake[life=b]"]),
    ],
)
def test_combinations_and_named_levels(line, labels, tmp_path):
    scenarios = scenarios_of(line, tmp_path)
    assert {label: model.r for label, model in scenarios.items()} == dict(
        zip(labels, [0.4, 0.5], strict=True)
    )


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ({"effort.contrst": [2]}, "contrast"),
        ({"r.low": [2]}, "r"),
        ({"r": []}, "list of values"),
        ({"r": [0.3, 0.3]}, "twice"),
        ("r", "table of levels"),
    ],
)
def test_a_wrong_factor_is_refused_by_name(factors, cause):
    with pytest.raises(InputError, match=cause):
        vary(STOCK, factors)


def test_factors_are_stored_and_become_columns_panels_and_tables(simstudy):
    scenarios = vary(STOCK, {"effort.contrast": [2, 8], "r": {"a & b_$": 0.3, "c|d": 0.5}})
    Study(scenarios, vary("effort-averaging", shape=["fox", "schaefer"]), 20).run("out")
    results = open_results("out")
    table = results.table().query("quantity == 'msy'")
    assert len(table) == 4 * 2 * 20
    assert table.groupby("r")["truth"].mean().tolist() == pytest.approx([75, 125])
    by_hand = table.query("status in ('ok', 'at_bound')").groupby(["effort.contrast", "r", "shape"])
    summary = results.summary().query("quantity == 'msy'").set_index(by_hand.keys).sort_index()
    assert summary["median"].tolist() == pytest.approx(by_hand["relative_error"].median().tolist())
    assert "effort.contrast" in Path("out/summary.csv").read_text().splitlines()[0]
    assert r"a \& b\_\$" in simstudy("summary", "out", "--latex").out
    assert r"c\|d" in simstudy("summary", "out", "--markdown", "--measure", "bias").out

    figure = plots.against_factor(results, "effort.contrast", columns="r")
    assert [axes.get_title("left") for axes in figure.axes] == [r"r = a & b_\$", "r = c|d"]
    drawn = figure.axes[1].containers[0][0].get_ydata()
    assert list(drawn) == summary.xs(("c|d", "fox"), level=[1, 2])["median"].tolist()
    assert len(plots.against_factor(results, "shape").axes) == 4
    with pytest.raises(InputError, match=r"effort\.contrast"):
        plots.against_factor(results, "effort.contrst")


def test_a_table_of_lists_reaches_inside_a_setting():
    model = hake(catch=None, effort={"history": "low-high-low", "years": [3, 3, 3]})
    variants = vary(model, {"effort": {"contrast": [3, 5]}})
    assert [(label.levels, x.effort.contrast) for label, x in variants.items()] == [
        ({"effort.contrast": 3}, 3),
        ({"effort.contrast": 5}, 5),
    ]


@pytest.mark.parametrize(
    ("factors", "more"),
    [
        ({"r": [0.3, 0.4], "life": {"slow": {"r": 0.2}, "fast": {"r": 0.5}}}, {}),
        ({"r": [0.3, 0.4]}, {"r": [0.5]}),
        ({"effort": [{"history": "low-high-low", "contrast": 2}], "effort.contrast": [3]}, {}),
    ],
)
def test_two_factors_may_not_set_one_key(factors, more):
    with pytest.raises(InputError, match=r"Two factors set (r|effort\.contrast)\."):
        vary(hake(), factors, **more)
