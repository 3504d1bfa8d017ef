"""Sizes far above real use, beyond which a file is refused before it costs time or memory."""

MOST_BYTES = 20 * 10**6
MOST_UNPACKED_BYTES = 200 * 10**6
MOST_ROWS = 200_000
MOST_COLUMNS = 1_000
MOST_CELLS = 5 * 10**6
MOST_YEARS = 1_000
MOST_INDICES = 100
