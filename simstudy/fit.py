"""One estimator's fit to one stock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Floats
from simstudy.errors import InputError, unknown
from simstudy.estimator import Estimator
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
        estimates = {name: np.array([value]) for name, value in self.estimates.items()}
        series = self.estimator.series(self.stock.as_batch(), estimates)
        years = pd.RangeIndex(self.stock.year[0], self.stock.year[-1] + 2, name="year")
        return pd.DataFrame({name: values[0] for name, values in series.items()}, index=years)

    def interval(self, quantity: str, *, level: float = 0.95) -> tuple[float, float]:
        """Return likelihood-profile limits. A limit that the data do not set is infinite."""
        self._require_usable("give intervals")
        estimate = np.array([self._estimate(quantity)])
        batch, nll = self.stock.as_batch(), np.array([self.nll])
        low, high = profile_limits(self.estimator, batch, quantity, estimate, nll, level)
        return float(low[0]), float(high[0])

    def profile(self, **grids: ArrayLike) -> "xr.DataArray":
        """Return the profile deviance, 2 (nll - best nll), over a grid of each quantity named.

        A joint 95% region of two quantities is where the deviance is below 5.99.
        """
        import xarray as xr

        self._require_usable("be profiled")
        if not grids:
            raise InputError("Name a quantity and its values, as in profile(msy=[250, 260]).")
        axes: dict[str, Floats] = {}
        for quantity, values in grids.items():
            self._estimate(quantity)
            axes[quantity] = np.asarray(values, dtype=np.float64).ravel()
            if not (axes[quantity] > 0).all() or not axes[quantity].size:
                raise InputError(f"Give positive values of {quantity} to profile.")
        mesh = np.meshgrid(*axes.values(), indexing="ij")
        copies = self.stock.as_batch()[np.zeros(mesh[0].size, dtype=int)]
        held = {quantity: values.ravel() for quantity, values in zip(axes, mesh, strict=True)}
        nll = self.estimator.fit_held(copies, held).nll.reshape(mesh[0].shape)
        return xr.DataArray(2 * (nll - self.nll), coords=axes, dims=list(axes), name="deviance")

    def _estimate(self, quantity: str) -> float:
        if quantity not in self.estimates:
            raise unknown(f"quantity of {self.estimator.name}", quantity, self.estimates)
        return self.estimates[quantity]

    def _require_usable(self, purpose: str) -> None:
        if not self.usable:
            raise InputError(
                f"The {self.estimator.name} fit to {self.stock.name} is {self.status} "
                f"({self.message}), so it cannot {purpose}. Try another estimator."
            )
