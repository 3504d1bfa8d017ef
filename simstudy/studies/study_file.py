"""Read a study from a TOML file, or from a Python file that defines `study`."""

import contextlib
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.plugins.finding import (
    Kind,
    find,
    from_file,
    import_file,
    installed,
    make_estimator,
    make_model,
)
from simstudy.plugins.programs import Program
from simstudy.reading.files import decode, read_bytes, relative_to
from simstudy.studies.experiment import Experiment
from simstudy.studies.factors import Factors, setting_names
from simstudy.studies.study import Study
from simstudy.support.errors import InputError, nearest, one_of, unknown
from simstudy.support.limits import require_small_study

_KEYS = (
    *("seed", "replicates", "quantities", "series", "common_random_numbers", "aims", "streams"),
    *("scenarios", "estimators", "measures"),
)


class PlugIns(NamedTuple):
    """A section of a study file, the key that names each plug-in in it, and how to make one."""

    section: str
    key: str
    names: Callable[[], Collection[str]]
    load: Callable[[str, Path], Any]
    make: Callable[[str, dict[str, Any], Path], Any]
    more_keys: tuple[str, ...] = ()


def _installed(section: str, key: str, kind: Kind, make: Any) -> PlugIns:
    return PlugIns(section, key, partial(installed, kind), partial(find, kind), make)


SCENARIOS = _installed("scenarios", "model", "operating model", make_model)
_ESTIMATORS = _installed("estimators", "method", "estimator", make_estimator)


def read_file(path: Path, from_toml: Callable[[dict[str, Any], Path], Any]) -> Any:
    """Read a study file. Files that it names are relative to it."""
    if not path.is_file():
        raise InputError(f"There is no study file {path}. Start one with: simstudy new study")
    with relative_to(path.parent):
        if path.suffix.lower() == ".py":
            return _from_python(path)
        try:
            text = decode(read_bytes(path.name), None)
            try:
                document = tomllib.loads(text)
            except ValueError as error:  # which a number of thousands of digits raises too
                raise InputError(f"It is not valid TOML: {str(error).partition(';')[0]}.") from None
            return from_toml(document, path.parent)
        except RecursionError:
            raise InputError(f"{path.name} has brackets that are nested too deeply.") from None
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None


def _from_python(path: Path) -> Experiment:
    study = getattr(import_file(path), "study", None)
    if not isinstance(study, Experiment):
        raise InputError(f"{path.name} defines no study. Add a line: study = Study(...)")
    return study


def study_from_toml(document: dict[str, Any], folder: Path) -> Study:
    """Make a study of estimators from the tables of its file."""
    for key in document:
        one_of("key", key, _KEYS)
    for key in ("quantities", "series"):
        if not isinstance(document.get(key, []), list | str):
            raise InputError(f'Give {key} as a list, such as ["b_over_b_msy", "f_over_f_msy"].')
    sections = [Section(document, kind, folder) for kind in (SCENARIOS, _ESTIMATORS)]
    return Study(**filled_in(document, sections, folder))


def filled_in(document: dict[str, Any], sections: list["Section"], folder: Path) -> dict[str, Any]:
    """Replace the tables of a study file with what they describe, unless it is too large."""
    replicates = document.get("replicates", 1)
    scenarios, methods = (section.size for section in sections)
    require_small_study(scenarios, methods, replicates if isinstance(replicates, int) else 1)
    made: dict[str, Any] = {section.kind.section: section.make() for section in sections}
    for key in document.keys() & {"measures", "metrics"}:
        made[key] = {k: from_file(str(v), folder) for k, v in _table(document[key], key).items()}
    return document | made


def _table(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, as in [{name}], not {str(value)[:40]}.")
    return value


class Section:
    """The tables of one kind of plug-in, each of which may stand for several variants."""

    def __init__(self, document: dict[str, Any], kind: PlugIns, folder: Path) -> None:
        self.kind, self._folder, section = kind, folder, kind.section
        if not document.get(section):
            raise InputError(f"There are no {section}. Add a table such as [{section}.first].")
        self._designs = {}
        for name, table in _table(document[section], f"{section}.LABEL").items():
            fixed = dict(_table(table, f"{section}.{name}"))
            written = fixed.pop("vary", {})
            with self._naming(name):
                self._designs[name] = Factors(written, fixed, self._known(name, fixed))
        self.size = sum(map(len, self._designs.values()))

    def make(self) -> dict[str, Any]:
        """Return every variant, by label."""
        made: dict[str, Any] = {}
        for name, design in self._designs.items():
            with self._naming(name):
                variants = list(design.variants(name))
            for label, settings in variants:
                with self._naming(label):
                    if label in made:
                        raise InputError("This label appears twice. Remove the repeated value.")
                    made[label] = self._one(name, settings)
        return made

    def _one(self, name: str, settings: dict[str, Any]) -> Any:
        key = self.kind.key
        if key in settings:
            return self.kind.make(str(settings.pop(key)), settings, self._folder)
        if key == "method" and "command" in settings:
            return Program(**{"folder": self._folder.resolve()} | settings)
        if misspelt := nearest(key, settings):
            raise unknown("key", misspelt, [key])
        if name not in (names := self.kind.names()):  # a label may stand for the name
            raise InputError(f"Give a {key}: one of {', '.join(names)}, or file.py:function.")
        return self.kind.make(name, settings, self._folder)

    def _known(self, name: str, fixed: Mapping[str, Any]) -> Collection[str] | None:
        try:
            found = self.kind.load(str(fixed.get(self.kind.key, name)), self._folder)
        except InputError:  # an R function, or a mistake that `make` will report
            return None
        own = setting_names(found)
        return None if own is None else {*own, *self.kind.more_keys, self.kind.key}

    @contextlib.contextmanager
    def _naming(self, label: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"[{self.kind.section}.{label}] {error}") from None
