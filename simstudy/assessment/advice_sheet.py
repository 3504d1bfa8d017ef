"""Advice on one page, for a working group."""

from pathlib import Path

from simstudy import plots
from simstudy.assessment.answer import Answer
from simstudy.assessment.assessed import Assessed
from simstudy.assessment.catch_options import CatchOptions
from simstudy.assessment.figures import STATUS_CAPTION, draw_status
from simstudy.management.advice import Advice
from simstudy.management.spelling import as_words, plain_settings
from simstudy.reports.page import Page
from simstudy.results.averages import Row
from simstudy.support.files import make_folder
from simstudy.support.versions import versions


def write_sheet(advice: Advice, assessed: Assessed | None, test: Row | None, path: Path) -> None:
    """Write the advice and its doubts, the stock's status, other catches, and the calculation."""
    stock, rule = advice.stock, advice.procedure
    words = " ".join([rule.name, *as_words(plain_settings(rule))])
    page = Page(
        f"Catch advice for {stock.name} in {advice.year}",
        f"Data from {stock.year[0]} to {stock.year[-1]}. Rule: {words}. "
        f"Seed {stock.keys}, simstudy {versions()['simstudy']}.",
        compact=True,
    )
    top = page.section("Advice")
    top.text("", lead=advice.title.removesuffix("."))
    if not (assessed and assessed.tested):
        top.text("The rule has not been tested on this stock. The command evaluate does that.")
    elif test and test["is_safe"]:  # any other verdict is among the warnings
        top.text(test["verdict"])
    top.text(*advice.warnings, warning=True)
    if assessed:
        answer, status = Answer("", assessed.basis.fit), page.section("The stock")
        status.text(" ".join(answer.findings()))
        advised = {"year": advice.year, "catch": advice.advice}
        figure = draw_status(answer, answer.series(), advised)
        status.figure(figure, f"{STATUS_CAPTION} The advice is in orange.")
        interim = [advice.previous] * (advice.year - stock.year[-1] - 1)
        options = CatchOptions.of(answer.fit, interim, {"the advice": advice.advice})
        status.table(options.shown(), options.caption)
    else:
        page.section("The data").figure(plots.stock_data(stock))
    page.section("The calculation").table(
        advice.sheet(), "From the last catch or advice to the new"
    )
    make_folder(path.parent)
    page.write(path)
