"""Write files whole or not at all, and read them as they were when opened."""

import contextlib
import io
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.support import processes
from simstudy.support.errors import InputError

UNFINISHED = ".*.unfinished"


@contextlib.contextmanager
def atomically(path: Path, *, durable: bool = False) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` if all goes well.

    With `durable`, the bytes reach the disk first, so that their source may then be deleted.
    """
    draft = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        yield draft
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        draft.replace(path)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):  # a draft's name says nothing
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


def _sync_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows, and some network disks, cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Snapshot(io.FileIO):
    """A file to read for a long time, which stays as it was though another run replaces it."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        if not processes.WINDOWS:
            super().__init__(path)
            return
        # Windows cannot replace a file that is open.
        with path.open("rb") as original, tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(original, copy)
            copy.seek(0)
            super().__init__(os.dup(copy.fileno()))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path.exists():
            return Snapshot, (self._path,)
        self.seek(0)
        return io.BytesIO, (self.readall(),)

    def __del__(self) -> None:
        self.close()


@contextlib.contextmanager
def folder_or_scratch(
    folder: str | os.PathLike[str] | None, within: Path | None = None
) -> Iterator[Path]:
    """Yield a folder, or else one that is deleted afterwards."""
    with contextlib.ExitStack() as stack:
        if folder is None:  # on Windows, a process that has just been killed may still hold it
            scratch = tempfile.TemporaryDirectory("", ".simstudy-", within, True)
            folder = stack.enter_context(scratch)
        yield Path(folder)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def make_folder(path: Path) -> None:
    """Make sure of a folder that can be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} is a file, or lies within one. Name a folder.") from None
    except OSError as error:
        raise InputError(f"Cannot make {path}: {error.strerror}. Name another folder.") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write to {path}. Name another folder.")


def require_room(path: Path, needed: float, what: str) -> None:
    """Refuse to write more bytes than the disk has free."""
    place = next(each for each in (path, *path.resolve().parents) if each.exists())
    if needed > (free := shutil.disk_usage(place).free):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of disk, but {path} has "
            f"{free / 1e9:,.1f} GB free. Ask for fewer replicates, or use another disk."
        )
