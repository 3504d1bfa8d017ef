"""Unpack a workbook into plain lists. It runs in the process of `loading.py`."""

import contextlib
import io
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook

from simstudy.reading.limits import MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES
from simstudy.support.errors import InputError, unknown


def load(content: bytes, sheet: str | None) -> dict[str, list[list[Any]]]:
    """Return the rows of the named sheet, or of all of them."""
    try:
        with contextlib.suppress(zipfile.BadZipFile):  # an .xls file, or damage
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(part.file_size for part in parts) > MOST_UNPACKED_BYTES:
                raise MemoryError
        return _sheets(CalamineWorkbook.from_filelike(io.BytesIO(content)), sheet)
    except (InputError, MemoryError):
        raise
    except BaseException as error:  # damage can also surface as a Rust panic
        if "limit exceeded" in str(error):
            raise MemoryError from None
        raise InputError(
            f"It cannot be opened as a workbook ({error}). Save it again as .xlsx or CSV, "
            "with no password."
        ) from None


def _sheets(book: CalamineWorkbook, wanted: str | None) -> dict[str, list[list[Any]]]:
    sheets, cells = {}, 0
    for name in book.sheet_names:
        if wanted is None or name.strip().casefold() == wanted.strip().casefold():
            sheet = book.get_sheet_by_name(name)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            if height > MOST_ROWS or (cells := cells + height * width) > MOST_CELLS:
                raise MemoryError
            sheets[name] = sheet.to_python(skip_empty_area=False)
    if wanted is not None and not sheets:
        raise unknown("sheet", wanted, book.sheet_names)
    return sheets
