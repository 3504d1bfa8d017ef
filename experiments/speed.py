"""Measure speed, as ratios of CPU time taken in one run.

Usage: python -m experiments.speed [SECTION ...] [--earlier FOLDER] [--stock FILE]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from experiments.benchmarks import (
    bootstrap,
    closed_loop,
    commands,
    data_limited,
    feeding,
    growth,
    kernels,
    limit,
    operating_models,
    pipeline,
    ricker_deriso,
    state_space,
    stock_reduction,
)

SECTIONS: dict[str, Callable[..., None]] = {
    "kernels": kernels.run,
    "limit": limit.run,
    "ricker-deriso": ricker_deriso.run,
    "stock-reduction": stock_reduction.run,
    "state-space": state_space.likelihood,
    "ensemble": state_space.ensemble,
    "bayesian": state_space.sampler,
    "data-limited": data_limited.run,
    "bootstrap": bootstrap.run,
    "drawn": operating_models.drawn,
    "life-history": operating_models.life_history,
    "closed-loop": closed_loop.run,
    "series": pipeline.series,
    "growth": growth.run,
    "first-run": commands.first_run,
    "whole-run": pipeline.whole_run,
    "start-up": commands.start_up,
    "waits": commands.waits,
    "scaling": pipeline.scaling,
    "feeding": feeding.run,
    "coordinator": feeding.coordinator,
}


def main() -> None:
    """Run the sections named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--earlier", type=Path, metavar="FOLDER", help="a release's source to beat")
    parser.add_argument("--stock", type=Path, metavar="FILE", help="for evaluate; by default, hake")
    options = parser.parse_args()
    names, stock = options.sections or list(SECTIONS), options.stock
    stock = str(stock.resolve()) if stock else "hake"
    arguments = {"first-run": [options.earlier], "waits": [options.earlier, stock]}
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    for name in names:
        print(f"\n{name}")
        SECTIONS[name](*arguments.get(name, []))


if __name__ == "__main__":
    main()
