"""Find age-structured stocks that could have given a real stock's catches, indices and lengths.

A stock is a vector of standard normal scores: its uncertain biology, and each year's F and
recruitment. An ensemble smoother (Emerick & Reynolds 2013) moves a sample of them from the prior
towards the posterior, by assimilating the data many times with inflated errors.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from operating_models.driver import Fishing, Nature
from operating_models.life_history.model import LifeHistory, State
from operating_models.noise import error_series
from simstudy import Composition, InputError, Stock
from simstudy.contracts.array_draws import with_arrays
from simstudy.data.compositions import FACTS, require_like_units
from simstudy.management.length_indicator import first_capture, mean_lengths
from simstudy.support.arrays import Floats

_MEMBERS, _STEPS, _EASING = 1024, 24, 1.3  # each step takes this much more of the data's weight
_RECRUITMENT = {"process_sd": 0.6, "process_rho": 0.4, "errors": "mean-one"}
# Standard deviations of logs.
_M_GIVEN, _M_GUESSED, _STEEPNESS, _SELECTIVITY = 0.15, 0.35, 0.6, 0.15
_F_LEVEL, _F_STEP, _F_BEFORE = 0.6, 0.2, 0.5
_CATCH_ERROR, _LENGTH_ERROR = (0.1, 0.0), (0.04, 0.7)  # with their yearly correlations
_UNKNOWN_SCALE = 10.0
_MOST_F, _LEAST_START, _MOST_FISH = 3.0, 0.05, 200
_FIXED = 5  # scores that are not by year


class _RealBins(LifeHistory):
    """A stock whose lengths are sampled into the bins of the real ones."""

    edges: tuple[float, ...] = ()

    def _edges(self, kind: str) -> Floats:
        return np.array(self.edges)


class Histories(NamedTuple):
    """Some stocks up to the year after the last catch. Series are (replicate, year)."""

    model: LifeHistory  # with an array for each uncertain setting
    state: State
    noise: Floats  # of the last year's recruitment
    series: dict[str, Floats]  # `biomass`, `catch`, `f` and any `mean length`
    abundance: list[Floats]  # that each index sees


class Conditioning:
    """The prior that a stock's facts set, and the data that are to narrow it."""

    def __init__(self, stock: Stock) -> None:
        self._stock, lengths = stock, stock.compositions.get("lengths")
        self._fished = stock.catch > 0
        self._usual = _usual_model(stock)
        self.observed = {"catch": np.where(self._fished, stock.catch, np.nan)}
        self._above = None
        if lengths is not None:
            lengths = Composition(lengths.edges, lengths.counts[None])
            l_c = first_capture(lengths)
            self._above = np.array([np.ones_like(lengths.midpoints), lengths.midpoints]).T
            self._above = self._usual._key[0] @ (self._above * (lengths.midpoints >= l_c)[:, None])
            means = mean_lengths(lengths, slice(None), l_c)[0]
            self.observed["mean length"] = np.where(self._fished, means, np.nan)

    def sample(self, errors: Mapping[str, tuple[float, float]], rng: np.random.Generator) -> Floats:
        """Return scores as (member, score), given the sd and correlation of each index's error."""
        from scipy.linalg import block_diag

        scores = rng.standard_normal((_MEMBERS, _FIXED + 2 * len(self._stock.year)))
        indices = dict(zip(self._stock.index_names, self._stock.indices, strict=True))
        blocks = [_covariance(self.observed["catch"], *_CATCH_ERROR) + _UNKNOWN_SCALE**2]
        blocks += [_covariance(indices[k], *own) + _UNKNOWN_SCALE**2 for k, own in errors.items()]
        if self._above is not None:
            blocks.append(_covariance(self.observed["mean length"], *_LENGTH_ERROR))
        covariance, shares = block_diag(*blocks), _EASING ** np.arange(_STEPS)
        root = np.linalg.cholesky(covariance)
        for inflation in shares.sum() / shares:
            past = self.histories(scores)
            seen = dict(zip(indices, past.abundance, strict=True))
            misses = [_misses(self.observed["catch"], past.series["catch"])]
            misses += [_misses(indices[name], seen[name]) for name in errors]
            misses = [each - each.mean(axis=1, keepdims=True) for each in misses]
            if self._above is not None:
                misses.append(_misses(self.observed["mean length"], past.series["mean length"]))
            miss = np.hstack(misses)
            spread = (miss - miss.mean(axis=0)) / np.sqrt(_MEMBERS - 1)
            gain = np.linalg.solve(
                spread.T @ spread + inflation * covariance,
                spread.T @ (scores - scores.mean(axis=0)) / np.sqrt(_MEMBERS - 1),
            )
            scores -= (miss + np.sqrt(inflation) * rng.standard_normal(miss.shape) @ root.T) @ gain
        return scores

    def histories(self, scores: Floats) -> Histories:
        """Run each stock through the years, at the size that best gives the real catches."""
        fixed, steps, recruits = np.split(scores, [_FIXED, _FIXED + len(self._stock.year)], axis=1)
        model = self._model(*fixed.T[:3])
        f = self._fishing(model, fixed[:, 3], steps)
        before = f[:, 0] * np.exp(_F_BEFORE * (fixed[:, 4] - 1))
        most = model._population.at_depletion(_LEAST_START).f
        model = with_arrays(model, {("initial_f",): np.minimum(before, most)})
        state, years = model.start(len(scores)), []
        noise = error_series(recruits, model.process_rho)
        for t, rate in enumerate(f.T):
            numbers = state.numbers
            state, catch, details = model._year(state, Fishing(rate, False), Nature(t, noise[:, t]))
            years.append({"catch": catch, "biomass": details["spawners"], "seen": details["seen"]})
            if self._above is not None and self.observed["mean length"][t] > 0:
                caught = model._at_age("lengths", {"numbers": numbers, "f": rate}, len(scores))
                years[-1]["mean length"] = np.divide(*(caught @ self._above).T[::-1])
        state, blank = model._portable(state), np.full(len(scores), np.nan)
        series = {
            k: np.array([x.get(k, blank) for x in years]).T for k in (*self.observed, "biomass")
        }
        B0 = np.exp(_misses(self.observed["catch"], series["catch"]).mean(axis=1))
        series["biomass"] = np.column_stack([series["biomass"], state.depletion]) * B0[:, None]
        series |= {"catch": series["catch"] * B0[:, None], "f": f}
        abundance = [
            np.column_stack(
                [
                    *(x["seen"][:, i] for x in years),
                    model._population.seen_at_start(state.numbers, i),
                ]
            )
            for i in range(len(self._stock.index_names))
        ]
        return Histories(with_arrays(model, {("B0",): B0}), state, noise[:, -1], series, abundance)

    def _model(self, M: Floats, steepness: Floats, selectivity: Floats) -> Any:
        usual, facts = self._usual, self._stock.facts
        arrays = {"M": usual._adult_M * np.exp((_M_GIVEN if "M" in facts else _M_GUESSED) * M)}
        if "steepness" not in facts:
            odds = (usual.steepness - 0.2) / (1 - usual.steepness) * np.exp(_STEEPNESS * steepness)
            arrays["steepness"] = (0.2 + odds) / (1 + odds)
        if "selectivity_age_50" not in facts and self._above is not None:  # which tells of it
            early, late = usual._selectivity
            shift = np.minimum(np.exp(_SELECTIVITY * selectivity), usual._oldest / early)
            arrays |= {"selectivity_age_50": early * shift, "selectivity_age_95": late * shift}
        return with_arrays(usual, {(name,): values for name, values in arrays.items()})

    def _fishing(self, model: LifeHistory, level: Floats, steps: Floats) -> Floats:
        """Return F: a random walk that may jump where the catch does, about a level near F_MSY."""
        catch, years = self._stock.catch, np.arange(len(self._fished))
        logs = np.interp(years, years[self._fished], np.log(catch[self._fished]))
        walk = np.cumsum(
            steps * np.maximum(np.abs(np.diff(logs, prepend=logs[0])), _F_STEP), axis=1
        )
        walk += (_F_LEVEL * level - walk @ catch / catch.sum())[:, None]
        f_msy = np.minimum(model._peak.f, _MOST_F / 2)[:, None]
        return np.asarray(np.minimum(f_msy * np.exp(walk), _MOST_F) * self._fished)


