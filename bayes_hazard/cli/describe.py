"""`bayes-hazard describe`."""

import argparse
from typing import Any

from bayes_hazard.cli.arguments import Output, add_command
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.display import table_text
from bayes_hazard.plain import plain_values


def register(commands: Any) -> None:
    add_reading(add_command(commands, "describe", "show what was read from a file", run))


def run(arguments: argparse.Namespace) -> Output:
    data = read_data(arguments)
    table = data.describe()
    text = f"{data!r}.\nLabels: {', '.join(data.labels) or 'none'}.\n\n{table_text(table, 100)}"
    # For a large fleet, the table as plain values takes longer than reading the records.
    document = {**data.to_dict(), "components": table} if arguments.json else {}
    return Output(text, plain_values(document, data.warnings))
