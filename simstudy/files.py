"""Write files whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from simstudy.errors import InputError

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
    finally:
        draft.unlink(missing_ok=True)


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
