"""Measure speed, as ratios of CPU time taken in one run.

Usage: python -m experiments.speed [SECTION ...]
"""

import argparse
from collections.abc import Callable

from experiments.benchmarks import (
    bootstrap,
    closed_loop,
    data_limited,
    feeding,
    first_run,
    growth,
    kernels,
    limit,
    pipeline,
    ricker_deriso,
    state_space,
    stock_reduction,
)

SECTIONS: dict[str, Callable[[], None]] = {
    "kernels": kernels.run,
    "limit": limit.run,
    "ricker-deriso": ricker_deriso.run,
    "stock-reduction": stock_reduction.run,
    "state-space": state_space.likelihood,
    "ensemble": state_space.ensemble,
    "bayesian": state_space.sampler,
    "data-limited": data_limited.run,
    "bootstrap": bootstrap.run,
    "closed-loop": closed_loop.run,
    "series": pipeline.series,
    "growth": growth.run,
    "first-run": first_run.run,
    "whole-run": pipeline.whole_run,
    "start-up": pipeline.start_up,
    "assess": pipeline.assess,
    "scaling": pipeline.scaling,
    "feeding": feeding.run,
    "coordinator": feeding.coordinator,
}


def main() -> None:
    """Run the sections named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    for name in names:
        print(f"\n{name}")
        SECTIONS[name]()


if __name__ == "__main__":
    main()
