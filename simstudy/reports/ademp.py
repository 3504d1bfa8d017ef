"""Describe a study under the headings of Morris, White & Crowther (2019), from its definition."""

from collections import Counter
from collections.abc import Iterable

from simstudy.data.quantities import QUANTITIES, SERIES
from simstudy.results.definition import IMPORTED, Definition
from simstudy.results.factors import factor_columns
from simstudy.results.results import Results
from simstudy.support.errors import listed

_MOST_NAMED = 40


def ademp(results: Results) -> dict[str, str]:
    """Return a paragraph for each of the five headings."""
    study, rows = results.definition, results.rows()
    scored = list(dict.fromkeys(row["quantity"] for row in rows if row["n_used"]))
    with results._open() as file:
        drawn = file.labels.get("parameter", [])
    yearly = f" These are scored in every year: {_meanings(study.series)}." if study.series else ""
    own = [name.removesuffix("_n") for name in rows[0] if name.endswith("_n")]
    return {
        "Aims": study.aims or "The study compares how well its methods recover known true values.",
        "Data-generating mechanisms": describe_scenarios(study, drawn),
        "Estimands": f"The study scores {_meanings(scored) or 'no quantity yet'}. Each true value "
        f"is that of the replicate's own operating model.{yearly}",
        "Methods": _methods(study),
        "Performance measures": "The relative error is (estimate \N{MINUS SIGN} truth) / truth. "
        "Its median, 5% and 95% points, mean (bias), root mean square (rmse) and median absolute "
        "value (mare) are taken over the fits that succeeded or ended at a bound. Other fits are "
        "counted, and never redrawn. "
        + (
            "Limits are judged by their coverage, width and share that are open. "
            if "coverage" in rows[0]
            else ""
        )
        + (f"The study adds the measures {_named(own)}. " if own else "")
        + "Every measure has its Monte-Carlo standard error.",
    }


def describe_scenarios(study: Definition, drawn: list[str]) -> str:
    """Say how the data were made."""
    models = Counter(record["name"] for record in study.scenarios.values())
    counts = (f"{name} ({count})" for name, count in models.items())
    sharing = "share their" if study.common_random_numbers else "have independent"
    return (
        f"Each scenario has {study.replicates:,} replicates, from the seed {study.seed}. The "
        f"operating models, with their numbers of scenarios, are {_named(counts)}."
        + _factors(study, "scenario")
        + (f" These settings are drawn for each replicate: {_named(drawn)}." if drawn else "")
        + (f" The scenarios {sharing} random numbers." if len(study.scenarios) > 1 else "")
    )


def _methods(study: Definition) -> str:
    imported = [label for label, record in study.estimators.items() if record == IMPORTED]
    return (
        f"The same data sets were fitted by {_named(study.estimators)}."
        + _factors(study, "estimator")
        + (f" The estimates of {_named(imported)} were made elsewhere." if imported else "")
    )


def _factors(study: Definition, kind: str) -> str:
    return "".join(
        f" The factor {key} takes the levels {_named(dict.fromkeys(levels.values()))}."
        for key, levels in factor_columns(study)[kind].items()
    )


def _meanings(names: Iterable[str]) -> str:
    known = SERIES | QUANTITIES
    return _named(f"{name} ({known[name].meaning})" if name in known else name for name in names)


def _named(items: Iterable[object]) -> str:
    return listed(items, most=_MOST_NAMED)
