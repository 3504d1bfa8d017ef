"""The command that trains an estimator on a study's stocks."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.comparing import battery_file
from simstudy.cli.options import Running
from simstudy.support.errors import InputError


def train(
    study: Annotated[
        str, Argument(metavar="STUDY", help="A study file, or the name of a battery.")
    ],
    *,
    epochs: Annotated[int, Option(metavar="N", help="Passes over the stocks.")] = 12,
    trees: Annotated[
        bool, Option("--trees", help="Score boosted trees beside the network.")
    ] = False,
    running: Running,
) -> None:
    """Train an estimator on a study's scenarios, and write its weights to the file --out.

    It draws 50,000 stocks in all, or --replicates from each scenario.
    """
    from simstudy.management.files import read_study
    from simstudy.plugins.finding import find
    from simstudy.support.tables import print_table

    if running.out is None:
        raise InputError("Name the file for the weights, as in --out weights.npz.")
    given = read_study(Path(study) if Path(study).suffix else battery_file(study))
    given = given if running.seed is None else given.replace(seed=running.seed)
    with running.how() as how:
        options = {"replicates": running.replicates, "epochs": epochs, "trees": trees}
        rows = find("estimator", "learned", Path()).train(given, running.out, **options, **how)
    table = [
        {
            k: f"{x:.1%} ± {row[k + '_mcse']:.1%}" if f"{k}_mcse" in row else x
            for k, x in row.items()
            if not k.endswith("_mcse")
        }
        for row in rows
    ]
    print_table(table, "Loss on stocks that were set aside, and the shares within central limits")
    logging.getLogger("simstudy").info(
        'The weights are in %s. In a study, use { method = "learned", weights = "%s" }.',
        running.out,
        running.out.as_posix(),
    )
