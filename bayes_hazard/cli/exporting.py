"""The options that say which file of a PRA code to write. `export` and `batch` share them."""

import argparse
from typing import Any

from bayes_hazard.cli import arguments as shared
from bayes_hazard.errors import InputError
from bayes_hazard.risk import open_psa, saphire
from bayes_hazard.risk.rates import DISTRIBUTIONS

_OF_SAPHIRE = ("project", "mission_time", "test_interval")


def add_export(parser: argparse.ArgumentParser, name_help: str) -> None:
    add = parser.add_argument_group("the exported file").add_argument
    formats = "saphire writes a .BEI and a .BED file (default: csv)"
    add("--format", choices=("csv", "open-psa", "saphire"), default="csv", help=formats)
    distributions = "gamma is for rates, and beta for demands (default: lognormal)"
    add("--distribution", choices=DISTRIBUTIONS, default="lognormal", help=distributions)
    add("--name", help=name_help)
    add("--project", metavar="NAME", help="the SAPHIRE project (default: PROJECT)")
    add("--mission-time", type=float, metavar="HOURS", help="in SAPHIRE, how long equipment must run (default: 24)")
    add(
        "--test-interval", type=float, metavar="HOURS", help="in its place, the time between tests of standby equipment"
    )


def checked_paths(arguments: argparse.Namespace, path: str | None) -> list[str]:
    """The files that will be written. This checks the options before the fit, which may be slow."""
    kind = arguments.format
    if path is None:
        chosen = ("format",) * (kind != "csv") + ("distribution",) * (arguments.distribution != "lognormal")
        shared.refuse(arguments, (*chosen, "name", *_OF_SAPHIRE), "that is for --export PATH")
        return []
    if kind != "saphire":
        shared.refuse(arguments, _OF_SAPHIRE, "that is for --format saphire")
    else:
        saphire.Calculation.of(arguments.mission_time, arguments.test_interval, has_rates=True)
        saphire.check_project(arguments.project or "PROJECT")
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
