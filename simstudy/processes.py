"""How the processes that simstudy starts are set up."""

import atexit
import gc
import os

# dask gives each core work already, and idle BLAS threads spin.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def tune_this_process() -> None:
    """Spare a command the costs that do it no good. Call this before NumPy is imported."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    # Importing numba makes many objects and no garbage, and nor is any worth finding at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
