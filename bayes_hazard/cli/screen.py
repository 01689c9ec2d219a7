"""`bayes-hazard screen`."""

import argparse
from typing import Any

from bayes_hazard.analysis.screens.workflow import screen
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.answer import bullet
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.display import table_text
from bayes_hazard.errors import InputError
from bayes_hazard.files import check_writable

# Every flagged group is printed, and at least so many in all.
_ROWS_SHOWN = 20


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "screen", "find which of many groups in one log are ageing", run)
    add = parser.add_argument
    add("--by", required=True, metavar="COLUMN", help="each value of this label is a group")
    false_share = "at most this share of the flagged groups are expected to be false (default: 0.1)"
    add("--false-share", type=float, default=0.1, metavar="SHARE", help=false_share)
    add("--offset", metavar="COLUMN", help="a label that the rate is proportional to, such as a length")
    add("--output", metavar="PATH", help="write the whole table there, as CSV")
    add("--report", metavar="PATH", help="write the HTML report there")
    shared.add_level_and_ages(parser, None)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> shared.Output:
    paths = shared.given(arguments, ("output", "report"))
    for path in paths.values():
        shared.check_output(path, arguments)
    if len(set(map(check_writable, paths.values()))) < len(paths):
        raise InputError("--output and --report must be different files.")
    options = {name: getattr(arguments, name) for name in ("by", "false_share", "offset", "level", "seed")}
    result = screen(read_data(arguments), **options)
    headline, table, notes = result._display()
    if "output" in paths:
        result.to_csv(arguments.output)
        notes.append(f"The whole table is in {arguments.output}")
    if "report" in paths:
        result.to_html(arguments.report)
        notes.append(f"The report is in {arguments.report}")
    rows = max(_ROWS_SHOWN, max(table.index[table["flagged"]], default=0) + 1)
    if not paths and rows < len(table):
        notes.append("--output, --report or --json gives every group.")
    text = "\n".join([headline, *map(bullet, result._lead()), "", table_text(table, rows), "", *notes])
    return shared.Output(text, result.to_dict() | {"output": arguments.output, "report": arguments.report})
