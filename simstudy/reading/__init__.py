"""Read users' files."""

from simstudy.reading.bundled import BUNDLED
from simstudy.reading.files import relative_to
from simstudy.reading.stocks import read_stock

__all__ = ["BUNDLED", "read_stock", "relative_to"]
