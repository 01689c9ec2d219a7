"""The arguments that say how to read the records."""

import argparse
from typing import Any

import numpy as np

from bayes_hazard import lifetimes
from bayes_hazard.cli.arguments import pair_with_blanks, refuse
from bayes_hazard.data.columns import SYNONYMS
from bayes_hazard.data.dates import to_days
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import DATE_ORDERS, READING_OPTIONS
from bayes_hazard.data.readers.reading import read
from bayes_hazard.data.uncertain import EXTREMES
from bayes_hazard.errors import InputError


def add_reading(parser: argparse.ArgumentParser, several: str = "several files are combined") -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=f"the failure records; {several}")
    add = parser.add_argument_group("reading").add_argument
    add("--register", metavar="FILE", help="for a log, all the components, with their installation dates or ages")
    add(
        "--column",
        action="append",
        type=pair_with_blanks,
        metavar="ROLE=NAME",
        help=f"the header of a column, or nothing if there is none; may be repeated; roles: {', '.join(SYNONYMS)}",
    )
    add(
        "--event",
        action="append",
        type=_word_and_meaning,
        metavar="WORD=MEANING",
        help="what a word or code in the event column means: failure, end, start, replaced, maintenance, left, "
        "interval, or for a demand success; * is all other words; may be repeated",
    )
    add(
        "--where",
        action="append",
        type=pair_with_blanks,
        metavar="COLUMN=VALUE",
        help="keep only such rows; repeat it for more values or columns",
    )
    add(
        "--label",
        action="append",
        metavar="NAME",
        help="keep only these other columns, or with '' none, or with '*' all; may be repeated",
    )
    add(
        "--uncertain",
        choices=EXTREMES,
        help="in place of all readings of uncertain records, only that of the certain failures, or of all failures",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet of failures, or * for all its sheets")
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
    """The arguments of `read`. The flags that may be repeated are in the singular, and the others have its names."""
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    repeated = {"columns": dict(arguments.column or ()), "labels": arguments.label, "outages": arguments.outage}
    # A column that dates a change is a label, whatever else its dates might have meant.
    change = getattr(arguments, "change", None) or ""
    if arguments.label is None and any(map(str.isalpha, change)) and np.isnan(to_days([change], "dmy", "")[0]):
        repeated["labels"] = [change, "*"]
    repeated |= {"events": dict(arguments.event or ()), "where": where}
    return {name: getattr(arguments, name) for name in READING_OPTIONS if name not in repeated} | repeated


def read_items(arguments: argparse.Namespace) -> FailureData:
    """Lifetimes, from one table of them or from a log and its register."""
    if arguments.register or arguments.register_sheet:
        return read_data(arguments)
    refuse(arguments, ("outage",), "it is for a dated log with its --register")
    if arguments.gaps or len(arguments.files) > 1:
        raise InputError("Lifetimes come from one table with a row for each item: give one file, and no --gaps.")
    refuse(arguments, ("uncertain",), "it is for a log with its --register")
    options, of_logs = reading_options(arguments), ("register", "register_sheet", "outages", "gaps", "uncertain")
    return lifetimes.read(arguments.files[0], **{name: options[name] for name in options if name not in of_logs})


def _word_and_meaning(text: str) -> tuple[str, str]:
    """The word may have an equals sign of its own."""
    word, equals, meaning = text.rpartition("=")
    if not (equals and meaning):
        raise argparse.ArgumentTypeError(f"{text!r} needs an equals sign and a meaning after it")
    return word, meaning
