"""A real stock, carried on as an age-structured one."""

import functools
from typing import ClassVar

import numpy as np

from operating_models.conditioning import Conditioning
from operating_models.driver import Fishing, Nature
from operating_models.fitted import Fitted, Past, scatter
from operating_models.future import FutureNoise, Managed, Rhythm
from simstudy import ManagedYear
from simstudy.assessment.assessed import Basis
from simstudy.contracts.array_draws import with_arrays
from simstudy.data.timing import within_year
from simstudy.support.arrays import Floats
from simstudy.support.streams import stream

_LEAST_SD = 0.15  # of an index, since a production model may follow one more closely than ages can


class FittedAges(Fitted):
    """A real stock with age structure, which fits its catches, its indices and any lengths.

    The assessment's stock needs the facts `length_infinity` and `growth_k`, and any others are
    used too. The settings are those of `Fitted`, and `productivity` multiplies the recruits.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import FittedAges
    >>> from simstudy import assess, read_stock
    >>> hake = read_stock("hake").replace(facts={"length_infinity": 110, "growth_k": 0.12})
    >>> _ = assess(hake, "hake", quick=True)
    >>> FittedAges(assessment="hake").simulate(np.random.default_rng(1), 50).series["biomass"].shape
    (50, 25)
    """

    name = "fitted-ages"
    _ends: ClassVar[tuple[str, ...]] = ("ages", "survey_ages")

    def _past(self, rng: np.random.Generator, noise: FutureNoise) -> Past:
        conditioning, scores = _conditioned(self.assessment)
        past = conditioning.histories(scores[rng.integers(len(scores), size=noise.shape[1])])
        model = with_arrays(past.model, {("B0",): self.scale * past.model.B0})
        truth = model._points(model._population.at_peak(self.productivity))
        series = {"biomass": self.scale * past.series["biomass"], "f": past.series["f"]}
        recruitment = noise("process", model.process_sd, model.process_rho, past.noise)
        due = np.zeros(noise.years, bool)
        if "mean length" in past.series:
            due = Rhythm.of(np.append(past.series["mean length"][0] > 0, False)).due(noise.years)
        future = model, recruitment, due, noise.stream("lengths").integers(2**63)
        return Past(truth, series, past.abundance, past.state, future)

    def _year(self, state: Managed, catch: Floats) -> ManagedYear:
        t, before, (model, recruitment, due, seed) = state
        nature = Nature(0, recruitment[t], self.productivity)
        after, taken, year = model._year(before, Fishing(catch, True, True), nature)
        more = {}
        if due[t]:
            at_age = model._at_age("lengths", {**year, "numbers": before.numbers}, len(catch))
            counts = model._counts(np.random.default_rng([seed, t]), "lengths", at_age[:, None])
            more["compositions"] = {"lengths": counts[:, 0]}
        scored = model.B0 * year["spawners"], year["f"]
        return ManagedYear(
            after, model.biomass(after), taken, year["seen"], more=more, scored=scored
        )

    def _catch_at_f_msy(self, state: Managed, f_msy: Floats, biomass: Floats) -> Floats:
        model = state.future[0][0]
        return np.asarray(model._catch_at_f_msy(state, f_msy, biomass))


@functools.lru_cache(maxsize=2)
def _conditioned(basis: Basis) -> tuple[Conditioning, Floats]:
    """Take each index to be as noisy as the assessment found it."""
    stock, biomass, errors = basis.stock, basis.fit.paths["biomass"][:500], {}
    for (name, timing), index in zip(stock.fractions_of_year().items(), stock.indices, strict=True):
        if np.isfinite(index).sum() > 1:
            _, sd, rho, _ = scatter(index, within_year(biomass, timing))
            errors[name] = max(float(np.median(sd)), _LEAST_SD), float(np.median(rho))
    conditioning = Conditioning(stock)
    return conditioning, conditioning.sample(errors, stream(int(stock.keys), "ages", "data", 0))
