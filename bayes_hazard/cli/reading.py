"""The arguments that say how to read the records."""

import argparse
from typing import Any

from bayes_hazard.cli.arguments import pair
from bayes_hazard.data.columns import SYNONYMS
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import DATE_ORDERS, READING_OPTIONS
from bayes_hazard.data.reading import read


def add_reading(parser: argparse.ArgumentParser, several: str = "several files are combined") -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=f"the failure records; {several}")
    add = parser.add_argument_group("reading").add_argument
    add("--register", metavar="FILE", help="for a dated log, the components and their installation dates")
    add(
        "--column",
        action="append",
        type=pair,
        metavar="ROLE=NAME",
        help=f"the header of a column; may be repeated; roles: {', '.join(SYNONYMS)}",
    )
    add("--label", action="append", metavar="NAME", help="keep only these other columns; may be repeated")
    add("--sheet", metavar="NAME", help="the workbook's sheet of failures")
    add("--register-sheet", metavar="NAME", help="the sheet of the register")
    add(
        "--time-unit",
        metavar="UNIT",
        help="the unit of the ages; for a dated log, hours (default), days, weeks, months or years",
    )
    add("--gaps", action="store_true", help="the times are those between failures")
    add(
        "--observed-from", metavar="WHEN", help="the common start of observation: a date, or for undated records an age"
    )
    add("--observed-to", metavar="WHEN", help="the common end of observation")
    add("--outage", action="append", nargs=2, metavar=("FIRST", "LAST"), help="a stretch to leave out; may be repeated")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark (point or comma), if the file leaves it open",
    )
    add("--date-order", choices=DATE_ORDERS, help="the order of day, month and year, if the file leaves it open")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    add("--set-aside", metavar="PATH", help="go on without bad rows, and write them to this CSV file with reasons")


def read_data(arguments: argparse.Namespace) -> FailureData:
    return read(arguments.files, **reading_options(arguments))


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `read`. Three flags that may be repeated are in the singular, and the others have its names."""
    repeated = {"columns": dict(arguments.column or ()), "labels": arguments.label, "outages": arguments.outage}
    return {name: getattr(arguments, name) for name in READING_OPTIONS if name not in repeated} | repeated
