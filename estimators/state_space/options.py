"""The settings that the two state-space estimators share, and the priors that they state."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import field_validator, model_validator

from estimators.shared.prior_settings import PriorSettings, nested, read_stated
from simstudy import InputError
from simstudy.contracts.priors import PUBLISHED, Prior
from simstudy.contracts.settings import ADDED
from simstudy.data.timing import Timings
from simstudy.support.errors import unknown

# Each name that a prior may go by: the parameter, and the power that turns it into that.
_NAMES = {name: (name, 1.0) for name in ("r", "K", "p", "initial", "q")} | {
    f"{noise}_{measure}": (f"{noise}_sd", power)
    for noise in ("process", "observation")
    for measure, power in (("sd", 1.0), ("variance", 0.5), ("precision", -0.5))
}
_SETS = ["weak", *PUBLISHED]


class Options(PriorSettings):
    """See `StateSpace` and `Bayesian`."""

    timing: Annotated[Timings | None, ADDED] = None

    @model_validator(mode="before")
    @classmethod
    def _estimate_what_has_a_prior(cls, settings: dict[str, Any]) -> dict[str, Any]:
        priors = settings.get("priors")
        table = priors if isinstance(priors, dict) else {"base": priors}
        named = {str(key).partition(".")[0] for key in table}
        if _is_weak(table):
            named |= {"p", "initial"}
        pairs = (("shape", "p"), ("initial", "initial"))
        return {setting: "estimate" for setting, name in pairs if name in named} | settings

    @field_validator("priors", mode="before")
    @classmethod
    def _spell_out(cls, written: Any) -> Any:
        """Nest the dotted keys of `--set`, and write out a published set that is named."""
        if isinstance(written, str):
            written = {"base": written}
        if not isinstance(written, Mapping):
            raise ValueError(f"Give a table of priors by parameter, or one of {_SETS}.")
        own = nested(written)
        if _is_weak(own):  # which rests on the data, so it stays a name
            return own
        base = own.pop("base", None)
        if base is None:
            return own
        if not (isinstance(base, str) and base in PUBLISHED):
            raise unknown("set of priors", base, _SETS)
        replaced = {_parameter(name)[0] for name in own}
        return {k: v for k, v in PUBLISHED[base].items() if _parameter(k)[0] not in replaced} | own

    def stated_priors(self) -> dict[str, Prior]:
        """Return the user's priors, with those on variances and precisions turned into sds'."""
        stated: dict[str, Prior] = {}
        for name, written in self.priors.items():
            if name == "base":
                continue
            prior, (parameter, power) = read_stated(name, written, _NAMES), _parameter(name)
            if parameter in stated:
                raise InputError(f"{name} gives {parameter} a second prior. Keep one.")
            if prior.is_uniform and power != 1:
                raise InputError(f"{name} cannot be uniform. Put that prior on {parameter}.")
            stated[parameter] = prior if power == 1 else prior.of_power(power)
        return stated

    def weak_priors(self) -> dict[str, Prior]:
        """Return the defaults that `priors="weak"` replaces: the ensemble's, made lognormal."""
        if not _is_weak(self.priors):
            return {}
        one_plus_p, log_sd = (1.2, 0.85) if self.p is None else (1 + self.p, 0.7)
        return {
            "r": Prior.lognormal(0.15 * one_plus_p, log_sd),  # F_MSY (1 + p)
            "K": Prior.lognormal(8.0, 0.9),  # times the largest catch
            "p": Prior.lognormal(1.2, 0.5),  # of 1 + p
            "initial": Prior.lognormal(0.6, 0.5),
            "process_sd": Prior.lognormal(0.09, 0.6),
            "observation_sd": Prior.lognormal(0.2, 0.65),
        }


def _is_weak(priors: Mapping[str, Any]) -> bool:
    return isinstance(base := priors.get("base"), str) and base == "weak"


def _parameter(name: str) -> tuple[str, float]:
    stem, bracket, index = name.partition("[")
    parameter, power = _NAMES.get(stem, (stem, 1.0))
    return parameter + bracket + index, power
