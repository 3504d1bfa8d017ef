"""Compare scenarios replicate by replicate."""

import itertools

import numpy as np

from simstudy.results.averages import Average, Row, finite, with_error
from simstudy.results.cells import cells_of
from simstudy.results.results_file import ResultsFile


@np.errstate(invalid="ignore")
def differences(file: ResultsFile, reference: str) -> list[Row]:
    """Return how far each scenario's mean relative error is from that of the reference."""
    rows = []
    others = [scenario for scenario in file.scenarios if scenario != reference]
    for scenario, estimator, quantity in itertools.product(
        others, file.estimators, file.quantities
    ):
        gap = Average()
        pairs = (cells_of(file, name, estimator, quantity)() for name in (scenario, reference))
        for own, base in zip(*pairs, strict=True):
            gap.add(finite(own.usable_error - base.usable_error))
        labels = {"scenario": scenario, "estimator": estimator, "quantity": quantity, "n": gap.n}
        rows.append(labels | with_error("difference", gap.mean, gap.mcse))
    return rows
