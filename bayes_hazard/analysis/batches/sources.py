"""From a batch's files to the records of each group."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayes_hazard.analysis.batches.bad_rows import BadRows, count_rows, refusal
from bayes_hazard.analysis.batches.summary import error_text
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.losses import Loss, total_loss
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.readers.reading import Reader
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.files import PathLike, path_text


class Groups(NamedTuple):
    """Each group's records, or why it has none; and the warnings that concern them all."""

    records: dict[str, FailureData | str]
    warnings: list[Caution]


def read_groups(
    source: Any, by: str | None, register: Any = None, set_aside: PathLike | None = None, **reading: Any
) -> Groups:
    options = ReadOptions.of(**reading)
    if isinstance(source, Mapping) and by is not None:
        raise InputError("Groups come from a mapping's names or from by=, not from both.")
    given = list(source.values()) if isinstance(source, Mapping) else source
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("A batch needs at least one file or set of records.")
    reader = Reader(sources, register, options, set_aside)
    return _each_on_its_own(_named(source, sources), reader) if by is None else _split(by, reader)


def _with_note(data: FailureData, n_bad_rows: int, loss: Loss, set_aside: PathLike | None) -> FailureData:
    if not n_bad_rows or set_aside is None:
        return data
    note = Caution(
        "rows-set-aside",
        f"Set aside {counted(n_bad_rows, 'bad row')} of this group in {path_text(os.path.basename(set_aside))}, "
        f"with any rows that depend on them. That removes {loss}.",
    )
    return replace(data, warnings=(*loss.cautions(), note, *data.warnings))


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
    return path_text(path.relative_to(os.path.commonpath([each.parent for each in namesakes])).as_posix())


def _each_on_its_own(sources: Mapping[str, Any], reader: Reader) -> Groups:
    records: dict[str, FailureData | str] = {}
    readings = []
    for name, source in sources.items():
        findings = Findings(reader.set_aside is not None)
        readings.append(findings)
        try:
            data = source if isinstance(source, FailureData) else reader.with_origin(reader.read(source, findings))
            loss = total_loss(findings.tallies)
            records[name] = _with_note(data, count_rows(findings.problems), loss, reader.set_aside)
        except Exception as error:
            records[name] = error_text(error)
    notes = reader.write_set_aside(readings)
    if all(isinstance(each, str) for each in records.values()):
        name, reason = next(iter(records.items()))
        raise InputError(str(reason) if len(records) == 1 else f"No group can be read. The first is {name}: {reason}")
    return Groups(records, notes)


def _split(by: str, reader: Reader) -> Groups:
    readings = [Findings(sets_aside=True) for _ in reader.sources]
    try:
        data = reader.with_origin(reader.combined(readings))
    except InputError:
        if reader.set_aside is None and any(findings.problems for findings in readings):
            raise InputError(refusal(readings)) from None
        raise
    present = set(data.label(by))
    bad = BadRows(data, by, readings)
    if reader.set_aside is None and (stray := bad.count(None)):
        raise InputError(
            f"{counted(stray, 'bad row')} cannot be traced to a value of {by!r}, so any group may lack them. "
            + refusal(readings)
        )
    notes = reader.write_set_aside(readings)
    # Whether too much was set aside is judged for each group.
    common = [*notes, *data.warnings]
    data = replace(data, warnings=tuple(each for each in common if each.code != "set-aside-changes-data"))

    def records_of(name: str) -> FailureData | str:
        if reader.set_aside is None and bad.count(name):
            return refusal(readings, bad.problems(name))
        if name not in present:
            return "None of its records are left: they were set aside, or lie outside the period of observation."
        own = data.select([name], by)
        if not name:
            return (
                f"The label {by!r} is missing for {counted(own.n_components, 'component')} with "
                f"{counted(own.n_failures, 'failure')}, such as {', '.join(own.components[:5])}. Those records are in "
                "no other group."
            )
        # A group's report must not pass for that of the whole file.
        origins = tuple(replace(each, name=f"{each.name} ({by} = {name})") for each in own.sources)
        return _with_note(replace(own, sources=origins), bad.count(name), bad.loss(name), reader.set_aside)

    names = sorted(present | bad.written_groups, key=lambda name: (not name, name))
    return Groups({name: records_of(name) for name in names}, common)
