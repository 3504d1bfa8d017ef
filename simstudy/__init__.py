"""Simulation testing of fish stock assessment methods."""

from typing import TYPE_CHECKING

from simstudy.lazy import lazy_names

if TYPE_CHECKING:
    from simstudy.bootstrap import Bootstrap
    from simstudy.engine.job_queues import job_cluster
    from simstudy.engine.merging import merge_shards
    from simstudy.errors import EstimatorError, InputError, UnusableDataError
    from simstudy.estimator import BatchFit, Estimator
    from simstudy.fit import Fit
    from simstudy.operating_model import OperatingModel, Simulation
    from simstudy.plugins.finding import find_estimator
    from simstudy.plugins.functions import batched
    from simstudy.plugins.programs import Program
    from simstudy.reading import read_stock
    from simstudy.reports.study_report import write_report
    from simstudy.results.cells import Cell
    from simstudy.results.results import Results, open_results
    from simstudy.status import Status
    from simstudy.stock import Batch, Stock
    from simstudy.study import Study
    from simstudy.study_file import read_study
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "bootstrap": ["Bootstrap"],
            "engine.job_queues": ["job_cluster"],
            "engine.merging": ["merge_shards"],
            "errors": ["EstimatorError", "InputError", "UnusableDataError"],
            "estimator": ["BatchFit", "Estimator"],
            "fit": ["Fit"],
            "operating_model": ["OperatingModel", "Simulation"],
            "plugins.finding": ["find_estimator"],
            "plugins.functions": ["batched"],
            "plugins.programs": ["Program"],
            "reading": ["read_stock"],
            "reports.study_report": ["write_report"],
            "results.cells": ["Cell"],
            "results.results": ["Results", "open_results"],
            "status": ["Status"],
            "stock": ["Batch", "Stock"],
            "study": ["Study"],
            "study_file": ["read_study"],
        },
    )

__all__ = [
    "Batch",
    "BatchFit",
    "Bootstrap",
    "Cell",
    "Estimator",
    "EstimatorError",
    "Fit",
    "InputError",
    "OperatingModel",
    "Program",
    "Results",
    "Simulation",
    "Status",
    "Stock",
    "Study",
    "UnusableDataError",
    "batched",
    "find_estimator",
    "job_cluster",
    "merge_shards",
    "open_results",
    "read_stock",
    "read_study",
    "write_report",
]
