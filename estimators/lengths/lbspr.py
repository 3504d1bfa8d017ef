"""The length-based spawning potential ratio."""

from collections.abc import Mapping

import numpy as np

from estimators.lengths.base import Found, LengthEstimator, Samples
from estimators.lengths.multinomial import HIGH, LOW, MOST_F_OVER_M, best_fits, fishing_at
from estimators.lengths.per_recruit import REACH, Biology, Fishing, per_recruit
from simstudy import Status
from simstudy.data.base import Data
from simstudy.support.arrays import Floats

# No parameter is less certain than one that is spread evenly between its bounds.
_LEAST_INFORMATION = np.diag(12 / (HIGH - LOW) ** 2)
_MOST_TOO_LONG = 0.01


class LBSPR(LengthEstimator):
    """Fit F/M and selectivity to the lengths in the catch, and give SPR (Hordyk et al. 2016).

    The stock is taken to be at equilibrium, with logistic selectivity. It needs the facts
    `length_infinity`, `growth_k`, `M`, and `maturity_length_50` or `maturity_age_50`. See
    `LengthEstimator` for the settings.

    Examples
    --------
    >>> from estimators import LBSPR
    >>> from simstudy import Stock
    >>> lengths = {"lengths": (range(30, 101, 10), [[21, 96, 179, 123, 56, 19, 5]])}
    >>> facts = {"length_infinity": 100, "growth_k": 0.2, "M": 0.3, "maturity_length_50": 66}
    >>> fit = LBSPR().fit(Stock([2024], compositions=lengths, facts=facts))
    >>> round(fit.estimates["spr"], 2)
    0.16
    """

    name = "lbspr"
    headline = ("spr", "f_over_m")
    needs = (*LengthEstimator.needs, "maturity_length_50")

    def _unmet_needs(self, data: Data) -> str:
        if "maturity_age_50" in data.facts:
            data = data.replace(facts={"maturity_length_50": 1.0, **data.facts})
        return super()._unmet_needs(data)

    def _estimate(self, samples: Samples, reach: float) -> Found:
        biology = Biology.of(samples.facts)
        optima, information = best_fits(samples.edges, samples.counts, biology)
        best = optima.state[:, : len(LOW)]
        points = [best]
        if reach:  # the columns of this factor are independent errors, and the first has all of F's
            covariance = np.linalg.inv(np.nan_to_num(information) + _LEAST_INFORMATION)
            errors = reach * np.linalg.cholesky(covariance).transpose(2, 0, 1)
            points += [
                np.clip(best + side * error, LOW, HIGH) for error in errors for side in (-1, 1)
            ]
        found = _quantities(samples, biology, np.array(points))

        for name in ("f_over_m", "z"):  # a limit that only the bound sets is open
            found[name][1:][np.array(points)[1:, :, 0] >= HIGH[0]] = np.inf

        longest = biology.length_infinity * (1 + REACH * biology.cv)
        beyond = np.where(samples.edges[:-1] >= longest[:, None], samples.counts, 0)
        rate, length_50, log_span = best.T
        checks = [
            (optima.converged == 0, Status.NOT_CONVERGED, "the search ran out of steps"),
            (beyond.sum(1) > _MOST_TOO_LONG * samples.counts.sum(1), Status.AT_BOUND, _TOO_LONG),
            (
                rate <= LOW[0],
                Status.AT_BOUND,
                "the fish are as large as those of an unfished stock",
            ),
            (rate >= HIGH[0], Status.AT_BOUND, f"F/M is on its upper bound, {MOST_F_OVER_M:g}"),
            ((length_50 >= HIGH[1]) | (log_span >= HIGH[2]), Status.AT_BOUND, _NEVER_SELECTED),
        ]
        moved = {name: x[1:].reshape(-1, 2, len(best)) for name, x in found.items()}
        return Found({name: x[0] for name, x in found.items()}, moved, checks, optima.nll)

    def _expected(self, samples: Samples, estimates: Mapping[str, float]) -> Floats:
        half, most = (estimates[f"selectivity_length_{percent}"] for percent in (50, 95))
        fishing = Fishing(*np.array([[estimates["f_over_m"]], [half], [most - half]]))
        shares = per_recruit(samples.edges, Biology.of(samples.facts), fishing)[1]
        return np.asarray(shares[0] * samples.counts.sum())


_TOO_LONG = "over 1% of the fish are longer than length_infinity and length_cv allow"
_NEVER_SELECTED = "selectivity is on a bound: it is still rising at the largest lengths"


def _quantities(samples: Samples, biology: Biology, points: Floats) -> dict[str, Floats]:
    """Return each quantity by (point, row), given (point, row, parameter) values."""
    repeated = Biology(*np.tile(biology, len(points)))
    fishing = fishing_at(points.reshape(-1, points.shape[2]), repeated)
    found = {
        "spr": per_recruit(samples.edges, repeated, fishing)[0],
        "f_over_m": fishing.f_over_m,
        "z": np.tile(samples.facts["M"], len(points)) * (1 + fishing.f_over_m),
        "selectivity_length_50": fishing.length_50,
        "selectivity_length_95": fishing.length_50 + fishing.span,
    }
    return {name: values.reshape(len(points), -1) for name, values in found.items()}
