"""Tell a corrupt file from one that the machine cannot read just now."""

import contextlib
import errno
import logging
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from simstudy.results.results_file import ResultsFile
from simstudy.support.errors import InputError, listed

log = logging.getLogger("simstudy")

_BAD_OFFSET = (errno.EINVAL, errno.EOVERFLOW)  # from following a corrupt pointer


def is_corruption(error: Exception, path: Path) -> bool:
    """Say whether a failure to read a file proves that its bytes are wrong."""
    if isinstance(error, InputError | MemoryError | ImportError | RecursionError):
        return False
    if isinstance(error, OSError) and error.errno and error.errno not in _BAD_OFFSET:
        return False
    if re.search(r"\block|errno = ", str(error).replace(str(path), "")):  # as HDF5 words them
        return False
    with path.open("rb") as file:  # a library may have hidden the disk's error, which this raises
        while file.read(1 << 20):
            pass
    return True


class Damage:
    """The files that have proved to be corrupt."""

    def __init__(self) -> None:
        self.paths: set[Path] = set()
        self._checked: dict[tuple[int, ...], list[str]] = {}  # by the stored checksums

    def sound_scenarios(self, file: ResultsFile, path: Path) -> list[str]:
        """Name the scenarios of `results.nc` that match their checksums."""
        if (stored := tuple(file.stored_checksums())) not in self._checked:
            self._checked[stored] = damaged = file.damaged_scenarios()
            if damaged:
                self.paths.add(path)
                log.warning(
                    "%s is damaged: the checksum of %s has changed, so its fits count as missing.",
                    path,
                    listed(map(repr, damaged)),
                )
        return [name for name in file.scenarios if name not in self._checked[stored]]

    def trust(self, checksums: list[int]) -> None:
        """Spare a file that has just been written from being read again."""
        self._checked[tuple(checksums)] = []

    @contextlib.contextmanager
    def skipped(self, path: Path) -> Iterator[None]:
        """Leave the block if the file that it reads is absent or corrupt."""
        try:
            yield
        except FileNotFoundError:
            pass
        except Exception as error:
            if not is_corruption(error, path):
                raise
            if path not in self.paths:
                log.warning("%s is damaged, so what it held counts as missing.", path)
            self.paths.add(path)

    def set_aside(self, path: Path) -> None:
        """Copy a file if it is corrupt, to a name that no earlier one has."""
        if path in self.paths and path.exists():
            spare, count = path.with_name(f"{path.name}.damaged"), 1
            while spare.exists():
                spare = path.with_name(f"{path.name}.damaged-{(count := count + 1)}")
            shutil.copyfile(path, spare)  # what is sound in it must stay until it is replaced
        self.paths.discard(path)
