"""The table that links basic events to saved answers, or to the results of `update`."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.data.columns import SYNONYMS, plain
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.origin import Source
from bayes_hazard.data.readers.numbers import decimal_mark, to_numbers
from bayes_hazard.data.readers.sources import load_content
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution, InputError, collected_warnings, warn
from bayes_hazard.model.result import Fitted
from bayes_hazard.provenance import note_answer
from bayes_hazard.risk import updated
from bayes_hazard.risk.chances import source_of
from bayes_hazard.risk.components import Component, as_component, can_age
from bayes_hazard.risk.vetting import fit_of, vetted
from bayes_hazard.storage.loading import open_saved

_TEXT = ("event", "answer", "source", "for_group", "at")
_NUMBERS = ("age", "test_interval", "mission_time", "replaced_in")
_NETCDF = b"\x89HDF"


@dataclass
class Links:
    """What is given for each event, where that was said, and the name of each answer, by its `source_of`."""

    given: dict[str, Component | float] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    answers: dict[Hashable, str] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)

    def add(self, event: str, value: Component | float, place: str, answer: str | None = None) -> None:
        if event in self.given:
            raise InputError(f"{event!r} is linked again. It was first linked at {self.places[event]}.")
        self.given[event], self.places[event] = value, place
        if not isinstance(value, Component):
            return
        if value._needs_period:
            raise InputError("a failure rate needs a test_interval, for standby, or a mission_time, for running.")
        if source_of(value) not in self.answers:
            name = answer or _own_name(value.model) or event
            self.answers[source_of(value)] = f"{name} ({event})" if name in self.answers.values() else name


def _own_name(model: object) -> str | None:
    if isinstance(model, Fitted):
        return model.data.sources[0].name if model.data.sources else None
    return model.name if isinstance(model, updated.Updated) else None


def read_links(given: Any) -> Links:
    links = Links()
    if isinstance(given, Links):
        return given
    if isinstance(given, Mapping):
        for event, value in given.items():
            place = f"The link of {event!r}"
            try:
                links.add(event, as_component(event, value), place)
            except InputError as error:
                raise type(error)(f"{place}: {error}") from None
    elif isinstance(given, pd.DataFrame | str | os.PathLike):
        _Reader(links, given).read()
    elif given is not None:
        raise InputError(f"links must be a path, a DataFrame or a dict; got {type(given).__name__}.")
    return links


class _Reader:
    def __init__(self, links: Links, table: pd.DataFrame | str | os.PathLike[str]) -> None:
        self.links, self.table = links, table
        self.folder = Path() if isinstance(table, pd.DataFrame) else Path(table).expanduser().parent
        self.digests: dict[Path, str] = {}
        self.opened: dict[str, Any] = {}

    def read(self) -> None:
        table, results = self.table, {}
        if isinstance(table, pd.DataFrame) and "answer" in table:
            # A result cannot pass through a table of text, so it waits here under its row's number.
            cells = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in table["answer"]]
            results = {row: each for row, each in enumerate(cells) if not pd.api.types.is_scalar(each)}
            table = table.assign(answer=["result" if row in results else each for row, each in enumerate(cells)])
        rows, unused = self._rows(table, _TEXT, _NUMBERS, ("event", "answer"), "a table of links")
        if unused:
            text = f"The links do not use {listed(unused)}. Their columns are {listed([*_TEXT, *_NUMBERS])}."
            warn(Caution("column-may-have-role", text))
        for row in rows.to_dict("records"):
            try:
                self._link(row, results.get(row["line"]))
            except InputError as error:
                raise type(error)(f"{row['place']}: {error}") from None

    def _link(self, row: Mapping[Any, Any], result: Any) -> None:
        for column in ("event", "answer"):
            if not row[column]:
                raise InputError(f"the {column} is missing.")
        model = self._open(row["answer"]) if result is None else fit_of(result)
        numbers = {name: row[name] for name in _NUMBERS if not math.isnan(row.get(name, math.nan))}
        group, name = row.get("for_group") or None, row["answer"] if result is None else None
        if (table := updated.update_table(model)) is not None:
            model, group = updated.updated_row(table, row.get("source") or row["event"], group), None
            name = name and f"{name}: {model.name}"
        elif row.get("source"):
            raise InputError("source names a row of an update, but this answer is a fit.")
        if "age" not in numbers and can_age(model):
            raise InputError("the component's present age is missing.")
        if group and isinstance(model, Fitted) and not isinstance(model.group, str | None):
            group = tuple(each.strip() for each in group.split("/"))
        component = Component(model, numbers.pop("age", 0.0), for_group=group, at=_values(row.get("at", "")), **numbers)
        self.links.add(row["event"], component, row["place"], name)

    def _open(self, written: str) -> Any:
        """The fit, or the update's table. Copies of one file are one answer, and so share their draws."""
        path = self.folder / Path(written.replace("\\", "/")).expanduser()
        if path in self.digests:
            return self.opened[self.digests[path]]
        if not path.is_file():
            raise InputError(f"there is no file {path}. An answer's path is relative to the table of links.")
        try:
            with path.open("rb") as file:
                is_saved = file.read(len(_NETCDF)) == _NETCDF
                file.seek(0)
                digest = self.digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None
        self.links.paths.append(path)
        if digest not in self.opened:
            self.opened[digest] = self._saved(path, digest) if is_saved else self._update(path)
        return self.opened[digest]

    def _saved(self, path: Path, digest: str) -> Fitted[Any]:
        # The fit's warnings come again when it is used, with its name.
        with collected_warnings():
            fit, record = open_saved(path)
        if not isinstance(fit, Fitted):
            raise InputError(f"{path.name} holds records, and no answer. Save one with bayes-hazard answer --save.")
        self.links.sources.append(Source(path.name, digest))
        if record is None:
            return fit
        note_answer(record["provenance"])
        doubts = [each["fact"] + each["rest"] for each in record["doubts"]]
        return vetted(fit, doubts, fit.data._measure.key in record["document"]["not_given"])

    def _update(self, path: Path) -> pd.DataFrame:
        what = "a saved answer or the table of an update"
        return self._rows(path, (*updated.TEXT_COLUMNS, "plant"), updated.NUMBER_COLUMNS, updated.TEXT_COLUMNS, what)[0]

    def _rows(
        self, source: Any, words: Sequence[str], numbers: Sequence[str], needed: Sequence[str], what: str
    ) -> tuple[pd.DataFrame, list[str]]:
        """The known columns, with each row's `line` and `place`, and the headers of the other columns."""
        # The reader finds the header by the names that it is told to expect, whatever their roles.
        options = ReadOptions(columns=dict(zip(SYNONYMS, needed, strict=False)))
        try:
            content = load_content(source, options, "the links")
        except InputError as error:
            if "header such as" not in str(error):
                raise
            raise InputError(
                f"{Path(source).name} is not {what}, which has the columns {listed(list(needed))}."
            ) from None
        self.links.sources += content.sources
        wanted = {plain(name): name for name in (*words, *numbers)}
        tables = [each for each in content.tables.values() if set(map(plain, needed)) <= set(map(plain, each.headers))]
        if len(tables) > 1:
            raise InputError(f"{content.name} has {what} on several sheets. Keep one.")
        if not tables:
            raise InputError(f"{content.name} is not {what}, which has the columns {listed(list(needed))}.")
        (table,), headers = tables, dict[str, str]()
        for header in table.headers:
            if (name := wanted.get(plain(header))) and headers.setdefault(name, header) != header:
                raise InputError(f"{table.source} has two columns for {name}: {headers[name]!r} and {header!r}.")
        places = [f"{table.source}, {table.line_word} {line}" for line in table.line]
        rows = pd.DataFrame({"line": table.line, "place": places})
        try:
            mark = decimal_mark(table, [headers[name] for name in numbers if name in headers])
        except InputError as error:
            problem = str(error).partition(" Give ")[0]
            raise InputError(f"{problem} Write it without a separator, or with four decimals.") from None
        for name, header in headers.items():
            rows[name] = table.text(header) if name in words else to_numbers(table.columns[header], mark)
            # An update's numbers are checked only in the rows that are linked.
            if name in _NUMBERS:
                text = table.text(header)
                for row in np.flatnonzero(rows[name].isna() & ~text.isin(["", "NA"]))[:1]:
                    raise InputError(f"{places[row]}: {name} must be a number; got {text[row]!r}.")
        return rows, [repr(header) for header in table.headers if plain(header) not in wanted]


def _values(cell: str) -> dict[str, str] | None:
    pairs = [each.partition("=") for each in cell.split(";") if each.strip()]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise InputError(f"at must be written as material=steel;size=2; got {cell!r}.")
    return {name.strip(): value.strip() for name, _, value in pairs} or None
