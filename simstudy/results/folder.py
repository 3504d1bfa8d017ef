"""A study's folder, which never holds half of anything.

    study.json     the definition of the last run, written before any work
    study.pickle   the plug-ins themselves, for replaying a replicate
    parts/         finished work that is not yet in results.nc
    results.nc     all the work up to the last commit

Every part carries a key of its definition, so work of another study is never mixed in. A run adds
parts. Anything else changes through `commit`, which loses no fit that it was not asked to drop.
"""

import contextlib
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.results.damage import Damage
from simstudy.results.definition import Definition
from simstudy.results.holdings import Done, Holdings
from simstudy.results.layout import FORMAT_VERSION
from simstudy.results.locking import locked
from simstudy.results.part import Header, Part, read_header
from simstudy.results.results_file import ForeignFileError, ResultsFile
from simstudy.results.writing import Load, write_results
from simstudy.support.errors import InputError, listed
from simstudy.support.files import UNFINISHED, atomically, write_text
from simstudy.support.versions import other_python, versions


class Folder:
    """The files of one study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest, self.pickle = path / "study.json", path / "study.pickle"
        self.results, self.parts = path / "results.nc", path / "parts"
        self.tables = [path / name for name in ("summary.csv", "by_year.csv", "metrics.csv")]
        self._damage = Damage()
        self._headers: dict[Path, tuple[int, Header]] = {}  # with its time; a part never changes

    def latest(self) -> Definition:
        """Return the definition that was last run or committed, or refuse a folder without one."""
        if self.path.is_dir() and (stored := self._definitions()):
            return stored[0]
        raise InputError(
            f"{self.path} holds no results. Name the folder that a study was run into."
        )

    def definition(self) -> Definition:
        """Return the definition of the stored fits.

        That is the latest, unless it disowns fits in `results.nc` and has none to show for it, as
        after a redo that failed, or an edit of `study.json`.
        """
        latest, *merged = self.latest(), *self._definitions()[1:]
        if merged and not self._parts():
            with self.holdings(latest) as held:
                return merged[0] if held.foreign else latest
        return latest

    def shards(self) -> int | None:
        """Return the number of shards in the last run, if it had any."""
        return self._manifest().get("shards")

    def python(self) -> str | None:
        """Return the version of Python that last ran here, if it is known."""
        with self._merged() as file:
            return self._manifest().get("python") or (file.versions.get("python") if file else None)

    @contextlib.contextmanager
    def holdings(
        self, definition: Definition, parts: list[Path] | None = None
    ) -> Iterator[Holdings]:
        """Yield the stored work."""
        found: list[tuple[Path, Header]] = []
        parts = self._parts() if parts is None else parts
        with self._merged() as file:
            with self._damage.skipped(self.results):
                sound = self._damage.sound_scenarios(file, self.results) if file else ()
                found += [(self.results, h) for h in file.headers(sound)] if file else []
            for path in parts:
                with self._damage.skipped(path):
                    if path not in self._headers:
                        self._headers[path] = path.stat().st_mtime_ns, read_header(path)
            sound_parts = self._headers.keys() & set(parts) - self._damage.paths
            # The oldest come first, since their truths stand where parts overlap.
            for path in sorted(sound_parts, key=lambda path: (self._headers[path][0], path)):
                found.append((path, self._headers[path][1]))
            yield Holdings(definition, found, file, self._damage)

    def done(self, definition: Definition) -> Done:
        """Return the replicates that are done."""
        with self.holdings(definition) as held:
            return held.done

    def is_merged(self, definition: Definition) -> bool:
        """Say whether `results.nc` is sound, and holds all the work of this definition."""
        if self._parts():
            return False
        with self._merged() as file, self._damage.skipped(self.results):
            if file and file.definition.to_json() == definition.to_json():
                return self._damage.sound_scenarios(file, self.results) == file.scenarios
        return False

    def continued(self, study: Definition, redo: Collection[str] = ()) -> Definition:
        """Return a study as this folder would hold it, or refuse one that lacks some stored fit."""
        stored = self._definitions()
        with self._merged() as file:
            merged = file.definition if file else None
        study = study.continuing(stored[0] if stored else study, merged, redo)
        for old in stored:
            if done := self.done(old):
                last = max(runs[-1].stop for runs in done.values())
                study = replace(study, replicates=max(study.replicates, last))
                # What has no results yet may change freely, such as an estimator with a typo.
                started = old.only({scenario for scenario, _ in done}, {label for _, label in done})
                self._refuse(list(study.conflicts(started)))
        with self.holdings(study) as held:
            self._refuse(
                [
                    f"it holds other fits of {label!r} in {scenario!r}"
                    for (scenario, label), runs in held.foreign.items()
                    if not study.key(scenario, label)
                    or max(rows.stop for rows in runs) > study.replicates
                ]
            )
        return study

    def _refuse(self, conflicts: list[str]) -> None:
        if not conflicts:
            return
        theirs = other_python(self.python())
        if theirs and any(conflict.startswith("the code of") for conflict in conflicts):
            raise InputError(
                f"{self.path} was run under Python {theirs}, and this is "
                f"{versions()['python']}, so its code cannot be compared with yours. Resume "
                "under that Python, choose another folder, or discard it with --overwrite."
            )
        raise InputError(
            f"{self.path} holds the results of a different study: {listed(conflicts)}. "
            "Choose another folder, refit a changed estimator with --redo LABEL, remove "
            "one with `simstudy drop`, or discard them all with --overwrite."
        )

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Take the folder's lock, and finish any commit that was killed after it took effect."""
        with locked(self.path):
            manifest = self._manifest()
            if "next" in manifest and (latest := self.latest()) != manifest["definition"]:
                dropped = manifest["definition"].estimators.keys() - latest.estimators.keys()
                self.commit(latest, dropping=dropped)
            yield

    def adopt(self, definition: Definition, *, overwrite: bool, shards: int | None) -> None:
        """Make the folder this study's, to run it."""
        if overwrite:
            _delete(self.results, *self.tables, *self._parts())
            self._damage = Damage()
        self._write_manifest(definition, shards=shards, python=versions()["python"])

    def commit(
        self, definition: Definition, more: Sequence[Part] = (), dropping: Collection[str] = ()
    ) -> None:
        """Move the parts, and any more, into `results.nc`. Call this while `changing`.

        It takes effect whole, when that file is replaced. `study.json` announces it beforehand.
        """
        before = self._manifest().get("definition", definition)
        record = {"shards": self.shards(), "python": self.python()}
        if more or not self.is_merged(definition):
            self._require_no_loss(definition, dropping, revising=bool(more or dropping))
            _delete(*self.path.glob(UNFINISHED))
            with atomically(self.results, durable=True) as draft:
                parts = self.assemble(definition, draft, more)
                if before != definition:
                    self._write_manifest(before, **record, next=definition.as_record())
                self._damage.set_aside(self.results)
                _delete(*self.tables)
            _delete(*parts)
        if before != definition:
            self._write_manifest(definition, **record)

    def _require_no_loss(
        self, definition: Definition, dropping: Collection[str], *, revising: bool
    ) -> None:
        with self.holdings(definition) as held:
            lost = sorted(held.unreplaced() - set(dropping))
        if revising and self.results in self._damage.paths:
            raise InputError(f"{self.results} is damaged. Run the study again first, to mend it.")
        if lost:
            raise InputError(
                f"Nothing was changed, because {self.path} would lose fits of "
                f"{listed(map(repr, lost))}. A --redo is unfinished, or study.json was edited. "
                "Run the study again first."
            )

    def assemble(self, definition: Definition, path: Path, more: Sequence[Part] = ()) -> list[Path]:
        """Write all the stored work to one file, change nothing else, and name the parts read."""
        while True:
            parts = self._parts()
            with self.holdings(definition, parts) as held:
                headers = [header for _, header in held.entries()] + [part.header for part in more]
                loads: list[Load] = [partial(held.load, *entry) for entry in held.entries()]
                loads += [partial(Part._make, part) for part in more]
                self._damage.trust(write_results(path, definition, headers, loads))
            if all(part.exists() for part in parts):  # or else another run has merged them since
                return parts

    def tidy(self) -> None:
        """Remove what killed runs left behind, once no work remains."""
        with contextlib.suppress(OSError):  # a shard of a larger study may be writing there
            _delete(*self.parts.glob(UNFINISHED))
            self.parts.rmdir()

    def _write_manifest(self, definition: Definition, **record: Any) -> None:
        record = {"format_version": definition.format_version} | record
        write_text(
            self.manifest, json.dumps(record | {"definition": definition.as_record()}) + "\n"
        )

    def _manifest(self) -> dict[str, Any]:
        with self._damage.skipped(self.manifest):
            manifest: dict[str, Any] = json.loads(self.manifest.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise ForeignFileError(f"{self.path} is in a later format. Upgrade simstudy.")
            return manifest | {"definition": Definition(**manifest["definition"])}
        return {}

    def _definitions(self) -> list[Definition]:
        """Return the latest definition, and that of `results.nc` if it is another."""
        manifest = self._manifest()
        with self._merged() as file:
            merged = [file.definition] if file else []
        latest = manifest.get("definition")
        if not latest or any(x == latest or x.as_record() == manifest.get("next") for x in merged):
            return merged
        return [latest, *merged]

    def _parts(self) -> list[Path]:
        try:  # a glob would take a folder that it may not read for an empty one
            return sorted(path for path in self.parts.iterdir() if path.suffix == ".npz")
        except FileNotFoundError:
            return []

    def _merged(self) -> contextlib.AbstractContextManager[ResultsFile | None]:
        with self._damage.skipped(self.results):
            return ResultsFile(self.results)
        return contextlib.nullcontext()


def _delete(*paths: Path) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
