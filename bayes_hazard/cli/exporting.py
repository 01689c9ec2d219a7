"""The options that say which file of a PRA code to write. The commands that export share them."""

import argparse
from pathlib import Path
from typing import Any

from bayes_hazard.cli import arguments as shared
from bayes_hazard.display import listed
from bayes_hazard.errors import InputError
from bayes_hazard.risk import open_psa, saphire
from bayes_hazard.risk.rates import DISTRIBUTIONS

_FORMATS, _TIMES = ("csv", "open-psa", "saphire"), ("mission_time", "test_interval")
_FORMAT_OF_ENDING = {".xml": "open-psa", ".bei": "saphire", ".bed": "saphire"}
_OF_SAPHIRE = ("project", *_TIMES)
_NOT_TRIED = "The files follow SAPHIRE's manual, and have not been tried in SAPHIRE itself."


def add_export(parser: argparse.ArgumentParser, name_help: str) -> None:
    add = parser.add_argument_group("the exported file").add_argument
    formats = "saphire writes a .BEI and a .BED file (default: csv)"
    add("--format", choices=_FORMATS, default="csv", help=formats)
    distributions = "gamma is for rates, and beta for demands (default: lognormal)"
    add("--distribution", choices=DISTRIBUTIONS, default="lognormal", help=distributions)
    add("--name", help=name_help)
    add("--project", metavar="NAME", help=f"the SAPHIRE project (default: {saphire.PROJECT})")
    mission = f"in SAPHIRE, how long equipment must run (default: {saphire.MISSION_HOURS:g})"
    add("--mission-time", type=float, metavar="HOURS", help=mission)
    add(
        "--test-interval", type=float, metavar="HOURS", help="in its place, the time between tests of standby equipment"
    )


def add_event_export(parser: argparse.ArgumentParser, what: str) -> Any:
    """For a command whose result is whole basic events. It returns the group's `add_argument`, for further options."""
    add = parser.add_argument_group("the exported file").add_argument
    add("--export", "--output", metavar="PATH", help=f"write {what} there, for a PRA code")
    formats = "saphire writes a .BEI and a .BED file (default: open-psa for .xml, saphire for .BEI, and otherwise csv)"
    add("--format", choices=_FORMATS, help=formats)
    add("--name", help="how the events' names start")
    add("--project", metavar="NAME", help=f"the SAPHIRE project (default: {saphire.PROJECT})")
    only = "in Open-PSA, write no basic events, for a model that defines its own"
    add("--parameters-only", action="store_true", default=None, help=only)
    return add


def event_paths(arguments: argparse.Namespace) -> list[str]:
    """`checked_paths`, for the options of `add_event_export`. It settles the format."""
    path, times = arguments.export, tuple(name for name in _TIMES if name in arguments)
    if path is None:
        shared.refuse(arguments, ("format", "name", "project", "parameters_only", *times), "that is for --export PATH")
        return []
    kind = arguments.format = arguments.format or _FORMAT_OF_ENDING.get(Path(path).suffix.lower(), "csv")
    if kind != "saphire":
        shared.refuse(arguments, ("project",), "that is for --format saphire")
    if kind != "open-psa":
        shared.refuse(arguments, ("parameters_only",), "that is for --format open-psa")
    if kind == "csv":
        shared.refuse(arguments, times, "a CSV file holds the rates themselves")
    return _paths(arguments, path)


def write_events(export: Any, arguments: argparse.Namespace, paths: list[str]) -> list[str]:
    """Returns what the user should know of the files."""
    names = (name for name in ("name", "project", "parameters_only", *_TIMES) if name in arguments)
    options, notes = shared.given(arguments, tuple(names)), [f"The export is in {listed(paths)}"]
    if arguments.format == "csv":
        export.to_csv(arguments.export)
        return notes
    is_saphire = arguments.format == "saphire"
    (export.to_saphire if is_saphire else export.to_open_psa)(arguments.export, **options)
    untimed = [each for each in export._events(None) if not (each.on_demand or each.mission_time or each.test_interval)]
    if untimed and not {"parameters_only", *_TIMES} & set(options):
        mission = f"{saphire.MISSION_HOURS:g} hours" if is_saphire else "the PRA code's own (8,760 hours in SCRAM)"
        notes.append(f"Where a rate has no mission_time or test_interval, the mission time is {mission}.")
    return [*notes, *([_NOT_TRIED] if is_saphire else [])]


def checked_paths(arguments: argparse.Namespace, path: str | None) -> list[str]:
    """The files that will be written. This checks the options before the fit, which may be slow."""
    kind = arguments.format
    if path is None:
        with_defaults = (name for name in shared.typed(arguments) if name in ("format", "distribution"))
        shared.refuse(arguments, (*with_defaults, "name", *_OF_SAPHIRE), "that is for --export PATH")
        return []
    if kind != "saphire":
        shared.refuse(arguments, _OF_SAPHIRE, "that is for --format saphire")
    else:
        saphire.Calculation.of(arguments.mission_time, arguments.test_interval, has_rates=True)
        if arguments.project is not None:
            saphire.check_project(arguments.project)
    return _paths(arguments, path)


def _paths(arguments: argparse.Namespace, path: str) -> list[str]:
    kind = arguments.format
    if kind != "saphire" and path.upper().endswith((".BEI", ".BED")):
        raise InputError(f"{path} has the name of a SAPHIRE file. Give --format saphire, or another name.")
    if kind == "csv":
        shared.refuse(arguments, ("name",), "a CSV file has no named parameters")
    elif arguments.name is not None:
        (saphire if kind == "saphire" else open_psa).check_name(arguments.name)
    paths = list(map(str, saphire.file_pair(path))) if kind == "saphire" else [path]
    for each in paths:
        shared.check_output(each, arguments)
    return paths


def exit_code(document: dict[str, Any]) -> int:
    """An export that lacks an age has the code of one that failed, so that no script takes it for whole."""
    return 2 if "age-not-exported" in document["warning_codes"] else 0


def write_export(export: Any, arguments: argparse.Namespace, path: str, has_rates: bool) -> list[str]:
    """Returns what the user should know of the files."""
    if arguments.format == "open-psa":
        export.to_open_psa(path, arguments.name)
    elif arguments.format != "saphire":
        export.to_csv(path)
    else:
        export.to_saphire(path, arguments.name, **shared.given(arguments, _OF_SAPHIRE))
        calculation = saphire.Calculation.of(arguments.mission_time, arguments.test_interval, has_rates)
        rates = [f"In SAPHIRE each rate becomes a probability by: {calculation}."] if has_rates else []
        return [*rates, _NOT_TRIED]
    return []
