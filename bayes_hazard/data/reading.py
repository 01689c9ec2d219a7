"""`read`: from a file or a DataFrame to `FailureData`."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayes_hazard.data.columns import how_to_name, standard_unit
from bayes_hazard.data.combine import combine
from bayes_hazard.data.failure_data import FailureData, Source
from bayes_hazard.data.layouts import read_table
from bayes_hazard.data.phaze import looks_like_phaze, read_phaze
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.records import ReadOptions, Records
from bayes_hazard.data.table import from_frame, from_text
from bayes_hazard.data.text import decode
from bayes_hazard.errors import DataWarning, InputError, warn

Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame | FailureData


def read(
    source: Readable | Sequence[Readable],
    *,
    columns: Mapping[str, str] | None = None,
    labels: Sequence[str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FailureData:
    """Read failure records. The layout is recognised from the content.

    Parameters
    ----------
    source : a path or a DataFrame. A list of these, or of data already read, is combined into one set of records.
    columns : the header for a role, where it is not a usual one, such as `{"component": "Valve"}`.
    labels : the other columns to keep. By default, all of them.
    time_unit : the unit of the ages, where the header does not state it.
    decimal : the decimal mark, `.` or `,`, where the file leaves it open.
    encoding : the code page of a text file that is not Unicode.

    Examples
    --------
    >>> events = pd.DataFrame({"component": "pump", "age": [5, 12, 20], "event": ["failure", "failure", "end"]})
    >>> read(events, time_unit="days")
    1 component(s), 2 failure(s), 20 days observed between ages 0 and 20
    """
    options = ReadOptions(columns or {}, [labels] if isinstance(labels, str) else labels, time_unit, decimal)
    sources = list(source) if isinstance(source, list | tuple) and source else [source]
    parts = [_read_one(each, options, encoding) for each in sources]
    data = parts[0] if len(parts) == 1 else combine(parts)
    warn(data.warnings, DataWarning)
    return data


def _read_one(source: object, options: ReadOptions, encoding: str | None) -> FailureData:
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), options, encoding)
    if isinstance(source, FailureData):
        if options != ReadOptions() or encoding is not None:
            raise InputError("Reading options do not apply to data that are already read.")
        return source
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Records come from a path or a DataFrame; got {type(source).__name__}.")
    if encoding is not None:
        raise InputError("encoding applies to a text file, not to a DataFrame.")
    return read_table(Records(from_frame(source), options, Findings()))


def _read_file(path: Path, options: ReadOptions, encoding: str | None) -> FailureData:
    try:
        content = Path(os.path.expanduser(path)).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    findings = Findings()
    text, findings.warnings = decode(content, path.name, encoding)
    if table := from_text(text, path.name, options.columns.values(), "#" if looks_like_phaze(text) else "# "):
        data = read_table(Records(table, options, findings))
    elif looks_like_phaze(text):
        _refuse_table_options(options, path.name)
        data = read_phaze(text, path.name, findings)
    elif text.strip():
        raise InputError(
            f"{path.name} is not a PHAZE file, and has no header with columns such as component, age and event. "
            f"{how_to_name('age')}"
        )
    else:
        raise InputError(f"{path.name} holds no records.")
    return replace(data, sources=(Source(path.name, hashlib.sha256(content).hexdigest()),))


def _refuse_table_options(options: ReadOptions, name: str) -> None:
    if options.columns or options.labels or options.decimal:
        raise InputError(f"{name} has no such header. As a PHAZE file, it takes no columns, labels or decimal mark.")
    if standard_unit(options.time_unit or "hours") != "hours":
        raise InputError(f"{name} is a PHAZE file, whose times are hours, not {options.time_unit}.")
