"""`simstudy run` and `simstudy reproduce`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.folders import print_summary
from simstudy.cli.options import Running
from simstudy.errors import unknown
from simstudy.experiments_folder import PAPERS, load_experiment

log = logging.getLogger("simstudy")


def run(
    file: Annotated[Path, Argument(metavar="STUDY", help="A TOML file, or Python with `study`.")],
    *,
    figures: Annotated[bool, Option(help="Draw the relative errors.")] = True,
    running: Running,
) -> None:
    """Run a study, or resume one."""
    from simstudy.study_file import read_study

    study = read_study(file).replace(**running.design)
    out = running.out or Path("results", file.stem)
    with running.how() as how:
        results = study.run(out, **how)
    print_summary(results)
    if figures:
        from simstudy.plots.overview import draw_overview

        draw_overview(results, out / "figures")
    log.info("The results are in %s.", out)


def reproduce(
    name: Annotated[str, Argument(help=f"{', '.join(PAPERS)} or all.")], *, running: Running
) -> None:
    """Reproduce a paper's tables and figures."""
    if name != "all" and name not in PAPERS:
        raise unknown("paper", name, [*PAPERS, "all"])
    with running.how() as how:
        for paper in PAPERS if name == "all" else [name]:
            out = (running.out or Path("results")) / paper
            out = running.out if running.out and name != "all" else out
            load_experiment(paper).reproduce(out, **running.design, **how)
            log.info("The tables and figures are in %s.", out)
