"""From a path or a DataFrame to its tables, whatever kind of file it is."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_hazard.data import limits, workbook
from bayes_hazard.data.columns import how_to_name
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.origin import Source
from bayes_hazard.data.phaze import looks_like_phaze
from bayes_hazard.data.table import Table, from_frame, from_rows, from_text
from bayes_hazard.data.text import decode
from bayes_hazard.errors import InputError

_HDF5 = b"\x89HDF"


class Content(NamedTuple):
    """`tables` are by sheet name, or under None. A PHAZE file has none, only its `text`, as UTF-8."""

    name: str
    tables: dict[str | None, Table]
    text: bytes | None = None
    warnings: Sequence[str] = ()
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
        found = [table for name, table in self.tables.items() if str(name).casefold() == str(sheet).casefold()]
        if sheet is None or not found:
            wrong = "" if sheet is None else f", and none named {sheet!r}"
            raise InputError(
                f"{self.name} has records on the sheets {', '.join(map(repr, self.tables))}{wrong}. Choose one with "
                f"{option}= (--{option.replace('_', '-')})."
            )
        return found[0]


def load_content(source: object, options: ReadOptions, frame_name: str = "the DataFrame") -> Content:
    if isinstance(source, pd.DataFrame):
        return Content(frame_name, {None: from_frame(source, frame_name)})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Records come from a path or a DataFrame; got {type(source).__name__}.")
    name, content = Path(source).name, _bytes(source)
    origin = Source(name, hashlib.sha256(content).hexdigest())
    return _file_content(content, name, options)._replace(sources=(origin,))


def _file_content(content: bytes, name: str, options: ReadOptions) -> Content:
    named = options.columns.values()
    if content.startswith(_HDF5):
        raise InputError(f"{name} is a netCDF file. If bayes-hazard saved it, open it with bh.load.")
    if workbook.is_parquet(content):
        return Content(name, {None: from_frame(workbook.parquet_frame(content, name), name)})
    if workbook.is_workbook(content):
        tables: dict[str | None, Table] = {}
        unread = []
        for sheet, rows in workbook.sheets(content, name):
            if table := from_rows(rows, f"{name}, sheet {sheet}", named):
                tables[sheet] = table
            elif options.sheet is None and sum(sum(map(bool, row)) > 1 for row in rows) > 1:
                unread.append(f"{name}, sheet {sheet} is not read: it has no header such as component, age, event.")
        if tables:
            return Content(name, tables, warnings=unread)
        raise InputError(f"{name} has no sheet with a header such as component, age, event. {how_to_name('age')}")

    text, warnings = decode(content, name, options.encoding)
    is_phaze = looks_like_phaze(text)
    if table := from_text(text, name, named, "#" if is_phaze else "# "):
        return Content(name, {None: table}, text, warnings)
    if not text.decode().strip():
        raise InputError(f"{name} holds no records.")
    if not is_phaze:
        raise InputError(
            f"{name} is not a PHAZE file, and has no header such as component, age, event. {how_to_name('age')}"
        )
    return Content(name, {}, text, warnings)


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
