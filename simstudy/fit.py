"""One estimator's fit to one stock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Floats
from simstudy.errors import InputError, unknown
from simstudy.estimator import BatchFit, Estimator
from simstudy.operating_model import OperatingModel
from simstudy.profiles import profile_limits
from simstudy.status import Status
from simstudy.stock import Stock

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Fit:
    """One estimator's fit to one stock. Read `status` before trusting `estimates`."""

    estimator: Estimator
    stock: Stock = field(repr=False)
    estimates: Mapping[str, float]
    status: Status
    message: str
    nll: float
    intervals: Mapping[str, tuple[float, float]]

    @property
    def usable(self) -> bool:
        """Whether the status is `ok` or `at_bound`."""
        return self.status in (Status.OK, Status.AT_BOUND)

    def operating_model(self, **changes: Any) -> OperatingModel:
        """Turn this fit into a truth to test against, with any of its settings changed."""
        self._require_usable("generate data")
        return self.estimator.operating_model(self).replace(**changes)

    def series(self) -> "pd.DataFrame":
        """Return the fitted series by year, to the year after the last catch."""
        import pandas as pd

        self._require_usable("give fitted series")
        series = self.estimator.series(self.stock.as_batch(), self._as_batch().estimates)
        years = pd.RangeIndex(self.stock.year[0], self.stock.year[-1] + 2, name="year")
        return pd.DataFrame({name: values[0] for name, values in series.items()}, index=years)

    def interval(self, quantity: str, *, level: float = 0.95) -> tuple[float, float]:
        """Return likelihood-profile limits. A limit that the data do not set is infinite."""
        self._require_usable("give intervals")
        self._require_estimate(quantity)
        batch, fits = self.stock.as_batch(), self._as_batch()
        low, high = profile_limits(self.estimator, batch, fits, quantity, level)
        return float(low[0]), float(high[0])

    def profile(self, **grids: ArrayLike) -> "xr.DataArray":
        """Return the profile deviance, 2 (nll - best nll), over a grid of each quantity named.

        A joint 95% region of two quantities is where the deviance is below 5.99.
        """
        import xarray as xr

        self._require_usable("be profiled")
        if not grids:
            raise InputError("Name a quantity and its values, as in profile(msy=[250, 260]).")
        axes = {quantity: self._axis(quantity, values) for quantity, values in grids.items()}
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        copies = self.stock.as_batch()[np.zeros(mesh[0].size, dtype=int)]
        held = {quantity: values.ravel() for quantity, values in zip(axes, mesh, strict=True)}
        nll = self.estimator.fit_held(copies, held).nll.reshape(mesh[0].shape)
        return xr.DataArray(2 * (nll - self.nll), coords=axes, dims=list(axes), name="deviance")

    def _as_batch(self) -> BatchFit:
        estimates = {name: np.array([value]) for name, value in self.estimates.items()}
        return BatchFit(estimates, np.array([self.status.code]), nll=np.array([self.nll]))

    def _is_signed(self, quantity: str) -> bool:
        unit = self.estimator.linear_unit(quantity, self.stock.as_batch(), self._as_batch())
        return unit is not None

    def _axis(self, quantity: str, values: ArrayLike) -> Floats:
        self._require_estimate(quantity)
        kind, least = ("finite", -np.inf) if self._is_signed(quantity) else ("positive", 0.0)
        mend = f"Give one or more {kind} numbers as the values of {quantity} to profile."
        try:
            axis = np.asarray(values, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            raise InputError(mend) from None
        if not (axis.size and ((axis > least) & (axis < np.inf)).all()):
            raise InputError(mend)
        return axis

    def _require_estimate(self, quantity: str) -> None:
        if quantity not in self.estimates:
            raise unknown(f"quantity of {self.estimator.name}", quantity, self.estimates)
        estimate = self.estimates[quantity]
        if not (estimate > 0 or self._is_signed(quantity)):
            raise InputError(
                f"{quantity} is {estimate:g} for {self.stock.name}, whatever the parameters are, "
                "so it has no profile. Choose another quantity."
            )

    def _require_usable(self, purpose: str) -> None:
        if not self.usable:
            raise InputError(
                f"The {self.estimator.name} fit to {self.stock.name} is {self.status} "
                f"({self.message}), so it cannot {purpose}. Try another estimator."
            )
