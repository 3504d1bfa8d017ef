import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy import stats

from estimators import ObservationError
from operating_models import Index, Schaefer
from simstudy import InputError, Stock, Study, read_study

CATCH = [40, 60, 80, 100, 120, 140, 150, 150, 140, 120, 100, 80, 60, 50, 40, 40, 40, 50, 60, 70]
S = Schaefer(r=0.4, K=1000, q=0.01, catch=CATCH, first_year=2001)
T = np.arange(20)
B = [1000.0]
for catch in CATCH:
    B.append(B[-1] + 0.4 * B[-1] * (1 - B[-1] / 1000) - catch)
START, MID = np.array(B[:-1]), np.add(B[:-1], B[1:]) / 2


def simulate(replicates=1, **changes):
    return S.replace(**changes).simulate(default_rng(1), replicates)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"timing": "mid"}, 0.01 * MID),
        ({"catchability": "additive", "q_increment": 2e-4}, (0.01 + 2e-4 * T) * START),
        ({"catchability": "multiplicative", "q_increment": 1.03}, 0.01 * 1.03**T * START),
        ({"breaks": {2015: 0.03, 2006: 0.02}}, np.repeat([0.01, 0.02, 0.03], [5, 9, 6]) * START),
        ({"hyperstability": 0.5}, 10 * np.sqrt(START / 1000)),
    ],
)
def test_the_expected_index(changes, expected):
    assert_allclose(simulate(**changes).data.index[0], expected, rtol=1e-12)


def test_e_msy_allows_for_how_effective_effort_is():
    changes = {"breaks": {2005: 0.03}}

    def yield_at(effort):
        return simulate(catch=None, effort=[1] * 9 + [effort] * 900, **changes).data.catch[0, -1]

    points = S.replace(**changes).reference_points()
    assert yield_at(points["e_msy"]) == pytest.approx(100, rel=1e-6)
    assert max(yield_at(0.95 * points["e_msy"]), yield_at(1.05 * points["e_msy"])) < 99.99


def test_under_creep_the_catch_rate_is_still_the_index():
    creep = {"catchability": "multiplicative", "q_increment": 1.03}
    assert_allclose(simulate(catch=None, effort=[8] * 20, **creep).data.effort, 8, rtol=1e-12)


@pytest.mark.parametrize("effort", [[8] * 20, {"history": "one-way-trip", "years": 20}])
def test_hyperstability_changes_only_the_index(effort):
    plain, stable = (simulate(catch=None, effort=effort, hyperstability=h) for h in (1, 0.5))
    assert_allclose(stable.series["biomass"], plain.series["biomass"])
    assert_allclose(stable.truth["e_msy"], plain.truth["e_msy"])
    assert_allclose(stable.data.index, 10 * np.sqrt(plain.series["biomass"][:, :-1] / 1000))


def test_normal_errors_are_cut_off_at_zero():
    index = simulate(4000, observation_error="normal", observation_sd=6).data.index
    law = stats.truncnorm(-0.01 * START[9] / 6, np.inf, 0.01 * START[9], 6)
    assert index.min() > 0
    assert stats.kstest(index[:, 9], law.cdf).pvalue > 0.01
    correlated = {"observation_error": "normal-cv", "observation_sd": 0.9, "observation_rho": 0.8}
    assert simulate(4000, **correlated).data.index.min() > 0


@pytest.mark.parametrize("error", ["lognormal", "normal", "normal-cv"])
def test_errors_have_their_size_and_autocorrelation(error):
    settings = {"observation_error": error, "observation_sd": 0.1, "observation_rho": 0.6}
    index, exact = simulate(20_000, **settings).data.index, 0.01 * START
    forms = {"normal": index - exact, "normal-cv": index / exact - 1}
    errors = forms.get(error, np.log(index / exact))
    assert_allclose(errors.std(axis=0), 0.1, rtol=0.02)
    assert_allclose(np.corrcoef(errors.T)[0, :4], 0.6 ** np.arange(4), atol=0.025)


def test_process_errors_have_their_size_and_autocorrelation():
    path = simulate(20_000, process_sd=0.005, process_rho=-0.5).data.index / 0.01
    last = path[:, :-1]
    errors = np.log(path[:, 1:] / (last + 0.4 * last * (1 - last / 1000) - CATCH[:-1]))
    assert_allclose(errors.std(axis=0), 0.005, rtol=0.02)
    assert_allclose(np.corrcoef(errors.T)[0, :4], (-0.5) ** np.arange(4), atol=0.025)


def test_weights_scale_the_errors_and_reach_the_estimators():
    data = simulate(20_000, observation_sd=0.1, index_years=[2002, 2009], index_weights=[1, 4]).data
    assert_allclose(np.log(data.index[:, [1, 8]]).std(axis=0), 0.1 / np.sqrt([0.4, 1.6]), rtol=0.02)
    assert_allclose(data.weights[0, [1, 8]], [0.4, 1.6])


