"""Assess every stock in a file, as a study with one scenario for each stock."""

import contextlib
import logging
import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import InstanceOf

from simstudy.assessment.answer import HEADLINE, USUAL_ANSWER, Answer
from simstudy.assessment.candidates import Initial, longest_index_first, reference_fit
from simstudy.assessment.facts_file import with_facts_from
from simstudy.contracts.estimator import BatchFit
from simstudy.contracts.operating_model import OperatingModel, Simulation
from simstudy.contracts.status import is_usable
from simstudy.data.stock import Batch, Stock
from simstudy.inference.estimator import Estimator
from simstudy.plugins.answers import Answers
from simstudy.plugins.finding import find_estimator
from simstudy.reading.notes import unlogged_warnings
from simstudy.reading.stocks import read_stocks
from simstudy.results.averages import Row
from simstudy.results.results import Results
from simstudy.studies.experiment import check_labels, whole_number
from simstudy.studies.study import Study
from simstudy.support.errors import InputError
from simstudy.support.limits import require_small_data
from simstudy.support.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd

_CHANCES = ("overfished", "overfishing")
_NUMBERS = (*(name + end for name in HEADLINE for end in ("", "_lower", "_upper")), *_CHANCES)


def assess_stocks(
    data: Any,
    by: str = "stock",
    out: str | os.PathLike[str] | None = None,
    *,
    facts: str | os.PathLike[str] | None = None,
    answer: Any = USUAL_ANSWER,
    initial: Initial = "auto",
    priors: Mapping[str, Any] | None = None,
    seed: int = 1,
    **how: Any,
) -> "pd.DataFrame":
    """Find the status and MSY of many stocks. One that cannot be assessed stops no other.

    Parameters
    ----------
    data, by
        A file or a DataFrame, and its column of stocks' names. Or a mapping from name to `Stock`.
    out
        A folder for `status.csv` and `report.html`. A second run fits only what it lacks.
    facts
        A file with the column `by`, and one for each fact of the biology, such as `M`.
    answer, initial, priors, seed
        As for `assess`, which gives the same numbers for any one of the stocks.
    **how
        As for `Study.run`.

    Returns
    -------
    DataFrame
        A row for each `stock`: `msy`, `b_over_b_msy` and `f_over_f_msy`, each with `_lower` and
        `_upper`, the chances that it is `overfished` and of `overfishing`, and its `warnings`.

    Examples
    --------
    >>> from simstudy import assess_stocks, read_stock
    >>> status = assess_stocks({x: read_stock(x) for x in ("hake", "albacore")}, answer="ensemble")
    >>> status.set_index("stock")["overfished"].gt(0.5).to_dict()
    {'hake': False, 'albacore': True}
    """
    import pandas as pd

    stocks = dict(data) if isinstance(data, Mapping) else read_stocks(data, by)
    method = _Answering(
        method=find_estimator(answer),
        initial=initial,
        priors=dict(priors or {}),
        seed=whole_number("The seed", seed, 0, 2**64),
    )
    method.require_sound_settings()
    if facts is not None:
        stocks = with_facts_from(Path(facts), by, stocks, method.method.needs)
    stocks = {name: _vetted(name, stock, method.method) for name, stock in stocks.items()}
    sound = {name: stock for name, stock in stocks.items() if isinstance(stock, Stock)}
    found: dict[str, Row] = {}
    if sound:
        scenarios = {name: _Observed(stock=x._changed(notes=())) for name, x in sound.items()}
        study = _Assessments(scenarios, {"answer": method}, 1, seed, [*HEADLINE, *_CHANCES])
        found = _answers(study.run(out, **how))
    rows = [_row(name, stock, found.get(name, {})) for name, stock in stocks.items()]
    if all(math.isnan(row["msy"]) for row in rows):
        raise InputError(f"No stock could be assessed. {rows[0]['stock']}: {rows[0]['warnings']}")
    status = _with_reading_warnings(rows, sound)
    if out is not None:
        from simstudy.assessment.many_report import write_status_page

        write_csv(status, Path(out, "status.csv"))
        write_status_page(rows, sound, method.method, seed, Path(out, "report.html"))
    return pd.DataFrame(status)


