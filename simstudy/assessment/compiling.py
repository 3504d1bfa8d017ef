"""Compile the kernels of a first assessment on several cores."""

import contextlib
from collections.abc import Iterator

from simstudy.assessment.candidates import ONE_INDEX, REFERENCE, Candidate
from simstudy.kernels.ahead import helped
from simstudy.plugins.finding import find_estimator
from simstudy.reading.stocks import read_stock

# The reference fit takes about as long to compile as the answer and these do.
_HERE = (*ONE_INDEX, "state-space")


@contextlib.contextmanager
def compiling_ahead(workers: int | None) -> Iterator[None]:
    """If the block compiles, share the other methods' kernels with a second process."""
    if workers == 1:
        yield
        return
    with helped(compile_reference) as helper:
        yield
        if helper.process:
            _compile(*_HERE)


def compile_reference() -> None:
    """Fill the cache with the reference fit's kernels."""
    _compile(REFERENCE)


def _compile(*methods: str) -> None:
    for name in methods:
        Candidate.of(find_estimator(name).fit(read_stock("hake")))
