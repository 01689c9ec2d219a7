"""From a batch's files to the records of each group."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from bayes_hazard.analysis.batches.bad_rows import BadRows, count_rows, refusal
from bayes_hazard.analysis.batches.summary import error_text
from bayes_hazard.data.combine import combine
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.layouts import read_content
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.set_aside import write_set_aside
from bayes_hazard.data.sources import load_content
from bayes_hazard.errors import InputError
from bayes_hazard.files import PathLike, check_not_input

READING_OPTIONS = ("register", "set_aside", *(each.name for each in fields(ReadOptions)))


class Groups(NamedTuple):
    """Each group's records, or why it has none; and the warnings that concern them all."""

    records: dict[str, FailureData | str]
    warnings: list[str]


def read_groups(
    source: Any, by: str | None, register: Any = None, set_aside: PathLike | None = None, **reading: Any
) -> Groups:
    labels, outages = reading.get("labels"), reading.get("outages")
    reading |= {
        "columns": reading.get("columns") or {},
        "labels": [labels] if isinstance(labels, str) else labels,
        "outages": () if outages is None else tuple(outages),
    }
    options = ReadOptions(**reading)
    if isinstance(source, Mapping) and by is not None:
        raise InputError("Groups come from a mapping's names or from by=, not from both.")
    given = list(source.values()) if isinstance(source, Mapping) else source
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("A batch needs at least one file or set of records.")
    if register is not None and (len(sources) > 1 or isinstance(sources[0], FailureData)):
        raise InputError("A register goes with one log. Split that log with by= (--by), or read each log first.")
    if any(isinstance(each, FailureData) for each in sources):
        options.refuse("data that are already read")
    if set_aside is not None:
        check_not_input(set_aside, [*sources, register])
    reader = _Reader(register, options, set_aside)
    return _each_on_its_own(_named(source, sources), reader) if by is None else _split(sources, by, reader)


class _Reader:
    """Reads as `read` does, but keeps what it finds, so that bad rows can be traced to their groups."""

    def __init__(self, register: Any, options: ReadOptions, set_aside: PathLike | None) -> None:
        self.register = None if register is None else load_content(register, options, "the register")
        self.options, self.set_aside = options, set_aside

    def read(self, source: Any, findings: Findings) -> FailureData:
        if isinstance(source, FailureData):
            return source
        return read_content(load_content(source, self.options), self.register, self.options, findings)

    def write_set_aside(self, readings: list[Findings]) -> list[str]:
        return [] if self.set_aside is None else write_set_aside(self.set_aside, readings)

    def with_note(self, data: FailureData, n_bad_rows: int) -> FailureData:
        if not n_bad_rows or self.set_aside is None:
            return data
        note = (
            f"{n_bad_rows:,} bad row(s) of this group were set aside in {os.path.basename(self.set_aside)}, with any "
            "rows that depend on them."
        )
        return replace(data, warnings=(note, *data.warnings))


def _named(source: Any, sources: list[Any]) -> dict[str, Any]:
    if isinstance(source, Mapping):
        names = [str(name) for name in source]
    elif all(isinstance(each, str | os.PathLike) for each in sources):
        paths = [Path(os.path.abspath(os.path.expanduser(each))) for each in sources]
        # A name gives its group's seed, so it holds no more of the path than tells it from the others.
        names = [_short_name(path, [other for other in paths if other.name == path.name]) for path in paths]
    else:
        raise InputError("Records that are no file have no name. Split them with by=, or give {name: records}.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{repeated[0]} is given more than once.")
    return dict(zip(names, sources, strict=True))


def _short_name(path: Path, namesakes: list[Path]) -> str:
    return path.relative_to(os.path.commonpath([each.parent for each in namesakes])).as_posix()


def _each_on_its_own(sources: Mapping[str, Any], reader: _Reader) -> Groups:
    records: dict[str, FailureData | str] = {}
    readings = []
    for name, source in sources.items():
        findings = Findings(reader.set_aside is not None)
        readings.append(findings)
        try:
            records[name] = reader.with_note(reader.read(source, findings), count_rows(findings.problems))
        except Exception as error:
            records[name] = error_text(error)
    notes = reader.write_set_aside(readings)
    if all(isinstance(each, str) for each in records.values()):
        name, reason = next(iter(records.items()))
        raise InputError(str(reason) if len(records) == 1 else f"No group can be read. The first is {name}: {reason}")
    return Groups(records, notes)


def _split(sources: list[Any], by: str, reader: _Reader) -> Groups:
    readings = [Findings(sets_aside=True) for _ in sources]
    try:
        parts = [reader.read(source, findings) for source, findings in zip(sources, readings, strict=True)]
        data = parts[0] if len(parts) == 1 else combine(parts)
    except InputError:
        if reader.set_aside is None and any(findings.problems for findings in readings):
            raise InputError(refusal(readings)) from None
        raise
    present = set(data.label(by))
    bad = BadRows(data, by, readings)
    if reader.set_aside is None and (stray := bad.count(None)):
        raise InputError(
            f"{stray:,} bad row(s) cannot be traced to a value of {by!r}, so any group may lack them. "
            + refusal(readings)
        )
    data = replace(data, warnings=(*reader.write_set_aside(readings), *data.warnings))

    def records_of(name: str) -> FailureData | str:
        if reader.set_aside is None and bad.count(name):
            return refusal(readings, bad.problems(name))
        if name not in present:
            return "None of its records are left: they were set aside, or lie outside the period of observation."
        own = data.select([name], by)
        if not name:
            return (
                f"The label {by!r} is missing for {own.n_components:,} component(s) with {own.n_failures:,} "
                f"failure(s), such as {', '.join(own.components[:5])}. Those records are in no other group."
            )
        # A group's report must not pass for that of the whole file.
        origins = tuple(replace(each, name=f"{each.name} ({by} = {name})") for each in own.sources)
        return reader.with_note(replace(own, sources=origins), bad.count(name))

    names = sorted(present | bad.written_groups, key=lambda name: (not name, name))
    return Groups({name: records_of(name) for name in names}, list(data.warnings))
