"""`simstudy run` and `simstudy reproduce`."""

import logging
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.folders import Figures, present
from simstudy.cli.options import Running, StudyArgument
from simstudy.support.errors import InputError, unknown
from simstudy.support.experiments_folder import PAPERS, load_experiment

log = logging.getLogger("simstudy")


def run(
    file: StudyArgument,
    *,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Run share I of N alone, to merge later.")
    ] = None,
    redo: Annotated[
        list[str] | None, Option(metavar="LABEL", help="Fit this estimator again. Repeatable.")
    ] = None,
    precision: Annotated[
        float | None,
        Option(
            metavar="X", help="Add replicates until each median's Monte-Carlo error is below X."
        ),
    ] = None,
    max_replicates: Annotated[
        int | None, Option(metavar="N", help="With --precision: the most. Default: 100,000.")
    ] = None,
    figures: Figures = True,
    running: Running,
) -> None:
    """Run a study, or resume one."""
    from simstudy.management.files import read_study

    study = read_study(file).replace(**running.design)
    out = running.out or Path("results", file.stem)
    share = None if shard is None else re.fullmatch(r"(\d+)/(\d+)", shard)
    if shard is not None and not share:
        raise InputError(f"--shard takes I/N, such as 3/20, not {shard!r}.")
    if max_replicates is not None and precision is None:
        raise InputError("--max-replicates needs --precision. For a fixed count, use --replicates.")
    if share and precision is not None:
        raise InputError(
            "One shard cannot know the precision of all. Merge them, then run with --precision."
        )
    if precision is not None and study.definition().loop:
        raise InputError(
            "--precision is for relative errors. Give a closed loop more --replicates."
        )
    until = {"precision": precision, "max_replicates": max_replicates}
    with running.how() as how:
        how |= {"redo": redo or ()} | {k: v for k, v in until.items() if v is not None}
        if share:
            study.run_shard(out, int(share[1]), int(share[2]), **how)
            log.info("Shard %s is done. When all are, run: simstudy merge %s", shard, out)
            return
        results = study.run(out, **how)
    present(results, out, figures)


def reproduce(
    name: Annotated[str, Argument(help=f"{', '.join(PAPERS)} or all.")],
    *,
    rules: Annotated[
        list[str] | None,
        Option(
            "--rule", metavar="NAME", help="For fischer2021: one more rule, or file.py:function."
        ),
    ] = None,
    running: Running,
) -> None:
    """Reproduce a paper's tables and figures."""
    if name != "all" and name not in PAPERS:
        raise unknown("paper", name, [*PAPERS, "all"])
    if rules and name != "fischer2021":
        raise InputError("--rule is for fischer2021, which tests harvest rules.")
    with running.how() as how:
        how |= {"rules": rules} if rules else {}
        for paper in PAPERS if name == "all" else [name]:
            out = (running.out or Path("results")) / paper
            out = running.out if running.out and name != "all" else out
            load_experiment(paper).reproduce(out, **running.design, **how)
            log.info("The tables and figures are in %s.", out)