def _usual_model(stock: Stock) -> LifeHistory:
    """Return the stock of the facts themselves, with an unfished spawning biomass of 1."""
    if lacking := stock.lacking(["length_infinity", "growth_k"]):
        raise InputError(f"An age-structured stock needs the fact {' and '.join(lacking)}.")
    known = FACTS.keys() & LifeHistory.model_fields.keys()
    settings: dict[str, Any] = {name: x for name, x in stock.facts.items() if name in known}
    if "maturity_age_50" in settings:
        settings.pop("maturity_length_50", None)
    first, *others = stock.fractions_of_year().values()
    settings |= {"timing": first, "B0": 1.0, "q": 1.0, **_RECRUITMENT}
    settings["other_indices"] = {f"other {i}": {"timing": x} for i, x in enumerate(others)}
    if (lengths := stock.compositions.get("lengths")) is not None:
        require_like_units(lengths, settings["length_infinity"])
        sizes = lengths.counts.sum(axis=1)
        settings["edges"] = lengths.edges.tolist()
        settings["length_sample"] = float(np.clip(np.median(sizes[sizes > 0]), 50, _MOST_FISH))
        if "selectivity_age_50" not in settings:  # half are caught at the length of first capture
            l_c = first_capture(Composition(lengths.edges, lengths.counts[None]))[0]
            age = _RealBins(**settings)._age_at(min(l_c / settings["length_infinity"], 0.9))
            settings["selectivity_age_50"] = max(float(age), 0.5)
    model = _RealBins(**settings)
    return model.replace(max_age=int(model._oldest))  # type: ignore[no-any-return]


def _covariance(observed: Floats, sd: float, rho: float) -> Floats:
    years = np.flatnonzero(~np.isnan(observed))
    return np.asarray(sd**2 * rho ** np.abs(years - years[:, None]))


def _misses(observed: Floats, predicted: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(observed))
    return np.asarray(np.log(observed[known] / predicted[:, known]))
