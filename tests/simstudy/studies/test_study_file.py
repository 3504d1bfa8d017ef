import pytest

from simstudy import InputError, read_study
from tests.studies import TOML


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_text(text, encoding=encoding)
    return read_study(tmp_path / "study.toml")


def test_vary_crosses_its_keys(tmp_path):
    varied = "observation_sd = 0.12\nvary = { process_sd = [0.0, 0.1], r = [0.4, 0.5] }"
    scenarios = read(tmp_path, TOML.replace("observation_sd = 0.12", varied)).scenarios
    assert {label: (s.process_sd, s.r) for label, s in scenarios.items()} == {
        f"hake[process_sd={sd},r={r}]": (sd, r) for sd in (0.0, 0.1) for r in (0.4, 0.5)
    }


def test_files_are_relative_to_the_study(tmp_path):
    (tmp_path / "own.csv").write_text("year,catch\n2001,10\n2002,30\n")
    (tmp_path / "mine.py").write_text(
        "def scaled(stock, factor):\n    return {'msy': factor * stock.catch.mean()}\n"
    )
    text = TOML.replace('catch = "hake"', 'catch = "own.csv"')
    study = read(tmp_path, text.replace('"process-error"', '"mine.py:scaled"\nfactor = 3'))
    assert (study.run().dataset["estimate"].sel(quantity="msy") == 60).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads(tmp_path, encoding):
    assert read(tmp_path, TOML.replace("\n", "\r\n"), encoding).replicates == 40


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicate", "Did you mean 'replicates'"),
        ("observation_sd", "observaton_sd", r"\[scenarios.hake\].*Did you mean 'observation_sd'"),
        ("model =", "modle =", "Did you mean 'model'"),
        ('"schaefer"', '"shaefer"', "Did you mean 'schaefer'"),
        ('method = "process-error"', "", "Give a method"),
        ('"process-error"', '"absent.py:f"', "no file"),
        ("r = 0.37", "r = -1", "r should be greater than 0"),
        ("r = 0.37", "r = ", "not valid TOML.*line 8"),
        ("r = 0.37", "vary = { r = 0.37 }", "must be a list"),
        ("r = 0.37", "vary = { r = [0.4, 0.4] }", "appears twice"),
        ("K = 2820", "K = 500", "collapses in 19"),
        ("[scenarios.hake]", "[scenarios]", "must be a table"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TOML.replace(old, new))


def test_a_python_file_defines_a_study_or_says_where_it_failed(tmp_path):
    file = tmp_path / "own.py"
    file.write_text("from tests.studies import small_study\nstudy = small_study(seed=7)\n")
    assert read_study(file).seed == 7
    file.write_text("x = 1\n")
    with pytest.raises(InputError, match="defines no study"):
        read_study(file)
    file.write_text("x = 1\nstudy = y\n")
    with pytest.raises(InputError, match="line 2: NameError"):
        read_study(file)


def test_a_number_too_long_for_python_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text("seed = " + "9" * 5000)
    with pytest.raises(InputError, match="5000 digits"):
        read_study(tmp_path / "s.toml")
