"""A study's folder, which never holds half of anything.

    study.json     the definition, written before any work
    study.pickle   the plug-ins themselves, for replaying a replicate
    parts/         finished work that is not yet in results.nc
    results.nc     all the work up to the last merge

Every part carries a key of its definition, so work of another study is never mixed in.
"""

import contextlib
import errno
import functools
import json
import logging
import pickle
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from simstudy.definition import Definition
from simstudy.errors import InputError, listed
from simstudy.files import UNFINISHED, atomically, write_text
from simstudy.results.layout import FORMAT_VERSION, bytes_per_replicate
from simstudy.results.part import DAMAGE, Header, Part, read_header, read_values, save_part
from simstudy.results.reading import ForeignFileError, ResultsFile
from simstudy.results.writing import write_results

if TYPE_CHECKING:
    from simstudy.study import Study

log = logging.getLogger("simstudy")

Coverage = dict[tuple[str, str], list[range]]  # by scenario and estimator


class Folder:
    """The files of one study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest, self.pickle = path / "study.json", path / "study.pickle"
        self.results, self.summary = path / "results.nc", path / "summary.csv"
        self.parts = path / "parts"
        self._damaged: set[Path] = set()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other run is using the folder. The lock dies with its process."""
        lock = filelock.FileLock(self.path / ".lock")
        try:
            try:
                lock.acquire(timeout=2)
            except filelock.Timeout:
                log.warning("Waiting for another run that is using %s.", self.path)
                lock.acquire()
        except NotImplementedError:
            log.warning("%s is on a disk without locks. Run one merge at a time.", self.path)
        try:
            yield
        finally:
            lock.release()

    def definition(self) -> Definition | None:
        """Return the stored definition, from whichever copy is whole."""
        with self._skipping_damage(self.manifest):
            manifest = json.loads(self.manifest.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise ForeignFileError(f"{self.path} is in a later format. Upgrade simstudy.")
            return Definition(**manifest["definition"])
        with self._skipping_damage(self.results), ResultsFile(self.results) as file:
            return file.definition
        return None

    def required_definition(self) -> Definition:
        """Return the stored definition, or refuse a folder that has none."""
        if self.path.is_dir() and (definition := self.definition()):
            return definition
        raise InputError(
            f"{self.path} holds no results. Name the folder that a study was run into."
        )

    def study(self) -> "Study":
        """Load the study that last ran here. This runs code from the folder."""
        try:
            study: Study = pickle.loads(self.pickle.read_bytes())
        except Exception as error:
            raise InputError(
                f"The study in {self.path} cannot be loaded ({error}). Name its file with --study."
            ) from None
        return study

    def shards(self) -> int | None:
        """Return the number of shards in the last run, if it had any."""
        with self._skipping_damage(self.manifest):
            shards: int | None = json.loads(self.manifest.read_bytes())["shards"]
            return shards
        return None

    def adopt(self, definition: Definition, *, overwrite: bool, shards: int | None) -> None:
        """Make the folder this study's, or refuse because it holds another's work."""
        if overwrite:
            self._delete(self.results, self.summary, *self.parts.glob("*.npz"))
        elif (stored := self.definition()) and (done := self.coverage(stored)):
            # What has no results yet may change freely, such as an estimator with a typo.
            started = stored.only({scenario for scenario, _ in done}, {name for _, name in done})
            if conflicts := list(definition.conflicts(started)):
                raise InputError(
                    f"{self.path} holds the results of a different study: {listed(conflicts)}. "
                    "Choose another folder, or discard them with --overwrite."
                )
        manifest = {"format_version": FORMAT_VERSION, "shards": shards}
        write_text(self.manifest, json.dumps(manifest | {"definition": vars(definition)}) + "\n")

    def require_room(self, definition: Definition, quantities: int, fits: int) -> None:
        """Refuse a study whose parts, and then `results.nc` beside them, would fill the disk."""
        scenarios, estimators = len(definition.scenarios), len(definition.estimators)
        whole = definition.replicates * bytes_per_replicate(scenarios, estimators, quantities)
        needed = whole + fits * bytes_per_replicate(1, 1, quantities)
        place = next(path for path in (self.path, *self.path.resolve().parents) if path.exists())
        if needed > (free := shutil.disk_usage(place).free):
            raise InputError(
                f"This study needs about {needed / 1e9:,.1f} GB of disk, but {self.path} has "
                f"{free / 1e9:,.1f} GB free. Ask for fewer replicates or quantities, or use "
                "another disk."
            )

    def save(self, part: Part) -> None:
        """Store finished work."""
        self.parts.mkdir(exist_ok=True)
        save_part(part, self.parts)

    def coverage(self, definition: Definition) -> Coverage:
        """Return the replicates that are done."""
        done: Coverage = defaultdict(list)
        for _, header in self._inventory(definition):
            for estimator in header.keys:
                done[header.scenario, estimator].append(range(header.start, header.stop))
        return dict(done)

    def is_merged(self, definition: Definition) -> bool:
        """Say whether `results.nc` holds all the work of this definition."""
        if any(self.parts.glob("*.npz")):
            return False
        with self._skipping_damage(self.results), ResultsFile(self.results) as file:
            return file.definition.to_json() == definition.to_json()
        return False

    def merge(self, definition: Definition) -> None:
        """Move the parts into `results.nc`. Hold the lock."""
        if self.is_merged(definition):
            return
        self._delete(*self.path.glob(UNFINISHED))
        parts = list(self.parts.glob("*.npz"))
        with atomically(self.results, durable=True) as draft:
            self.assemble(definition, draft, parts)
            if self.results in self._damaged:
                self.results.replace(self.path / "results.nc.damaged")
            self._delete(self.summary)
        self._damaged.discard(self.results)
        self._delete(*parts)

    def tidy(self) -> None:
        """Remove what killed runs left behind, once no work remains."""
        shutil.rmtree(self.parts, ignore_errors=True)

    def assemble(self, definition: Definition, path: Path, parts: list[Path] | None = None) -> None:
        """Write all the stored work to one file, and change nothing else."""
        inventory = list(self._inventory(definition, parts))
        try:
            write_results(path, definition, [h for _, h in inventory], self._load(inventory))
        except RuntimeError as error:  # as h5py reports some failed writes
            raise OSError(errno.EIO, f"HDF5 could not write ({error})", str(self.results)) from None

    def _inventory(
        self, definition: Definition, parts: list[Path] | None = None
    ) -> Iterator[tuple[Path, Header]]:
        found: list[tuple[Path, Header]] = []
        with self._skipping_damage(self.results), ResultsFile(self.results) as file:
            found += [(self.results, header) for header in file.headers()]
        for path in self.parts.glob("*.npz") if parts is None else parts:
            with self._skipping_damage(path):
                found.append((path, read_header(path)))
        key = functools.cache(definition.key)
        for path, header in found:
            current = {name: key(header.scenario, name) for name in header.keys}
            if header.keys == current and header.stop <= definition.replicates:
                yield path, header

    def _load(self, inventory: list[tuple[Path, Header]]) -> Iterator[Part]:
        merged = [header for path, header in inventory if path == self.results]
        if merged:
            with self._skipping_damage(self.results), ResultsFile(self.results) as file:
                yield from map(file.part, merged)
        for path, header in inventory[len(merged) :]:
            with self._skipping_damage(path):
                yield Part(header, read_values(path))

    @contextlib.contextmanager
    def _skipping_damage(self, path: Path) -> Iterator[None]:
        try:
            yield
        except ForeignFileError:
            raise
        except FileNotFoundError:
            pass
        except DAMAGE as error:
            if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
                raise
            if path not in self._damaged:
                log.warning("%s is damaged, so what it held counts as missing.", path)
            self._damaged.add(path)

    @staticmethod
    def _delete(*paths: Path) -> None:
        for path in paths:
            path.unlink(missing_ok=True)
