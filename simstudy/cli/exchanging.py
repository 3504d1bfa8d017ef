"""`simstudy export`, `import` and `drop`: data out, and an estimator's fits in or out."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.folders import print_summary
from simstudy.cli.options import FolderArgument, StudyArgument
from simstudy.support.errors import InputError, listed

log = logging.getLogger("simstudy")


def export(
    file: StudyArgument,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file of data sets.")],
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="The true values. Default: beside the data.")
    ] = None,
    replicates: Annotated[int | None, Option(metavar="N", help="In each scenario.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed.")] = None,
) -> None:
    """Write a study's data sets, to be fitted elsewhere. The truth goes to another file."""
    from simstudy.management.files import read_study
    from simstudy.studies.study import Study

    given = {"replicates": replicates, "seed": seed}
    study = read_study(file).replace(**{k: v for k, v in given.items() if v is not None})
    if not isinstance(study, Study):
        raise InputError("A closed loop's data depend on the advice, so they cannot be exported.")
    data, *others = study.export(out, truth)
    truths, samples = others[: 1 + bool(study.series)], others[1 + bool(study.series) :]
    log.info(
        "The data are in %s, and the truth is in %s.", listed([data, *samples]), listed(truths)
    )


def import_(
    folder: FolderArgument,
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV file of estimates.")],
    label: Annotated[str, Option("--as", metavar="LABEL", help="What to call the estimator.")],
    study: Annotated[
        Path | None, Option(metavar="FILE", help="The study, if DIR cannot give it.")
    ] = None,
) -> None:
    """Score estimates that were made elsewhere, from exported data."""
    from simstudy.management.files import read_study
    from simstudy.studies.importing import import_estimates

    given = None if study is None else read_study(study)
    print_summary(import_estimates(folder, file, label, study=given))


def drop(folder: FolderArgument, label: Annotated[str, Argument(metavar="LABEL")]) -> None:
    """Remove one estimator's fits from a study's folder."""
    from simstudy.studies.revising import drop_estimator

    drop_estimator(folder, label)
    log.info("%s no longer holds %r. Remove it from the study file too.", folder, label)
