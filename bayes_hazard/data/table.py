"""A table of text cells that remembers where each row came from."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_hazard.data.columns import plain, usual_role
from bayes_hazard.errors import InputError
from bayes_hazard.options import Ints

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_LINES = 50


@dataclass(frozen=True)
class Table:
    """Cells are stripped text, empty where missing, except in columns that came already typed as numbers."""

    source: str
    cells: pd.DataFrame
    line: Ints
    line_word: str = "line"
    delimiter: str | None = None

    @property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def text(self, header: str) -> pd.Series:
        column = self.cells[header]
        if not pd.api.types.is_numeric_dtype(column):
            return column
        # A spreadsheet's 7 arrives as 7.0.
        return column.astype("str").str.removesuffix(".0").fillna("")


def from_frame(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """Rows are counted from 0, as `iloc` counts them."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return _tidy(source, [str(name) for name in frame.columns], frame, np.arange(len(frame)), "row", None)


def from_text(text: str, source: str, named: Collection[str], comment: str) -> Table | None:
    """The table in delimited text, or None if no line looks like its header.

    `named` holds headers to expect. A line that starts with `comment` is not the header.
    """
    head = text[:1_000_000].split("\n", _HEADER_SEARCH_LINES)[:_HEADER_SEARCH_LINES]
    expected = {plain(name) for name in named}
    candidates = [
        (_header_score(cells, expected), -number, -rank, cells)
        for number, line in enumerate(head)
        for rank, delimiter in enumerate(_DELIMITERS)
        if (cells := _split(line, delimiter)) and not line.lstrip().startswith(comment)
        if delimiter != " " or not re.search("[,;\t|]", line)
    ]
    score, number, rank, headers = max(candidates, default=(0, 0, 0, []))
    if score == 0:
        return None
    title_lines, delimiter = -number, _DELIMITERS[-rank]
    if any(_is_data(line, delimiter, len(headers)) for line in head[:title_lines]):
        raise InputError(f"{source}: there are records above the header on line {title_lines + 1}.")
    body = "".join(text.split("\n", title_lines + 1)[title_lines + 1 :])
    frame = _parse(body, delimiter, len(headers), source, title_lines + 1)
    line = title_lines + 2 + np.arange(len(frame))
    if len(frame) != body.count("\n") + 1 and len(frame):
        inner = sum(frame[column].str.count("\n").fillna(0).to_numpy(dtype=int) for column in frame)
        line += np.cumsum(inner) - inner
    return _tidy(source, [*headers, *[""] * (frame.shape[1] - len(headers))], frame, line, "line", delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _header_score(cells: list[str], expected: set[str]) -> int:
    """How many roles the cells name. A line that holds a number is no header."""
    if any(_is_number(cell) for cell in cells):
        return 0
    return len({plain(cell) if plain(cell) in expected else usual_role(cell) for cell in cells} - {None})


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[+-]?\d+([.,]\d*)?", cell.strip()) is not None


def _is_data(line: str, delimiter: str, width: int) -> bool:
    cells = [cell for cell in _split(line, delimiter) if cell.strip()]
    return len(cells) == width and any(map(_is_number, cells)) and not line.startswith("#")


def _parse(body: str, delimiter: str, width: int, source: str, lines_before: int) -> pd.DataFrame:
    # The blank first row fixes the width. Without it pandas would turn surplus cells into an index.
    width = max(width, len(_split(body[:100_000].split("\n", 1)[0], delimiter))) + 1
    try:
        return pd.read_csv(
            io.StringIO(delimiter.join(['""'] * width) + "\n" + body),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if surplus := re.search(r"in line (\d+), saw (\d+)", str(error)):
            line = lines_before + int(surplus[1]) - 1
            raise InputError(f"{source}, line {line}: {surplus[2]} cells, more than the header has.") from None
        row = re.search(r"row (\d+)", str(error))
        place = f"{source}, line {lines_before + int(row[1])}" if row else source
        raise InputError(f"{place}: a quotation mark is never closed.") from None


def _tidy(
    source: str, headers: Sequence[str], frame: pd.DataFrame, line: Ints, line_word: str, delimiter: str | None
) -> Table:
    """Strip the cells, and leave out the rows and columns that hold nothing."""
    columns: dict[str, pd.Series] = {}
    filled = np.zeros(len(frame), dtype=bool)
    for position, header in enumerate(name.strip() for name in headers):
        column = frame.iloc[:, position].reset_index(drop=True)
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            present = column.notna().to_numpy()
        else:
            column = column.astype("str").fillna("").str.strip()
            present = (column != "").to_numpy()
        if not header and not present.any():
            continue
        if not header and position == 0 and column[present].is_unique and column[present].str.isdigit().all():
            continue  # the row numbers that pandas and R write
        if not header:
            row = int(np.argmax(present))
            raise InputError(
                f"{source}, {line_word} {line[row]}: {column[row]!r} stands in a column with no header. "
                "A number with a comma in it needs quotation marks."
            )
        if header in columns:
            raise InputError(f"{source} has two columns named {header!r}.")
        columns[header] = column
        filled |= present
    if not filled.any():
        raise InputError(f"{source} holds no records.")
    return Table(source, pd.DataFrame(columns)[filled].reset_index(drop=True), line[filled], line_word, delimiter)
