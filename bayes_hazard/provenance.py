"""What a result was made from: the command, every option, the inputs' hashes and the versions.

The command line opens one `Run`. Whatever reads a file or chooses a seed notes it there, and whatever writes a page,
an export or a saved answer asks `provenance` for it. So no command has to pass it along.
"""

import json
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from platform import python_version
from typing import Any

import pandas as pd

from bayes_hazard._version import __version__
from bayes_hazard.data.origin import Origin, Source
from bayes_hazard.files import PathLike, path_text, write_csv

Provenance = dict[str, Any]
_LIBRARIES = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz", "matplotlib")
# A flag that may be repeated is in the singular, where Python's argument is in the plural.
_FLAGS = {"columns": "column", "labels": "label", "outages": "outage", "events": "event", "forms": "form"}


@dataclass
class Run:
    """One use of the command line. `answers` has the provenance of each saved answer that it builds on."""

    words: list[str]
    options: dict[str, Any]
    inputs: list[dict[str, str]] = field(default_factory=list)
    answers: list[Provenance] = field(default_factory=list)


_RUN: ContextVar[Run | None] = ContextVar("run", default=None)
_NOTED: ContextVar[list[dict[str, str]] | None] = ContextVar("noted_inputs", default=None)


def current_run() -> Run | None:
    return _RUN.get()


@contextmanager
def recording(run: Run | None) -> Iterator[None]:
    outer = _RUN.set(run)
    try:
        yield
    finally:
        _RUN.reset(outer)


@contextmanager
def noted_inputs() -> Iterator[list[dict[str, str]]]:
    """The files that the block reads."""
    inputs: list[dict[str, str]] = []
    outer = _NOTED.set(inputs)
    try:
        yield inputs
    finally:
        _NOTED.reset(outer)


def note_input(path: PathLike, sha256: str) -> Source:
    source, run = Source(path_text(os.path.basename(path)), sha256), _RUN.get()
    entry = {"name": source.name, "path": os.fspath(path), "sha256": sha256}
    for inputs in (_NOTED.get(), run.inputs if run else None):
        if inputs is not None and entry not in inputs:
            inputs.append(entry)
    return source


def note_answer(of_answer: Provenance) -> None:
    if (run := _RUN.get()) and of_answer not in run.answers:
        run.answers.append(of_answer)


def note_seed(fresh: int) -> int:
    """The seed to use where none was given. A run keeps its first, and adds it to its command."""
    if (run := _RUN.get()) is None or "seed" not in run.options:
        return fresh
    if run.options["seed"] is None:
        run.options["seed"] = fresh
        end = run.words.index("--") if "--" in run.words else len(run.words)
        run.words[end:end] = ["--seed", str(fresh)]
    return int(run.options["seed"])


def versions() -> dict[str, str]:
    return {"bayes-hazard": __version__, "python": python_version(), **_installed()}


@cache
def _installed() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def provenance(
    sources: Iterable[Source] = (),
    origin: Origin | None = None,
    command: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Provenance:
    """That of the command that is running, or else of a result made in Python from these `sources`.

    Such a result has a command only if the caller names one that takes its `options`, and its records are still as
    they were read from files.
    """
    if run := _RUN.get():
        document = {"command": shlex.join(run.words), "options": run.options, "inputs": run.inputs}
        return dict(as_json(document | {"versions": versions()} | ({"answers": run.answers} if run.answers else {})))
    options, line = {**(origin.options if origin else {}), **(options or {})}, None
    inputs = [{"name": each.name, "path": None, "sha256": each.sha256} for each in sources]
    if origin and origin.files:
        if command:
            files = [os.path.join(os.curdir, each) if each.startswith("-") else each for each in origin.files]
            line = shlex.join(["bayes-hazard", command, *files, *_flags(as_json(options))])
        options, inputs = {"files": origin.files, **options}, list[Any](origin.inputs)
    return dict(as_json({"command": line, "options": options, "inputs": inputs, "versions": versions()}))


def as_json(value: Any) -> Any:
    """A copy that strict JSON can hold. Dates, paths and infinities become text."""

    def plain(each: Any) -> Any:
        is_numbers = hasattr(each, "tolist") and getattr(getattr(each, "dtype", None), "kind", "") != "M"
        return each.tolist() if is_numbers else dict(each) if isinstance(each, Mapping) else str(each)

    return json.loads(json.dumps(value, default=plain), parse_constant=str)


def in_short(document: Provenance) -> Provenance:
    """Without the options, wherever a command states them."""
    short = {key: value for key, value in document.items() if key != "options" or not document["command"]}
    return short | ({"answers": list(map(in_short, short["answers"]))} if "answers" in short else {})


def as_text(document: Provenance) -> str:
    """One line of ASCII, which any format can hold."""
    return json.dumps(document)


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """A command's CSV file gets a last column, `provenance`, which is filled in its first row.

    CSV has no comments that every reader passes over. A table written from Python stays the table that the user sees.
    """
    if _RUN.get() and len(table):
        column = pd.DataFrame({"provenance": [as_text(provenance()), *[""] * (len(table) - 1)]}, table.index)
        table = pd.concat([table, column], axis=1)
    write_csv(path, table)


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    """Python's arguments as the command line takes them."""
    for name, value in options.items():
        flag = f"--{_FLAGS.get(name, name).replace('_', '-')}"
        if name == "backtest":
            yield from [] if value else ["--no-backtest"]
        elif value is True:
            yield flag
        elif name == "outages":
            yield from (str(word) for ends in value for word in (flag, *ends))
        elif value is not None and value is not False:
            for text in _values(name, value):
                yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _values(name: str, value: Any) -> Sequence[str]:
    if isinstance(value, dict):
        return [f"{key}={each}" for key, own in value.items() for each in (own if isinstance(own, list) else [own])]
    if name == "ages":
        return [",".join(map(repr, value))]
    if name == "labels" and not value:
        return [""]
    return list(map(str, value if isinstance(value, list) else [value]))
