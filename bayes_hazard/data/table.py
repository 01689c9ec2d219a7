"""A table of text cells that remembers where each row came from."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
from numpy.typing import NDArray
from pyarrow import compute

from bayes_hazard.arrays import Bools, Ints
from bayes_hazard.data import limits
from bayes_hazard.data.cells import Cells, TextCells, cells_of
from bayes_hazard.data.columns import plain, usual_role
from bayes_hazard.data.text import after_lines, count_lines, first_lines
from bayes_hazard.errors import InputError

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_LINES = 50
_ROWS_WORTH_THREADS = 200_000


@dataclass(frozen=True)
class Table:
    """Cells are stripped text, empty where missing, except in columns that came already typed as numbers."""

    source: str
    columns: Mapping[str, Cells]
    line: Ints
    line_word: str = "line"
    delimiter: str | None = None

    @property
    def headers(self) -> list[str]:
        return list(self.columns)

    @property
    def cells(self) -> pd.DataFrame:
        return pd.DataFrame({header: column.values for header, column in self.columns.items()})

    def text(self, header: str) -> pd.Series:
        return self.columns[header].text

    def strings(self, header: str) -> NDArray[Any]:
        """The same text, as an array of Python's strings."""
        coded = self.columns[header].coded
        return coded.strings[coded.index]


def from_frame(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """Rows are counted from 0, as `iloc` counts them."""
    limits.check_shape(source, *frame.shape)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return _tidy(source, [str(name) for name in frame.columns], _columns(frame), np.arange(len(frame)), "row", None)


def from_rows(rows: list[list[str]], source: str, named: Collection[str]) -> Table | None:
    """The table on a sheet, or None if no row looks like its header or nothing stands below it."""
    scores = [_header_score(row, {plain(name) for name in named}) for row in rows[:_HEADER_SEARCH_LINES]]
    if not any(scores):
        return None
    top = int(np.argmax(scores))
    limits.check_shape(source, len(rows), len(rows[top]))
    _refuse_records_above(rows[:top], rows[top], source, "row")
    if not any(cell.strip() for row in rows[top + 1 :] for cell in row):
        return None
    columns = _columns(pd.DataFrame(rows[top + 1 :], dtype="str"))
    return _tidy(source, rows[top], columns, np.arange(top + 2, len(rows) + 1), "row", None)


def from_text(text: bytes, source: str, named: Collection[str], comment: str) -> Table | None:
    """The table in delimited text from `decode`, or None if no line looks like its header.

    `named` holds headers to expect. A line that starts with `comment` is not the header.
    """
    head = first_lines(text, _HEADER_SEARCH_LINES, 1_000_000)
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
    n_lines = count_lines(text) - title_lines - 1
    limits.check_shape(source, n_lines, len(headers))
    _refuse_records_above(
        [_split(line, delimiter) for line in head[:title_lines] if not line.startswith("#")], headers, source, "line"
    )
    body = after_lines(text, title_lines + 1)
    if (regular := _parse_regular(text, body, delimiter, len(headers))) is not None:
        return _tidy(source, headers, regular, title_lines + 2 + np.arange(len(regular[0])), "line", delimiter)
    frame = _parse(text[body:-1].decode(), delimiter, len(headers), source, title_lines + 1)
    line = title_lines + 2 + np.arange(len(frame))
    if len(frame) != n_lines and len(frame):
        inner = sum(frame[column].str.count("\n").fillna(0).to_numpy(dtype=int) for column in frame)
        line += np.cumsum(inner) - inner
        _refuse_swallowed_records(frame, text.decode().split("\n"), line, np.asarray(inner), delimiter, source)
    return _tidy(source, [*headers, *[""] * (frame.shape[1] - len(headers))], _columns(frame), line, "line", delimiter)


def _columns(frame: pd.DataFrame) -> list[Cells]:
    return [cells_of(column) for _, column in frame.items()]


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


def _refuse_records_above(rows: list[list[str]], headers: list[str], source: str, line_word: str) -> None:
    width = sum(bool(header.strip()) for header in headers)
    for row in rows:
        if sum(bool(cell.strip()) for cell in row) == width and any(map(_is_number, row)):
            raise InputError(f"{source}: a {line_word} above the header looks like a record: {', '.join(row)}.")


def _refuse_swallowed_records(
    frame: pd.DataFrame, lines: list[str], line: Ints, inner: Ints, delimiter: str, source: str
) -> None:
    """Two stray quotation marks, such as ditto or inch marks, make one cell of all the lines between them."""
    numeric = [
        i for i, column in enumerate(frame) if frame[column].head(1000).str.match(r"[^\n]*\d[^\n]*$").mean() > 0.5
    ]
    for row in np.flatnonzero(inner) if numeric else ():
        for number in range(line[row] + 1, line[row] + inner[row] + 1):
            cells = lines[number - 1].split(delimiter.strip(" ") or None)
            if len(cells) > max(*numeric, 1) and all(re.search(r"\d", cells[i]) for i in numeric):
                raise InputError(
                    f"{source}, line {number} looks like a record, but a quotation mark on line {line[row]} makes it "
                    "part of a cell. Remove the mark, or else the line break."
                )


def _parse_regular(text: bytes, body: int, delimiter: str, width: int) -> list[TextCells] | None:
    """The columns of the text from position `body` on, if its rows are of equal width.

    Arrow is several times faster than pandas, but the two differ on stray quotation marks. So any such mark must be
    one of a pair around a whole cell.
    """
    if delimiter == " ":
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(pyarrow.py_buffer(text)[body:]),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string()), check_utf8=False),
        )
    except pyarrow.ArrowInvalid:
        return None
    columns = table.columns
    if text.find(b'"', body) >= 0:
        quoted = list(map(_count_quoted, columns))
        if 2 * sum(quoted) != np.count_nonzero(np.frombuffer(text, np.uint8, offset=body) == ord('"')):
            return None
        columns = [
            compute.ascii_trim(each, '"') if count else each for each, count in zip(columns, quoted, strict=True)
        ]
    return [TextCells(column) for column in columns]


