"""The options that say which file of a PRA code to write. `export` and `batch` share them."""

import argparse
from typing import Any

from bayes_hazard.cli import arguments as shared
from bayes_hazard.errors import InputError
from bayes_hazard.risk import open_psa, saphire
from bayes_hazard.risk.rates import DISTRIBUTIONS

_OF_SAPHIRE = ("project", "mission_time", "test_interval")


class _Noted(argparse.Action):
    """An option with a default. If the user gives it, its name goes into `export_options_given`."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, value)
        namespace.export_options_given = (*namespace.export_options_given, self.dest)


def add_export(parser: argparse.ArgumentParser, name_help: str) -> None:
    parser.set_defaults(export_options_given=())
    add = parser.add_argument_group("the exported file").add_argument
    formats = "saphire writes a .BEI and a .BED file (default: csv)"
    add("--format", choices=("csv", "open-psa", "saphire"), default="csv", action=_Noted, help=formats)
    distributions = "gamma is for rates, and beta for demands (default: lognormal)"
    add("--distribution", choices=DISTRIBUTIONS, default="lognormal", action=_Noted, help=distributions)
    add("--name", help=name_help)
    add("--project", metavar="NAME", help=f"the SAPHIRE project (default: {saphire.PROJECT})")
    mission = f"in SAPHIRE, how long equipment must run (default: {saphire.MISSION_HOURS:g})"
    add("--mission-time", type=float, metavar="HOURS", help=mission)
    add(
        "--test-interval", type=float, metavar="HOURS", help="in its place, the time between tests of standby equipment"
    )


def checked_paths(arguments: argparse.Namespace, path: str | None) -> list[str]:
    """The files that will be written. This checks the options before the fit, which may be slow."""
    kind = arguments.format
    if path is None:
        shared.refuse(arguments, (*arguments.export_options_given, "name", *_OF_SAPHIRE), "that is for --export PATH")
        return []
    if kind != "saphire":
        shared.refuse(arguments, _OF_SAPHIRE, "that is for --format saphire")
    else:
        saphire.Calculation.of(arguments.mission_time, arguments.test_interval, has_rates=True)
        if arguments.project is not None:
            saphire.check_project(arguments.project)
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
        return [*rates, "The files follow SAPHIRE's manual, and have not been tried in SAPHIRE itself."]
    return []
