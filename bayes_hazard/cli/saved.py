"""A saved file in place of the records."""

import argparse
from collections.abc import Collection
from typing import Any

from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.signing.saved import as_answer, open_any
from bayes_hazard.cli import arguments as shared
from bayes_hazard.display import listed
from bayes_hazard.errors import InputError
from bayes_hazard.model.repairable import Fit
from bayes_hazard.provenance import current_run
from bayes_hazard.storage.loading import is_saved

OR_SAVED = "or one file that answer --save wrote"


def options_so_far(parser: argparse.ArgumentParser) -> set[str]:
    """A command adds its own options first, and then those that read and fit records."""
    return {action.dest for action in parser._actions}


def saved_answer(arguments: argparse.Namespace) -> Answer | None:
    return as_answer(_opened(arguments), arguments.files[0]) if any(map(is_saved, arguments.files)) else None


def saved_result(arguments: argparse.Namespace) -> Answer | Fit[Any] | None:
    """For a command that can also use a fit alone, such as `fit --save` writes."""
    if not any(map(is_saved, arguments.files)):
        return None
    found = _opened(arguments)
    return found if isinstance(found, Fit) else as_answer(found, arguments.files[0])


def _opened(arguments: argparse.Namespace) -> object:
    """Only the options in the command's `for_saved` can apply, since the reading and the fit are done."""
    if len(arguments.files) > 1:
        raise InputError("A saved answer must be the only file.")
    allowed: Collection[str] = {"files", "json", *arguments.for_saved}
    if refused := [flag for name, flag in shared.typed(arguments).items() if name not in allowed]:
        raise InputError(
            f"{listed(refused)} cannot be used with a saved answer, which has been fitted already. Give the records in "
            "its place." + " For the saved answer's rates at other ages, give them to export." * ("--ages" in refused)
        )
    if run := current_run():
        # The defaults of the other options would pass for those of the saved answer.
        run.options = {name: value for name, value in run.options.items() if name in allowed}
    found = open_any(arguments.files[0])
    if isinstance(found, Answer) and "level" in allowed:
        shared.settle(arguments, level=found.level)
    return found
