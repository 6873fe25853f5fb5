"""How large an input may be. Each limit is far above real use, and is checked before the work it bounds."""

from valuation.importing.findings import UnreadableError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
WORKBOOK_MEMORY_BYTES = 4_000_000_000
TABLE_BYTES = 20_000_000  # an XTbML or mapping file
ROWS = 20_000_000
COLUMNS = 20_000
CELLS = 100_000_000
CELL_LENGTH = 10_000


def check(size: int, limit: int, what: str) -> None:
    if size > limit:
        cause = f"Over the limit of {limit:,} {what}"
        raise UnreadableError(cause, "Split the file, or remove what is not data")


def check_shape(rows: int, columns: int) -> None:
    check(rows, ROWS, "rows")
    check(columns, COLUMNS, "columns")
    check(rows * columns, CELLS, "cells")
