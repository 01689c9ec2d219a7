"""From a path or a DataFrame to its tables, whatever kind of file it is."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow

from bayes_hazard.data.columns import FOR_DATES, SECONDARY_ROLES, how_to_name, plain, usual_role
from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.origin import Source
from bayes_hazard.data.readers import limits, workbook
from bayes_hazard.data.readers.compression import unpacked
from bayes_hazard.data.readers.phaze import looks_like_phaze
from bayes_hazard.data.readers.table import HEADER_SEARCH_LINES, Table, from_frame, from_sheet, from_text
from bayes_hazard.data.readers.text import decode
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.files import path_text
from bayes_hazard.provenance import note_input

_HDF5 = b"\x89HDF"
ALL_SHEETS = "*"


class Content(NamedTuple):
    """`tables` are by sheet name, or under None. A PHAZE file has none, only its `text`, as UTF-8."""

    name: str
    tables: dict[str | None, Table]
    text: bytes | None = None
    warnings: Sequence[Caution] = ()
    sources: tuple[Source, ...] = ()

    def only(self, sheets: list[str | None]) -> Content:
        return self._replace(tables={name: self.tables[name] for name in sheets})

    def pick(self, sheet: str | None, option: str) -> Table:
        if sheet is None and len(self.tables) == 1:
            return next(iter(self.tables.values()))
        if self.text is not None and not self.tables:
            raise InputError(f"{self.name} is a PHAZE file, where a table with a header is needed.")
        if None in self.tables:
            raise InputError(f"{self.name} is no workbook, so {option} does not apply.")
        are_alike = (
            option == "sheet" and len({frozenset(map(plain, each.headers)) for each in self.tables.values()}) == 1
        )
        if sheet == ALL_SHEETS and are_alike:
            return self._stacked()
        found = [table for name, table in self.tables.items() if str(name).casefold() == str(sheet).casefold()]
        if sheet is None or not found:
            wrong = "" if sheet is None else f", and none named {sheet!r}"
            wrong = ", whose columns differ" if sheet == ALL_SHEETS else wrong
            raise UnclearError(
                f"{self.name} has records on the sheets {', '.join(map(repr, self.tables))}{wrong}. Choose one with "
                f"{option}= (--{option.replace('_', '-')})."
                + (
                    " If one is a register, name that with register_sheet= (--register-sheet)."
                    if option == "sheet"
                    else ""
                )
                + (" If they are parts of one table, give sheet='*' (--sheet '*')." if are_alike else ""),
                {"sheet": ALL_SHEETS} if are_alike else None,
            )
        return found[0]

    def _stacked(self) -> Table:
        """Sheets with the same columns, such as one for each month. Their rows are numbered on from sheet to sheet."""
        tables = list(self.tables.values())
        headers = {plain(header): header for header in tables[0].headers}
        cells = pd.concat([each.cells.rename(columns=lambda name: headers[plain(name)]) for each in tables])
        before = np.cumsum([0, *(each.line[-1] for each in tables)])
        return replace(
            tables[0],
            source=f"{self.name}, all sheets",
            cells=cells.reset_index(drop=True),
            line=np.concatenate([each.line + rows for each, rows in zip(tables, before, strict=False)]),
            has_errors=any(each.has_errors for each in tables),
            merged=frozenset(headers[plain(name)] for each in tables for name in each.merged),
        )


def load_content(source: object, options: ReadOptions, frame_name: str = "the DataFrame") -> Content:
    if not isinstance(source, pd.DataFrame) and hasattr(source, "__arrow_c_stream__"):
        source = _arrow_frame(source, frame_name)
    if isinstance(source, pd.DataFrame):
        return Content(frame_name, {None: from_frame(source, frame_name)})
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Records come from a path, a pandas or polars DataFrame, or an Arrow table; got {type(source).__name__}."
        )
    name, content = path_text(Path(source).name), _bytes(source)
    origin = note_input(source, hashlib.sha256(content).hexdigest())
    return _file_content(unpacked(content, name), name, options)._replace(sources=(origin,))


def _arrow_frame(source: object, name: str) -> pd.DataFrame:
    try:
        return pyarrow.table(source).to_pandas()
    except (pyarrow.ArrowException, TypeError) as error:
        raise InputError(f"{name} is not a table: {error}") from None


def _file_content(content: bytes, name: str, options: ReadOptions) -> Content:
    named = [header for header in options.columns.values() if header]
    if content.startswith(_HDF5):
        raise InputError(
            f"{name} is a netCDF file. If bayes-hazard saved it, open it with bh.load. The commands answer, analyze, "
            "forecast, export, watchlist, outlook and verify take a saved answer."
        )
    if workbook.is_parquet(content):
        return Content(name, {None: from_frame(workbook.parquet_frame(content, name), name)})
    if workbook.is_workbook(content):
        return _workbook_content(content, name, named, options)

    text, warnings = decode(content, name, options.encoding)
    is_phaze = looks_like_phaze(text)
    if table := from_text(text, name, named, "#" if is_phaze else "# "):
        return Content(name, {None: table}, text, warnings)
    if not text.decode().strip():
        raise InputError(f"{name} holds no records.")
    if not is_phaze:
        raise InputError(
            f"{name} is not a PHAZE file, and has no header such as component, age, event. {how_to_name('age')} "
            f"{FOR_DATES}"
        )
    return Content(name, {}, text, warnings)


def _workbook_content(content: bytes, name: str, named: list[str], options: ReadOptions) -> Content:
    sheets = list(workbook.sheets(content, name))

    def shows_records(sheet: workbook.Sheet) -> bool:
        cells = {cell for row in sheet.rows[:HEADER_SEARCH_LINES] for cell in row}
        return bool(
            set(map(usual_role, cells)) - {None, *SECONDARY_ROLES} or set(map(plain, cells)) & set(map(plain, named))
        )

    chosen = [each for each in sheets if shows_records(each) or each.name.casefold() == str(options.sheet).casefold()]
    found = {each.name: from_sheet(each, f"{name}, sheet {each.name}", named) for each in chosen or sheets}
    tables: dict[str | None, Table] = {title: table for title, table in found.items() if table}
    if not tables:
        raise InputError(f"{name} has no sheet with a header such as component, age, event. {how_to_name('age')}")
    unread = [
        Caution(
            "sheet-not-read", f"{name}, sheet {each.name} is not read: it has no header such as component, age, event."
        )
        for each in sheets
        if options.sheet in (None, ALL_SHEETS)
        and each.name not in tables
        and sum(sum(map(bool, row)) > 1 for row in each.rows) > 1
    ]
    return Content(name, tables, warnings=unread)


def _bytes(source: str | os.PathLike[str]) -> bytes:
    try:
        with open(os.path.expanduser(source), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(str(source), size, limits.FILE_BYTES, "bytes")
            # A pipe or a device has no size to go by.
            content = file.read(size + 1 if size else limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    limits.check(str(source), len(content), limits.FILE_BYTES, "bytes")
    return content
