"""Turn a fit into the operating model that it assumes."""

from typing import Any

from estimators.observation_error.layout import Layout
from estimators.observation_error.options import Options
from operating_models.production import production_model
from simstudy import Fit, OperatingModel


def as_truth(options: Options, fit: Fit) -> OperatingModel:
    """Return the fitted stock under the same catches, observed in the same way."""
    estimates, layout = fit.estimates, Layout.of(options, fit.stock.as_batch())
    first, *others = (_index_settings(layout, fit, index) for index in range(len(layout.names)))
    return production_model(
        **{name: estimates[name] for name in ("r", "K", "p")},
        initial=estimates["b_initial"] / estimates["K"],
        catch=fit.stock,
        index_name=layout.names[0],
        **first,
        **({"other_indices": dict(zip(layout.names[1:], others, strict=True))} if others else {}),
    )


def _index_settings(layout: Layout, fit: Fit, index: int) -> dict[str, Any]:
    options, name, years = layout.options, layout.names[index], layout.years_of(index)

    def estimate(quantity: str) -> float:
        return fit.estimates[f"{quantity}[{name}]" if index else quantity]

    settings: dict[str, Any] = {
        "q": estimate("q"),
        "observation_sd": estimate("sigma"),
        "index_years": (fit.stock.year[0] + years).tolist(),
    }
    if options.error != "lognormal":
        settings["observation_error"] = options.error
    if options.timing != "start":
        settings["timing"] = options.timing
    if (form := options.catchability_of(name)) in ("additive", "multiplicative"):
        settings |= {"catchability": form, "q_increment": estimate("q_increment")}
    if breaks := options.breaks_of(name):
        settings["breaks"] = {year: fit.estimates[f"q[{name} {year}]"] for year in breaks}
    if fit.stock.weights is not None:
        settings["index_weights"] = fit.stock.weights[layout.rows[index], years].tolist()
    return settings