def test_misreporting_changes_the_data_and_not_the_truth():
    share = np.linspace(0.5, 1, 20)
    result = simulate(5000, reported_share=share, catch_sd=0.2)
    errors = np.log(result.data.catch / (share * CATCH))
    assert_allclose([errors.mean(), errors.std()], [0, 0.2], atol=0.003)
    assert_allclose(result.data.index[0], 0.01 * START)
    assert_allclose(result.truth["f_over_f_msy"], 70 / START[-1] / 0.2)


def test_ignoring_a_constant_under_report_scales_msy_by_it():
    results = Study({"half": S.replace(reported_share=0.5)}, [ObservationError()], 1).run()
    assert_allclose(results.errors().sel(quantity="msy"), -0.5, atol=1e-6)


SURVEY = Index(q=2.0, index_years=range(2008, 2022, 2))
MATCHED = [
    ({"timing": "mid"}, {"timing": "mid"}),
    ({"catchability": "additive", "q_increment": 2e-4}, {"catchability": "additive"}),
    ({"catchability": "multiplicative", "q_increment": 1.03}, {"catchability": "multiplicative"}),
    ({"breaks": {2010: 0.02}}, {"breaks": [2010]}),
    ({"index_name": "cpue", "other_indices": {"survey": SURVEY}}, {}),
]


@pytest.mark.parametrize(("changes", "settings"), MATCHED)
def test_the_matching_estimator_recovers_every_truth_under_its_own_name(changes, settings):
    result = simulate(**changes)
    estimates = ObservationError(**settings).fit(result.data[0]).estimates
    for name, value in result.truth.items():
        assert_allclose(estimates[name], value, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("error", ["lognormal", "normal"])
@pytest.mark.parametrize(("changes", "settings"), MATCHED)
def test_a_fit_becomes_the_truth_that_it_assumes(changes, settings, error):
    data = simulate(observation_sd=0.05, **changes).data[0]
    named = dict(zip(data.index_names, data.indices, strict=True))
    stock = Stock(data.year, data.catch, named, weight={data.index_names[0]: 1.0 + T})
    method = ObservationError(**settings, error=error, min_sigma=0)
    fit = method.fit(stock)
    model = fit.operating_model()
    assert model.observation_error == error
    assert_allclose(model.index_weights, 1.0 + T)
    quiet = {
        name: index.replace(observation_sd=1e-9) for name, index in model.other_indices.items()
    }
    result = model.replace(observation_sd=1e-9, other_indices=quiet).simulate(default_rng(1), 1)
    again = method.fit(result.data[0]).estimates
    for name, value in result.truth.items():
        assert_allclose(
            [value, again[name]] if np.ndim(value) == 0 else value, fit.estimates[name], 1e-4
        )


def test_the_settings_can_be_written_in_a_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"""
        [scenarios.schaefer]
        r = 0.4
        K = 1000
        catch = {CATCH}
        breaks = {{ 10 = 2.0 }}
        other_indices.survey = {{ q = 0.5, index_years = [3, 9, 15] }}
        [estimators.observation-error]
        """
    )
    stock = read_study(tmp_path / "study.toml").stock("schaefer", 0)
    assert stock.index_names == ("index", "survey")
    assert_allclose(stock.indices[:, 14], np.array([2.0, 0.5]) * START[14])


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"q_increment": 1.02}, "needs catchability"),
        ({"catchability": "additive"}, "needs a q_increment"),
        ({"catchability": "additive", "q_increment": -0.001}, "takes q to 0 in 2011"),
        ({"catchability": "multiplicative", "q_increment": 0}, "takes q to 0 in 2002"),
        ({"catchability": "additive", "q_increment": 0, "breaks": {2005: 1}}, "contradict"),
        ({"breaks": {2001: 1}}, "breaks must lie in 2002 to 2021"),
        ({"observation_rho": 0.5}, "without an observation_sd"),
        ({"process_rho": 0.5}, "without a process_sd"),
        ({"process_sd": 0.1, "process_rho": 1}, "process_rho should be less than 1"),
        ({"index_weights": [1, 2]}, "each of the 20 index years"),
        ({"reported_share": [1, 1]}, "each of the 20 years"),
        ({"other_indices": {"index": {}}}, "Two indices are named"),
        ({"other_indices": {"survey": {"index_years": [1]}}}, "'survey': index_years must lie"),
        ({"other_indices": {"survey": {"observation_SD": 1}}}, "Did you mean 'observation_sd'"),
    ],
)
def test_bad_settings_are_refused(changes, phrase):
    with pytest.raises(InputError, match=phrase):
        S.replace(**changes)
