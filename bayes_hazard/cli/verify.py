"""`bayes-hazard verify`."""

import argparse
from typing import Any

from bayes_hazard.analysis.signing.verification import verify
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.answer import bullet
from bayes_hazard.display import table_text

NOT_VERIFIED = 4


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "verify", "run a saved answer again, and say whether anything differs", run)
    parser.epilog = f"If the inputs or the result differ, the exit code is {NOT_VERIFIED}."
    parser.add_argument("saved", metavar="SAVED", help="the file that answer --save wrote")
    parser.add_argument("--folder", metavar="FOLDER", help="where its input files are now (default: where they were)")


def run(arguments: argparse.Namespace) -> shared.Output:
    result = verify(arguments.saved, arguments.folder)
    verdict, *findings = result.conclusion
    text = "\n".join([verdict, *map(bullet, findings), *(["", table_text(result.table)] if len(result.table) else [])])
    return shared.Output(text, result.to_dict(), 0 if result.verified else NOT_VERIFIED)