def _count_quoted(cells: pyarrow.ChunkedArray) -> int:
    opened = compute.and_(compute.starts_with(cells, '"'), compute.greater(compute.binary_length(cells), 1))
    return int(compute.sum(compute.and_(opened, compute.ends_with(cells, '"'))).as_py() or 0)


def _parse(body: str, delimiter: str, width: int, source: str, lines_before: int) -> pd.DataFrame:
    # The blank first row fixes the width. Without it pandas would turn surplus cells into an index.
    width = max(width, len(_split(body[:100_000].split("\n", 1)[0], delimiter))) + 1
    limits.check_shape(source, body.count("\n") + 1, width - 1)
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
    source: str, headers: Sequence[str], found: Sequence[Cells], line: Ints, line_word: str, delimiter: str | None
) -> Table:
    """Leave out the rows and columns that hold nothing."""
    columns: dict[str, Cells] = {}
    filled = np.zeros(len(line), dtype=bool)
    for position, (name, column, present) in enumerate(zip(headers, found, _present(found, len(line)), strict=False)):
        header = name.strip()
        if not header:
            values = column.values[present]
            if values.empty:
                continue
            if position == 0 and values.is_unique and values.astype("str").str.isdigit().all():
                continue  # the row numbers that pandas and R write
            raise InputError(
                f"{source}, {line_word} {line[values.index[0]]}: {values.iloc[0]!r} stands in a column with no header. "
                "A number with a comma in it needs quotation marks."
            )
        if header in columns:
            raise InputError(f"{source} has two columns named {header!r}.")
        columns[header] = column
        filled |= present
    if not filled.any():
        raise InputError(f"{source} holds no records.")
    if not filled.all():
        columns, line = {header: column[filled] for header, column in columns.items()}, line[filled]
    return Table(source, columns, line, line_word, delimiter)


def _present(columns: Sequence[Cells], rows: int) -> list[Bools]:
    """This parses or codes each column, which is much of the work of reading, and Arrow lets threads share it."""
    if rows < _ROWS_WORTH_THREADS:
        return [column.present for column in columns]
    with ThreadPoolExecutor(pyarrow.cpu_count()) as pool:
        return list(pool.map(lambda column: column.present, columns))
