import pandas as pd

from experiments import rudd2017


def test_every_median_matches_the_stored_one_within_its_monte_carlo_error(tmp_path):
    rudd2017.reproduce(tmp_path, replicates=1000, seed=2)
    table = pd.read_csv(tmp_path / "errors.csv")
    assert len(table) == 20
    assert ((table["median"] - table["stored"]).abs() < 4 * table["stored_mcse"] * 2**0.5).all()
    assert (tmp_path / "figures" / "errors.png").stat().st_size
