"""`bayes-hazard phaze`: the command language of Atwood's User's Guide to PHAZE (1990), over this library."""

from typing import Any

from bayes_hazard.cli.phaze.interpreter import interpret


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "phaze",
        help="the PHAZE command language",
        description="Run PHAZE commands, typed at the prompt or given as a script on standard input. H lists them. "
        "A script exits with 2 if any of its commands failed.",
    )
    parser.set_defaults(interpret=interpret)
