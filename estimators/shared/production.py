"""What the estimators of a production model have in common."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from estimators.shared.f01 import f01_quantities, held_at_msy
from estimators.shared.gaps import GroupingEstimator
from estimators.shared.shape import SHAPE_BOUNDS, Shape
from operating_models.production import production_model
from simstudy import Batch, Fit, InputError, OperatingModel
from simstudy.contracts.estimator import HeldFit
from simstudy.support.arrays import Floats

LARGEST_K = 10_000  # times the largest catch
DEFAULT_BOUNDS = {"r": (0.005, 1.5), "initial": (0.01, 5.0), "p": SHAPE_BOUNDS}
HALF_CHI_SQUARED_95 = 1.920729410347062
UNINFORMATIVE = "the data are uninformative: K on its upper bound fits about as well"
NONE_SURVIVES = "no stock within the bounds survives"


class ProductionEstimator(GroupingEstimator):
    """An estimator of a Pella-Tomlinson curve, from which F0.1 follows."""

    if TYPE_CHECKING:  # each subclass has this setting, in its own place among the others
        shape: Shape

    def fit_held(self, batch: Batch, held: Mapping[str, Floats]) -> HeldFit:
        """Refit with some quantities held, which may be F0.1 or its effort."""
        if "p" in held and self.shape != "estimate":
            raise InputError(
                f"p is fixed by shape={self.shape!r}, so has no profile. Set shape='estimate'."
            )
        return super().fit_held(batch, held_at_msy(held, self.shape))

    def derived(self, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return F0.1 and its effort."""
        return f01_quantities(estimates)


def fitted_model(fit: Fit, indices: Mapping[str, dict[str, Any]], *more: str) -> OperatingModel:
    """Return the fitted stock under the same catches, given the settings of each index."""
    estimates, (first, *others) = fit.estimates, indices
    return production_model(
        **{name: estimates[name] for name in ("r", "K", "p", *more)},
        initial=estimates["b_initial"] / estimates["K"],
        catch=fit.stock,
        index_name=first,
        **indices[first],
        **({"other_indices": {name: indices[name] for name in others}} if others else {}),
    )
