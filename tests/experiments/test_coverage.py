from experiments import coverage


def test_every_replicate_gets_limits_and_process_error_costs_coverage(tmp_path, capsys):
    results = coverage.design(replicates=10, refits=40).run()
    coverage.report(results, tmp_path)
    assert (tmp_path / "figures" / "coverage.png").is_file()
    assert "lobster-both" in capsys.readouterr().out

    summary = results.summary().query("quantity == 'msy'")
    assert len(summary) == 24
    assert (summary["n_intervals"] == summary["n_used"]).all()
    alone, both = summary.groupby(summary["scenario"].str.endswith("both"))["coverage"].mean()
    assert both < 0.8 < alone
