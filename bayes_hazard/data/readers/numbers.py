"""Numbers as people write them: with a decimal point or comma, and with or without thousands separators."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import NDArray

from bayes_hazard.arrays import TEXT, Bools, Floats
from bayes_hazard.data.readers.table import Table
from bayes_hazard.errors import InputError

_SPACERS = " '’\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}


def decimal_mark(table: Table, headers: Sequence[str]) -> str:
    """The decimal mark of these columns. It is an error if the cells leave it open and it matters."""
    columns = [table.columns[header] for header in headers if table.is_text(header)]
    if not columns:
        return "."
    cells = pd.concat(columns)
    # Software that writes commas between cells writes points within numbers.
    if table.delimiter in (",", None) and not cells.str.contains(",", regex=False).any():
        return "."
    marked = cells[cells.str.contains("[.,]")]
    by_point, by_comma = _fits(marked, "."), _fits(marked, ",")
    only_point, only_comma = int((by_point & ~by_comma).sum()), int((by_comma & ~by_point).sum())
    unsettled = not (only_point or only_comma) and by_point.any()
    contradicted = only_point and only_comma and (by_point & by_comma).any()
    if unsettled or contradicted:
        unclear = marked[by_point & by_comma]
        raise InputError(
            f"{table.source}, {table.line_word} {table.line[unclear.index[0]]}: the mark in {unclear.iloc[0]!r} could "
            "be a decimal mark or a thousands separator. Give the decimal mark with decimal='.' or ',' (--decimal)."
        )
    return "," if only_comma > only_point else "."


def _fits(cells: pd.Series, mark: str) -> Bools:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[mark]}{_SPACERS}][0-9]{{3}})+"
    point = re.escape(mark)
    pattern = f"[+−-]?(?:(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    return cells.str.fullmatch(pattern).to_numpy(dtype=bool)


def plain_numbers(cells: pd.Series) -> Floats | None:
    """The values, if all cells are blank or numbers with no mark but a point. Arrow reads those in one fast step."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return None
    text = pyarrow.array(cells.mask(blank) if (blank := cells == "").any() else cells)
    with suppress(pyarrow.ArrowInvalid):
        text[:100].cast(pyarrow.float64())
        values = text.cast(pyarrow.float64()).to_numpy(zero_copy_only=False)
        return np.where(np.isfinite(values), values, np.nan)
    return None


def to_numbers(cells: pd.Series, mark: str) -> Floats:
    """The values, with NaN for a cell that is not a finite number."""
    if mark == "." and (values := plain_numbers(cells)) is not None:
        return values
    if not pd.api.types.is_numeric_dtype(cells):
        digits = cells.str.replace(f"[{_OTHER_MARK[mark]}{_SPACERS}]", "", regex=True)
        cells = digits.str.replace(mark, ".").str.replace("−", "-").where(_fits(cells, mark))
    values = np.asarray(cells.array.astype("float64", copy=False))
    return np.where(np.isfinite(values), values, np.nan)


def label_numbers(words: NDArray[Any], name: str, mark: str | None) -> Floats | None:
    """A label's distinct values as numbers, or None if they are words. `mark` is the file's, if it showed one."""
    cells = pd.Series(words, dtype=TEXT)
    by_point, by_comma = to_numbers(cells, "."), to_numbers(cells, ",")
    if mark is None:
        mark = "," if np.isnan(by_comma).sum() < np.isnan(by_point).sum() else "."
        if not np.isnan([by_point, by_comma]).any() and (has_comma := cells.str.contains(",")).any():
            raise InputError(
                f"In {name!r}, the comma in {cells[has_comma].iloc[0]!r} could be a decimal mark or a thousands "
                "separator. Give the decimal mark with decimal='.' or ',' (--decimal)."
            )
    values = by_point if mark == "." else by_comma
    if np.isnan(values).mean() > 0.5:
        return None
    if np.isnan(values).any():
        raise InputError(
            f"The label {name!r} is mostly numbers, but has {words[np.isnan(values)][0]!r}. Correct that, or write "
            f"C({name}) in a formula to use its values as categories."
        )
    return values