class _Observed(OperatingModel):
    """A real stock, whose truth nobody knows."""

    name = "observed"
    block = 1

    stock: InstanceOf[Stock]

    def simulate(self, rng: np.random.Generator, replicates: int) -> Simulation:
        return Simulation(self.stock.as_batch(), dict.fromkeys(_CHANCES, math.nan))


class _Answering(Estimator):
    """Gives the answer of `assess`, with its warnings as the fit's message."""

    name = "answer"
    thread_safe: ClassVar[Any] = property(lambda self: self.method.thread_safe)

    method: InstanceOf[Estimator]
    initial: Initial
    priors: dict[str, Any]
    seed: int

    def require_sound_settings(self) -> None:
        """Refuse at once what would fail for every stock."""
        start = {} if isinstance(self.initial, str) else {"initial": self.initial}
        self.method.replace(**start, **{"priors": self.priors} if self.priors else {})

    def fit_batch(self, batch: Batch) -> BatchFit:
        stock, reference = longest_index_first(batch[0]).with_keys(self.seed), None
        answer = Answer.of(self.method.name, stock, self.initial, self.priors, self.method)
        with contextlib.suppress(InputError):  # it may need more of the data than the answer does
            reference = reference_fit(stock, self.initial)
        numbers = answer.fit.probabilities
        for name in HEADLINE:
            lower, upper = answer.fit.interval(name)
            numbers |= {
                name: answer.fit.estimates[name],
                f"{name}_lower": lower,
                f"{name}_upper": upper,
            }
        answers = Answers(1, len(batch.year))
        answers.add(0, numbers | {"message": " ".join(answer.warnings(reference))})
        return answers.fits()


class _Assessments(Study):
    """A study with no truth, and so no summary of errors."""

    _is_summarised = False


def _vetted(name: str, stock: Any, method: Estimator) -> Stock | InputError:
    """Return a stock that a study will take, or else why it will not."""
    if not isinstance(stock, Stock | InputError):
        raise InputError(f"Give {name!r} as a Stock, not a {type(stock).__name__}.")
    try:
        if isinstance(stock, Stock):
            check_labels("stock", [name])
            require_small_data(len(stock.year), len(stock.index_names))
            if unmet := method._unmet_needs(stock):
                raise InputError(f"{method.name} needs {unmet}.")
    except InputError as error:
        return error
    return stock


def _answers(results: Results) -> dict[str, Row]:
    fits = results.dataset.squeeze(["estimator", "replicate"])
    usable, texts = is_usable(fits["status"].to_numpy()), fits["messages"].to_numpy()
    columns = {"message": texts[fits["message"].to_numpy()]}
    for variable, end in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper")):
        for name in fits["quantity"].to_numpy() if variable in fits else ():
            columns[name + end] = np.where(usable, fits[variable].sel(quantity=name), np.nan)
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return {
        name: dict(zip(columns, row, strict=True))
        for name, row in zip(results.definition.scenarios, rows, strict=True)
    }


def _row(name: str, stock: Stock | InputError, found: Row) -> Row:
    row = {"stock": name} | {key: found.get(key, math.nan) for key in _NUMBERS}
    return row | {"warnings": str(stock) if isinstance(stock, InputError) else found["message"]}


def _with_reading_warnings(rows: list[Row], stocks: Mapping[str, Stock]) -> list[Row]:
    """Add each stock's own. One that most stocks share is about the file, and is logged once."""
    said = {name: unlogged_warnings(stock) for name, stock in stocks.items()}
    counts = Counter(warning for own in said.values() for warning in own)
    common = [warning for warning, count in counts.items() if count > max(len(said) / 2, 1)]
    for warning in common:
        logging.getLogger("simstudy").warning("For %s stocks: %s", counts[warning], warning)
    own = ([r["warnings"], *(w for w in said.get(r["stock"], ()) if w not in common)] for r in rows)
    return [
        row | {"warnings": " ".join(texts).strip()} for row, texts in zip(rows, own, strict=True)
    ]
