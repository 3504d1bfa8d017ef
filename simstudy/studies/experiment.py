"""What a study of estimators and an evaluation of procedures have in common."""

import contextlib
import numbers
import os
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from simstudy.contracts.operating_model import OperatingModel
from simstudy.contracts.settings import Settings
from simstudy.data.stock import Stock
from simstudy.engine.running import Design, Options, Run
from simstudy.engine.scenario import Scenario
from simstudy.plugins.finding import make_model
from simstudy.results.definition import Definition, describe, named_files, tells_timing
from simstudy.results.folder import Folder
from simstudy.support.errors import InputError, one_of
from simstudy.support.files import folder_or_scratch
from simstudy.support.limits import MOST_REPLICATES, require_small_study

Named = TypeVar("Named", bound=Settings)


class Experiment(Design):
    """Labelled scenarios, crossed with labelled methods."""

    # Studies that were stored before these existed lack them.
    common_random_numbers = False
    aims = ""
    streams = 1

    _is_summarised = True

    def __init__(
        self,
        scenarios: Mapping[str, Any],
        methods: int,
        replicates: int,
        seed: int,
        common_random_numbers: bool,
        aims: str,
        streams: int,
    ) -> None:
        if not isinstance(scenarios, Mapping):
            raise InputError("Give scenarios as a dict from label to operating model.")
        self.replicates = whole_number("replicates", replicates, 1, MOST_REPLICATES)
        require_small_study(len(scenarios), methods, self.replicates)
        self.scenarios: Mapping[str, OperatingModel] = {
            label: make_model(model, {}, Path()) for label, model in scenarios.items()
        }
        check_labels("scenario", self.scenarios)
        self.seed = whole_number("The seed", seed, 0, 2**64)
        if not isinstance(common_random_numbers, bool):
            raise InputError(
                f"common_random_numbers is true or false, not {common_random_numbers!r}."
            )
        if not isinstance(aims, str):
            raise InputError(f"Give aims as text, not {str(aims)[:40]}.")
        self.common_random_numbers, self.aims = common_random_numbers, aims
        self.streams = whole_number("streams", streams, 1, 2)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        return type(self)(**vars(self) | changes)

    def run_shard(self, out: str | os.PathLike[str], number: int, shards: int, **how: Any) -> None:
        """Run share `number`, from 1 to `shards`, with the keywords of `run`.

        Shards may run at once on machines that share `out`. `merge_shards` then joins them.
        """
        with _resumable(out):
            Run(self, Options(**how)).shard(Folder(Path(out)), number, shards)

    def stock(self, scenario: str, replicate: int) -> Stock:
        """Regenerate the data of one replicate, counted from 0, as the estimators saw them.

        Returns
        -------
        Stock
            Its series have one value for each year. In a closed loop, they are the history.

        Examples
        --------
        >>> from operating_models import Schaefer
        >>> from simstudy import Study
        >>> stock = Schaefer(r=0.4, K=3000, catch="hake", observation_sd=0.1)
        >>> Study({"hake": stock}, ["naive"]).stock("hake", 7).index.shape
        (24,)
        """
        one_of("scenario", scenario, self.scenarios)
        row = whole_number("The replicate", replicate, 0, self.replicates - 1)
        (piece,) = self._scenarios()[scenario].pieces(range(row, row + 1))
        stock: Stock = piece.data[0]
        return stock

    def _run(self, out: str | os.PathLike[str] | None, options: Options) -> Any:
        run = Run(self, options)
        with folder_or_scratch(out) as path, _resumable(out), run.whole(folder := Folder(path)):
            results = self._results(folder.results)
            if out is not None and self._is_summarised:
                results._write_tables(path)
            return results

    @abstractmethod
    def _results(self, file: Path) -> Any:
        """Open the results, with this experiment's own measures."""

    def _scenarios(self) -> dict[str, Scenario]:
        return {
            str(label): Scenario(
                str(label),
                model,
                self.seed,
                self.common_random_numbers,
                self.streams,
                self.replicates,
            )
            for label, model in self.scenarios.items()
        }

    def _corrections(self, model: OperatingModel) -> list[str]:
        return model._corrections()

    def _definition(self, quantities: list[str] | None, **more: Any) -> Definition:
        kinds: dict[str, Mapping[str, Any]] = {
            "scenario": self.scenarios,
            "estimator": self._methods(),
        }
        scenarios, methods = ({str(k): describe(v) for k, v in x.items()} for x in kinds.values())
        for label, scenario in self._scenarios().items():
            if corrected := self._corrections(scenario.model):
                scenarios[label]["corrected"] = corrected
            if scenario.in_arrays and not scenario.model._draws_arrays(1):  # else it is idle
                scenarios[label]["streams"] = self.streams
        for label, method in self._methods().items():
            if corrected := method._corrections():
                methods[str(label)]["corrected"] = corrected
        if any(map(tells_timing, scenarios.values())):
            # Against such data, a stated "start" is no longer the same as the default.
            for label, method in self._methods().items():
                if method.given().get("timing") == "start":
                    methods[str(label)]["settings"]["timing"] = 0.0

        def recorded(of: Callable[[str, Any], Any]) -> dict[str, dict[str, Any]]:
            tables = {
                kind: {str(k): found for k, v in plug_ins.items() if (found := of(k, v))}
                for kind, plug_ins in kinds.items()
            }
            return {kind: table for kind, table in tables.items() if table}

        return Definition(
            self.seed,
            self.replicates,
            quantities,
            scenarios,
            methods,
            common_random_numbers=self.common_random_numbers,
            factors=recorded(lambda label, _: getattr(label, "levels", None)),
            files=recorded(lambda _, plug_in: named_files(plug_in)),
            aims=self.aims,
            **more,
        )


@contextlib.contextmanager
def _resumable(out: str | os.PathLike[str] | None) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if out and Folder(Path(out)).manifest.is_file() and not isinstance(error, InputError):
            error.add_note(f"Finished work is kept in {out}. Run the same command again to resume.")
        raise


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Return a count, or refuse it by name."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def check_labels(kind: str, labels: Iterable[object]) -> None:
    """Refuse no labels at all, or one that is not text."""
    if not labels:
        raise InputError(f"A study needs at least one {kind}.")
    for label in labels:
        if not isinstance(label, str) or not label.strip() or "\0" in label:
            raise InputError(f"Each {kind} needs a label that is text, unlike {label!r}.")


def labelled(methods: Any, find: Callable[[Any], Named]) -> dict[str, Named]:
    """Label each method by its name, unless they come with labels."""
    if isinstance(methods, Mapping):
        return {label: find(method) for label, method in methods.items()}
    if isinstance(methods, str | Settings) or not isinstance(methods, Iterable):
        methods = [methods]
    found: dict[str, Named] = {}
    for given in methods:
        if isinstance(given, Mapping):  # as `vary` returns
            found |= labelled(given, find)
            continue
        # The first of a kind keeps the plain name, so that adding another relabels nothing.
        method = find(given)
        settings = ",".join(f"{key}={value}" for key, value in method.given().items())
        choices = [method.name, *([f"{method.name}[{settings}]"] if settings else [])]
        choices += [f"{method.name}-{number}" for number in range(2, len(found) + 2)]
        found[next(label for label in choices if label not in found)] = method
    return found
