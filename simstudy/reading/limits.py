"""Sizes far above real use, beyond which a file is refused before it costs time or memory."""

MOST_BYTES = 20 * 10**6
MOST_UNPACKED_BYTES = 200 * 10**6
MOST_ROWS = 200_000
MOST_COLUMNS = 1_000
MOST_CELLS = 5 * 10**6
MOST_RECORD_COLUMNS = 10_000  # in a file that is read a line at a time
MOST_LINE_LENGTH = 10**6
MOST_YEARS = 1_000
MOST_LENGTH_CLASSES = 1_000
MOST_INDICES = 100
MOST_LOADING_MEMORY = 10**9
MOST_WORKBOOK_SECONDS = 6  # of processor time
MOST_R_SECONDS = 15  # of which importing the libraries takes some

TOO_LARGE = (
    f"The table is over the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or "
    f"{MOST_CELLS:,} cells. Save this stock's data alone."
)
