"""Limits on the size of input: far above real records, and low enough that a mistake or a bomb fails at once."""

from bayes_hazard.errors import InputError

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
ROWS = 20_000_000
COLUMNS = 1_000
CELLS = 200_000_000
SHEET_CELLS = 50_000_000


def check(source: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{source} has more than {limit:,} {what}, which is the limit.")


def check_shape(source: str, rows: int, columns: int) -> None:
    check(source, rows, ROWS, "rows")
    check(source, columns, COLUMNS, "columns")
    check(source, rows * columns, CELLS, "cells")
