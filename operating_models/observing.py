"""Observe an index and the catch, in the history and in the managed years."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from operating_models.fishery import check_index_years, surveyed_in
from operating_models.future import FutureNoise, Rhythm
from operating_models.index import Index
from operating_models.noise import Errors, centred, error_series, is_set, standardised, truncated
from simstudy.contracts.array_draws import require
from simstudy.support.arrays import Booleans, Floats, Integers, Numeric, column
from simstudy.support.streams import normals


class FutureIndex(NamedTuple):
    """When an index is observed in the managed years, and its standardised errors."""

    due: Booleans
    errors: Floats
    sd: Numeric
    kind: str

    def observe(self, t: int, expected: Floats) -> Floats:
        """Return the index of one year, or NaN if there is none."""
        if not self.due[t]:
            return np.full(len(expected), np.nan)
        if self.kind == "lognormal" or not is_set(self.sd):
            return np.asarray(expected * np.exp(self.sd * self.errors[t]))
        sd = self.sd * expected if self.kind == "normal-cv" else self.sd
        return np.asarray(expected + sd * truncated(self.errors[t], -expected / sd))


class Observer:
    """An index, laid out over the years of a fishery and the one after. Refuses a misfit."""

    def __init__(self, index: Index, years: Integers, errors: Errors, unrecorded: int = 0) -> None:
        check_index_years(index.index_years, years[unrecorded:])
        # A copy, or a model that is its own index would be in a cycle, and be slow to be freed.
        self.index = Index.model_construct(**{key: vars(index)[key] for key in Index.model_fields})
        self._years, self._errors, self._unrecorded = years, errors, unrecorded
        self.seen = surveyed_in(index.index_years, years)
        self.seen[:unrecorded] = False
        self.q = self.catchabilities(1)
        self.weights = np.ones(len(self.seen))
        if index.index_weights is not None:
            if len(index.index_weights) != self.seen.sum():
                raise ValueError(
                    f"index_weights needs a value for each of the {self.seen.sum()} index years, "
                    f"but has {len(index.index_weights)}."
                )
            self.weights[self.seen] = np.divide(index.index_weights, np.mean(index.index_weights))

    def catchabilities(self, later_years: int) -> Floats:
        """Return q in each year of the fishery and some more, for all replicates or for each."""
        index, elapsed = self.index, np.arange(len(self._years) + later_years)
        years, q = self._years[0] + elapsed, column(index.q) + np.zeros(len(elapsed))
        if index.catchability == "additive":
            q = q + column(index.q_increment) * elapsed
        elif index.catchability == "multiplicative":
            with np.errstate(over="ignore"):
                q = q * column(index.q_increment) ** elapsed
        for year, value in sorted(index.breaks.items()):
            if not years[0] < year <= years[-1]:
                raise ValueError(f"breaks must lie in {years[1]} to {years[-1]}, unlike {year}.")
            q[..., years >= year] = value
        wrong = np.atleast_2d(~((q > 0) & (q < np.inf)))
        if wrong.any():
            at = wrong.argmax(axis=1)
            require(
                ~wrong.any(axis=1),
                "q_increment={step:g} takes q to {q:g} in {year}. "
                "It must stay positive and finite.",
                step=index.q_increment,
                q=np.atleast_2d(q)[np.arange(len(at)), at],
                year=years[at],
            )
        return np.asarray(q)

    def expected(self, q: Numeric, P: Floats) -> Floats:
        """Return the expected index over the unfished abundance, at the share P of that."""
        h = self.index.hyperstability
        return np.asarray(q * (P ** (column(h) if P.ndim == 2 else h) if is_set(h - 1) else P))

    def observe(
        self, rng: np.random.Generator, unfished: Numeric, P: Floats, replicates: int
    ) -> tuple[Floats, Floats | None]:
        """Return each replicate's index, and the standardised error of its last value.

        P is the share of the unfished abundance that the index sees, as (replicate or 1, year).
        """
        index, shape = self.index, (replicates, len(self.seen))
        expected = column(unfished) * self.expected(self.q, P)
        exact = np.where(self._covered(), expected, np.nan)
        if not is_set(index.observation_sd):
            return np.broadcast_to(exact, shape), None
        sd, fresh = column(index.observation_sd) / np.sqrt(self.weights), normals(rng, shape)
        at = np.flatnonzero(self.seen)[-1]
        if index.observation_error == "lognormal":
            errors = error_series(fresh, index.observation_rho)
            last, errors = errors[:, at].copy(), centred(errors, sd, self._errors)
            errors *= sd
            return np.multiply(np.exp(errors, out=errors), exact, out=errors), last
        sd = sd * expected if index.observation_error == "normal-cv" else sd
        with np.errstate(divide="ignore"):
            least = np.where(self.seen, -expected / sd, -np.inf)
        errors = error_series(fresh, index.observation_rho, least)
        return exact + sd * errors, errors[:, at]

    def continued(self, noise: FutureNoise, place: int, last: Floats | None) -> FutureIndex:
        """Draw its errors in the managed years. The first index, which rules use, never lapses."""
        index, rhythm = self.index, Rhythm.of(self.seen)
        sd, kind = index.observation_sd, index.observation_error
        errors = noise(f"index {place}", sd, index.observation_rho, last, rhythm.gap)
        errors = centred(errors, sd, self._errors) if kind == "lognormal" else errors
        return FutureIndex(rhythm.due(noise.years, always=not place), errors, sd, kind)

    def truth(self, name: str) -> dict[str, Numeric]:
        """Return the catchabilities as estimators name them: q is of the first recorded year."""
        index, first = self.index, self._unrecorded
        has_changed = first and (index.breaks or index.q_increment is not None)
        truth = {f"q[{name}]": self.q[..., first][()] if has_changed else index.q}
        if index.q_increment is not None:
            truth[f"q_increment[{name}]"] = index.q_increment
        later = sorted(year for year in index.breaks if year > self._years[first])
        return truth | {f"q[{name} {year}]": index.breaks[year] for year in later}

    def last_error(self, values: Floats, unfished: Numeric, P: Floats) -> Floats | None:
        """Work out the standardised error of the last value, if later ones follow on from it."""
        index, at = self.index, np.flatnonzero(self.seen)[-1]
        if not index.observation_rho:
            return None
        expected, sd = unfished * self.expected(self.q, P), index.observation_sd
        return standardised(
            values[:, at], expected[:, at], sd / self.weights[at] ** 0.5, index.observation_error
        )

    def _covered(self) -> Booleans:
        """Mark the years with a value. However late it starts or early it ends, one is left."""
        share, early = self.index.index_share, self.index.index_ends_early
        if not (is_set(share - 1) or is_set(early)):
            return self.seen
        years, elapsed = len(self._years), np.arange(len(self.seen))
        known = elapsed[self.seen]
        stop = np.where(np.round(early) > 0, years - np.round(early), years + 1)
        last = column(known[np.maximum(np.searchsorted(known, stop) - 1, 0)])
        first = (
            years - np.round(column(early)) - np.round(column(share) * (years - self._unrecorded))
        )
        return np.asarray(self.seen & (elapsed >= np.minimum(first, last)) & (elapsed <= last))


def told_timings(observers: Mapping[str, Observer]) -> dict[str, float]:
    """Return the timings that go with the data: those that are given as numbers."""
    timings = {name: observer.index.timing for name, observer in observers.items()}
    return {name: timing for name, timing in timings.items() if not isinstance(timing, str)}
