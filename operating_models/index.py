"""An index of abundance: how it follows the biomass, and the error that it is seen with."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self, TypeVar

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from operating_models.fishery import IndexYears
from operating_models.noise import Correlation
from simstudy.contracts.settings import ADDED, Settings
from simstudy.data.timing import Timing

Value = TypeVar("Value")


class Index(Settings):
    """An index whose expected value is q[t] K (B/K)^h, which is q B at the defaults.

    Parameters
    ----------
    q
        Catchability in the first year of the fishery.
    catchability, q_increment
        With ``"additive"``, q grows by `q_increment` a year. With ``"multiplicative"``, it is
        multiplied by it.
    breaks
        A mapping from year to the q that holds from then on.
    hyperstability
        The power h. Below 1 the index falls more slowly than the stock, and above 1 faster.
    timing
        The fraction of the year at which it is taken, which estimators are told. With
        ``"start"`` or ``"mid"`` they are not told, and go by their own setting.
    observation_sd, observation_error
        The standard deviation of the log of the index (``"lognormal"``), of the index
        (``"normal"``), or of the index over its expected value (``"normal-cv"``). Normal errors
        are cut off where the index would not be positive.
    observation_rho
        The correlation of one year's error with the next.
    index_years
        The years in which it is observed. By default, every year of the fishery.
    index_share, index_ends_early
        The share of the years that it covers, and how many years before the last they end.
    index_weights
        The relative precision of each value, in order of year. Estimators are told these.

    Examples
    --------
    >>> import numpy as np
    >>> from operating_models import Index, Schaefer
    >>> survey = Index(timing=0.75, observation_sd=0.3)
    >>> stock = Schaefer(r=0.4, K=1000, catch=[100] * 10, other_indices={"survey": survey})
    >>> stock.simulate(np.random.default_rng(1), 200).data.indices.shape  # to the year after
    (200, 2, 11)
    """

    _shapes_data: ClassVar[tuple[str, ...]] = ("timing",)

    q: PositiveFloat = 1.0
    catchability: Literal["constant", "additive", "multiplicative"] = "constant"
    q_increment: float | None = None
    breaks: dict[int, PositiveFloat] = Field(default_factory=dict)
    hyperstability: PositiveFloat = 1.0
    timing: Timing = "start"
    observation_sd: NonNegativeFloat = 0.0
    observation_error: Literal["lognormal", "normal", "normal-cv"] = "lognormal"
    observation_rho: Correlation = 0.0
    index_years: IndexYears | None = None
    index_share: Annotated[float, Field(gt=0, le=1), ADDED] = 1.0
    index_ends_early: Annotated[NonNegativeFloat, ADDED] = 0.0
    index_weights: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_catchability(self) -> Self:
        if self.catchability == "constant" and self.q_increment is not None:
            raise ValueError("q_increment needs catchability = 'additive' or 'multiplicative'.")
        if self.catchability != "constant" and self.q_increment is None:
            raise ValueError(f"catchability={self.catchability!r} needs a q_increment.")
        if self.catchability != "constant" and self.breaks:
            raise ValueError(
                f"breaks contradict catchability={self.catchability!r}: "
                "q is constant between breaks. Drop one of the two."
            )
        if self.observation_rho and not self.observation_sd:
            raise ValueError("observation_rho does nothing without an observation_sd.")
        return self


def with_plain_names(indices: Sequence[str], own: dict[str, Value]) -> dict[str, Value]:
    """Add `q` for the first index's `q[name]`, and so on. A lone index keeps only the former."""
    suffix = f"[{indices[0]}]"
    plain = {key.removesuffix(suffix): value for key, value in own.items() if key.endswith(suffix)}
    if len(indices) == 1:
        return plain | {key: value for key, value in own.items() if not key.endswith(suffix)}
    return plain | own
