"""`bayes-hazard answer`."""

import argparse
import textwrap
from typing import Any

from bayes_hazard.analysis.answers.cautions import in_short, main_warnings
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.signing.records import check_comparable
from bayes_hazard.analysis.signing.saved import as_answer, open_any
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.cli.saved import OR_SAVED, saved_answer
from bayes_hazard.display import table_text
from bayes_hazard.model.terms.change import Change
from bayes_hazard.plain import warning_entries

_WIDTH = 110


def register(commands: Any) -> None:
    summary = "say whether the equipment is ageing, with its failure rate and next year's failures"
    parser = shared.add_command(commands, "answer", summary, run)
    shared.add_level_and_ages(parser, shared.AGES_HELP)
    parser.add_argument("--no-backtest", action="store_true", help="do not refit to earlier dates")
    parser.add_argument("--save", metavar="PATH", help="keep the whole answer there, for the other commands and verify")
    parser.add_argument("--since", metavar="SAVED", help="also say what changed since this saved answer, and why")
    add_model(parser)
    add_reading(parser, OR_SAVED)
    parser.set_defaults(for_saved=("since",))


def add_model(parser: argparse.ArgumentParser) -> None:
    """The options of the answer's model, which the commands that build on an answer share."""
    shared.add_method(parser, "laplace", "nuts", default="laplace")
    parser.add_argument("--draws", type=int, metavar="N", help="draws in each chain (default: 1000, or 2000 for nuts)")
    shared.add_tuning(parser)
    shared.add_groups(parser)
    add = parser.add_argument_group("the answer's model").add_argument
    shared.add_without(add)
    add("--change", **Change.flag)
    shared.add_rate_prior(add)


def answer_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {"seed": arguments.seed, "at": dict(arguments.at or ()), **shared.request_options(arguments)}
    options |= {"method": arguments.method, "backtest": not arguments.no_backtest}
    return options | shared.given(arguments, ("draws", "tune", "target_accept"))


def run(arguments: argparse.Namespace) -> shared.Output:
    if arguments.save:
        shared.check_output(arguments.save, arguments)
    earlier = None if arguments.since is None else as_answer(open_any(arguments.since), arguments.since)
    if (result := saved_answer(arguments)) is None:
        data = read_data(arguments)
        if earlier:
            check_comparable(earlier.data, data)
        result = answer(data, arguments.ages, arguments.level, **answer_options(arguments))
    shared.save(result, arguments)
    changes = earlier and result.since(earlier)
    if arguments.json:
        return shared.Output("", result.to_dict() | ({"since": changes.to_dict()} if changes else {}))
    # The warnings of the document are printed in full, before the text.
    main = main_warnings(result.warnings)
    others = [bullet(in_short(each)) for each in result.warnings if each not in main]
    notes = ["", f"{'Other warnings' if main else 'Warnings'}, in short (--json has them in full):", *others]
    parts = [answer_text(result), *(notes if others else [])]
    if changes:
        headline, *findings = changes.conclusion
        parts += ["", headline, *map(bullet, findings), "", table_text(changes.rates), *changes._side_text()]
    return shared.Output("\n".join(parts), dict(warning_entries(main)))


def answer_text(result: Answer) -> str:
    (headline, *findings), (_, table, (caption, *notes)) = result.conclusion, result._display()
    parts = [headline, *map(bullet, findings), "", caption, table_text(table), *result._side_text()]
    parts += ["", f"{result.data!r}.", *notes]
    commands = "fit and export" if result.data.on_demand else "fit, forecast and export"
    return "\n".join([*parts, f"The commands {commands} use this model if given: {result._flags}"])


def bullet(text: str) -> str:
    """A sentence that ends in flags stays on one line, to be copied."""
    if " --" in text and not text.endswith("."):
        return f"- {text}"
    return textwrap.fill(text, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
