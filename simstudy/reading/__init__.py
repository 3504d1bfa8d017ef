"""Read users' files."""

from simstudy.reading.stocks import read_stock

__all__ = ["read_stock"]
