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
from simstudy.inference.profiles import deviance_on_grid, profile_limits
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
    """One estimator's fit to one stock. Read `status` before trusting `estimates`.

    Attributes
    ----------
    estimates
        A number for each quantity.
    status, message
        How the fit ended, and anything that there is to say about it.
    nll
        The negative log-likelihood, or NaN.
    intervals
        (lower, upper) by quantity, from an estimator that gives limits with its fit.
    """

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
        """Test this fit against another of the same data. One must be nested in the other.

        Returns
        -------
        LikelihoodRatio
            The `deviance`, `df`, `p_value` and `at_bound`.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> free = fit.estimator.replace(initial="estimate").fit(fit.stock)
        >>> fit.likelihood_ratio(free).p_value < 0.05
        True
        """
        if not isinstance(other, Fit):
            raise InputError(f"Expected a Fit, not {type(other).__name__}. Call its fit(stock).")
        for fit in (self, other):
            fit._require_usable("be tested against another")
        return likelihood_ratio(self, other)

    def operating_model(self, **changes: Any) -> OperatingModel:
        """Turn this fit into a truth to test against, with any of its settings changed.

        Returns
        -------
        OperatingModel
            The fitted stock, observed in the same years as the real one.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> fit.operating_model(process_sd=0.1).K == fit.estimates["K"]
        True
        """
        self._require_usable("generate data")
        return self.estimator.operating_model(self).replace(**changes)

    def series(self) -> "pd.DataFrame":
        """Return the fitted series by year, to the year after the last catch.

        They are `biomass` at the start of the year, `f` (catch over that), `b_over_b_msy`,
        `f_over_f_msy`, the predicted `index` and its `residual`, as far as the estimator gives
        them. With several indices there are `index[name]` and `residual[name]` too.

        Returns
        -------
        pandas.DataFrame
            A row for each year, and a column for each series.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> round(fit.series()["biomass"][1989])
        1701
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

        Returns
        -------
        tuple of float
            The lower and upper limits.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> [round(limit) for limit in fit.interval("msy")]
        [243, 278]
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

        Returns
        -------
        dict
            (lower, upper) by quantity.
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
        """Refit to data made by adding resampled residuals to the predicted index.

        Returns
        -------
        Bootstrap
            Its `estimates` are (refit,), and its `paths` (refit, year + 1).

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> [round(limit) for limit in fit.bootstrap(200).interval("msy")]
        [247, 278]
        """
        self._require_usable("be bootstrapped")
        return Bootstrap(self, refit(self.estimator, self.stock, self._as_batch(), refits, seed))

    def profile(self, **grids: ArrayLike) -> "xr.DataArray":
        """Return the profile deviance, 2 (nll - best nll), over a grid of each quantity named.

        A joint 95% region of two quantities is where the deviance is below 5.99.

        Returns
        -------
        xarray.DataArray
            A dimension for each quantity, in the order given.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> fit.profile(msy=[240, 260, 280]).values.round(1)
        array([4.8, 0. , 4.8])
        """
        self._require_usable("be profiled")
        for quantity in grids:
            self._require_estimate(quantity)
        return deviance_on_grid(self.estimator, self.stock.as_batch(), self._as_batch(), grids)

    def runs_test(self) -> "pd.DataFrame":
        """Count the runs of one sign in each index's residuals.

        `p_value` is the exact chance of so few in a random order, so a small one shows a pattern.

        Returns
        -------
        pandas.DataFrame
            By index: `n`, `runs`, `expected` and `p_value`.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> fit.runs_test()["runs"].to_dict()
        {'index': 8}
        """
        return diagnostics.runs_test(self)

    def one_step_residuals(self) -> "pd.DataFrame":
        """Return each index's standardised errors of prediction from the data before, by year.

        Returns
        -------
        pandas.DataFrame
            A row for each year, and a column for each index.
        """
        self._require_usable("give residuals")
        return self._by_year(self.estimator.one_step_residuals(self))

    def residual_tests(self) -> "pd.DataFrame":
        """Test each index's `one_step_residuals` for bias, autocorrelation and normality.

        The p-values are those of Student's t, Ljung-Box at four lags, and Shapiro-Wilk.

        Returns
        -------
        pandas.DataFrame
            By index: `n`, `mean`, `p_bias`, `p_autocorrelation` and `p_normality`.

        Examples
        --------
        >>> from estimators import StateSpace
        >>> from simstudy import read_stock
        >>> fit = StateSpace(variance_ratio=1).fit(read_stock("hake"))
        >>> fit.residual_tests()["p_bias"].round(1).to_dict()
        {'index': 0.6}
        """
        return one_step.residual_tests(self.one_step_residuals())

    def retrospective(self, peels: int = 5) -> diagnostics.Retrospective:
        """Refit with the last year of data removed, then the last two, and so on.

        Returns
        -------
        Retrospective
            The refits, their `table()` and `mohns_rho`.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> round(fit.retrospective(5).mohns_rho["biomass"], 3)
        -0.029
        """
        self._require_usable("be peeled")
        return diagnostics.retrospective(self, peels)

    def hindcast(self, peels: int = 5) -> diagnostics.Hindcast:
        """Forecast the index in each of its last years, from the catches and earlier indices.

        Returns
        -------
        Hindcast
            The `forecasts`, their `table()` and `mase`.

        Examples
        --------
        >>> from simstudy import find_estimator, read_stock
        >>> fit = find_estimator("observation-error").fit(read_stock("hake"))
        >>> round(fit.hindcast(5).mase["index"], 2)
        1.69
        """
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

    def _estimate(self, quantity: str) -> float:
        known = self.estimates if quantity in self.estimates else {**self.estimates, **self.derived}
        if quantity not in known:
            raise unknown(f"quantity of {self.estimator.name}", quantity, known)
        return known[quantity]

    def _require_estimate(self, quantity: str) -> None:
        estimate = self._estimate(quantity)
        unit = self.estimator.linear_unit(quantity, self.stock.as_batch(), self._as_batch())
        if not estimate > 0 and unit is None:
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
