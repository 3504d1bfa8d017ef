"""One estimator's fit to one stock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.failures import fit_guarded
from simstudy.contracts.operating_model import OperatingModel
from simstudy.contracts.status import STATUSES, Status
from simstudy.data.stock import Stock
from simstudy.inference import description, diagnostics, one_step
from simstudy.inference.asymptotic import asymptotic_limits
from simstudy.inference.bootstrap import Bootstrap, refit, require_enough
from simstudy.inference.comparison import LikelihoodRatio, likelihood_ratio
from simstudy.inference.profiles import profile_limits
from simstudy.inference.series import all_series
from simstudy.support.arrays import Floats
from simstudy.support.errors import InputError, unknown
from simstudy.support.tables import as_html

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from simstudy.inference.estimator import Estimator

BY_LIKELIHOOD = {"profile": profile_limits, "asymptotic": asymptotic_limits}
BY_BOOTSTRAP = ("bootstrap", "bias-corrected")
_METHODS = (*BY_LIKELIHOOD, *BY_BOOTSTRAP, "simulated")


@dataclass(frozen=True, repr=False)
class Fit:
    """One estimator's fit to one stock. Read `status` before trusting `estimates`."""

    estimator: "Estimator"
    stock: Stock = field(repr=False)
    estimates: Mapping[str, float]
    status: Status
    message: str
    nll: float
    intervals: Mapping[str, tuple[float, float]]

    @classmethod
    def of(cls, estimator: "Estimator", stock: Stock, fits: BatchFit) -> "Fit":
        """Describe the fit to a batch that holds this stock alone."""
        return cls(
            estimator=estimator,
            stock=stock,
            estimates={name: float(values[0]) for name, values in fits.estimates.items()},
            status=STATUSES[fits.status[0]],
            message="" if fits.message is None else str(fits.message[0]),
            nll=np.nan if fits.nll is None else float(fits.nll[0]),
            intervals={q: (float(lo[0]), float(hi[0])) for q, (lo, hi) in fits.intervals.items()},
        )

    def __repr__(self) -> str:
        return description.summary(self)

    def _repr_html_(self) -> str:
        title = ": ".join(filter(None, [description.title(self), self.message]))
        return as_html(description.rows(self, self.intervals), title)

    @property
    def usable(self) -> bool:
        """Whether the status is `ok` or `at_bound`."""
        return self.status in (Status.OK, Status.AT_BOUND)

    @property
    def derived(self) -> dict[str, float]:
        """What follows from the estimates: for a production model, `f_01` and its effort `e_01`."""
        derived = self.estimator.derived(self._as_batch().estimates) if self.usable else {}
        return {name: float(values[0]) for name, values in derived.items()}

    @property
    def parameters(self) -> int:
        """How many parameters were estimated, counting each q and sigma."""
        return self.estimator.parameters(self.stock.as_batch())

    @property
    def aic(self) -> float:
        """2 `nll` + 2 `parameters`. It compares fits of one estimator, `error` and data set."""
        self._require_usable("give an AIC")
        return 2 * self.nll + 2 * self.parameters

    def likelihood_ratio(self, other: "Fit") -> LikelihoodRatio:
        """Test this fit against another of the same data. One must be nested in the other."""
        if not isinstance(other, Fit):
            raise InputError(f"Expected a Fit, not {type(other).__name__}. Call its fit(stock).")
        for fit in (self, other):
            fit._require_usable("be tested against another")
        return likelihood_ratio(self, other)

    def operating_model(self, **changes: Any) -> OperatingModel:
        """Turn this fit into a truth to test against, with any of its settings changed."""
        self._require_usable("generate data")
        return self.estimator.operating_model(self).replace(**changes)

    def series(self) -> "pd.DataFrame":
        """Return the fitted series by year, to the year after the last catch.

        They are `biomass` at the start of the year, `f` (catch over that), `b_over_b_msy`,
        `f_over_f_msy`, the predicted `index` and its `residual`, as far as the estimator gives
        them. With several indices there are `index[name]` and `residual[name]` too.
        """
        self._require_usable("give fitted series")
        series = all_series(self.estimator, self.stock.as_batch(), self._as_batch().estimates)
        return self._by_year({name: values[0] for name, values in series.items()})

    def interval(
        self,
        quantity: str,
        *,
        level: float = 0.95,
        method: str = "profile",
        refits: int = 1000,
        seed: int = 1,
    ) -> tuple[float, float]:
        """Return confidence limits. A limit that the data do not set is infinite.

        `method` is ``"profile"``, ``"asymptotic"``, ``"bootstrap"`` (percentile),
        ``"bias-corrected"`` or, for stock reduction, ``"simulated"``.
        """
        limits = self.limits([quantity], level=level, method=method, refits=refits, seed=seed)
        return limits[quantity]

    def limits(
        self,
        quantities: Sequence[str] = (),
        *,
        level: float = 0.95,
        method: str = "profile",
        refits: int = 1000,
        seed: int = 1,
    ) -> dict[str, tuple[float, float]]:
        """Return the `interval` of several quantities, from one bootstrap or simulation.

        By default they are the estimator's headline ones, or all that a simulation gives.
        """
        self._require_usable("give intervals")
        if method not in _METHODS:
            raise unknown("kind of interval", method, _METHODS)
        asked = [quantities] if isinstance(quantities, str) else list(quantities)
        names = asked or [name for name in self.estimator.headline if name in self.estimates]
        for name in names:
            self._estimate(name)
        if method in BY_BOOTSTRAP:
            require_enough(refits, level)
            bootstrap, corrected = self.bootstrap(refits, seed=seed), method == "bias-corrected"
            bootstrap.warn(level)
            return {q: bootstrap.interval(q, level=level, bias_corrected=corrected) for q in names}
        if method == "simulated":
            found = self.estimator.simulated_limits(self, level, seed)
            if lacking := [name for name in asked if name not in found]:
                raise InputError(f"Only {', '.join(found)} have such limits, not {lacking[0]}.")
            return {name: found[name] for name in asked or found}
        limits, batch, fits = {}, self.stock.as_batch(), self._as_batch(self.derived)
        for name in names or list(self.estimates):
            self._require_estimate(name)
            low, high = BY_LIKELIHOOD[method](self.estimator, batch, fits, name, level)
            limits[name] = float(low[0]), float(high[0])
        return limits

    def bootstrap(self, refits: int = 1000, *, seed: int = 1) -> Bootstrap:
        """Refit to data made by adding resampled residuals to the predicted index."""
        self._require_usable("be bootstrapped")
        return Bootstrap(self, refit(self.estimator, self.stock, self._as_batch(), refits, seed))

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

    def runs_test(self) -> "pd.DataFrame":
        """Count the runs of one sign in each index's residuals.

        `p_value` is the exact chance of so few in a random order, so a small one shows a pattern.
        """
        return diagnostics.runs_test(self)

    def one_step_residuals(self) -> "pd.DataFrame":
        """Return each index's standardised errors of prediction from the data before, by year."""
        self._require_usable("give residuals")
        return self._by_year(self.estimator.one_step_residuals(self))

    def residual_tests(self) -> "pd.DataFrame":
        """Test each index's `one_step_residuals` for bias, autocorrelation and normality.

        The p-values are those of Student's t, Ljung-Box at four lags, and Shapiro-Wilk.
        """
        return one_step.residual_tests(self.one_step_residuals())

    def retrospective(self, peels: int = 5) -> diagnostics.Retrospective:
        """Refit with the last year of data removed, then the last two, and so on."""
        self._require_usable("be peeled")
        return diagnostics.retrospective(self, peels)

    def hindcast(self, peels: int = 5) -> diagnostics.Hindcast:
        """Forecast the index in each of its last years, from the catches and earlier indices."""
        return diagnostics.hindcast(self, peels)

    def _by_year(self, series: Mapping[str, Floats]) -> "pd.DataFrame":
        import pandas as pd

        years = pd.RangeIndex(self.stock.year[0], self.stock.year[-1] + 2, name="year")
        return pd.DataFrame(series, index=years)

    def _refit(self, stock: Stock) -> "Fit":
        """Fit an altered copy of the data. A failure is a status, not an exception."""
        estimator = self.estimator.for_refits(self.stock)
        return Fit.of(estimator, stock, fit_guarded(estimator, stock.as_batch()))

    def _as_batch(self, more: Mapping[str, float] | None = None) -> BatchFit:
        known = {**self.estimates, **(more or {})}
        estimates = {name: np.array([value]) for name, value in known.items()}
        return BatchFit(estimates, np.array([self.status.code]), nll=np.array([self.nll]))

    def _is_signed(self, quantity: str) -> bool:
        unit = self.estimator.linear_unit(quantity, self.stock.as_batch(), self._as_batch())
        return unit is not None

    def _axis(self, quantity: str, values: ArrayLike) -> Floats:
        self._require_estimate(quantity)
        kind, least = ("finite", -np.inf) if self._is_signed(quantity) else ("positive", 0.0)
        advice = f"Give one or more {kind} numbers as the values of {quantity} to profile."
        try:
            axis = np.asarray(values, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            raise InputError(advice) from None
        if not (axis.size and ((axis > least) & (axis < np.inf)).all()):
            raise InputError(advice)
        return axis

    def _estimate(self, quantity: str) -> float:
        known = self.estimates if quantity in self.estimates else {**self.estimates, **self.derived}
        if quantity not in known:
            raise unknown(f"quantity of {self.estimator.name}", quantity, known)
        return known[quantity]

    def _require_estimate(self, quantity: str) -> None:
        estimate = self._estimate(quantity)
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
