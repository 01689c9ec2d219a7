"""`bayes-hazard analyze`, and `demo`, which runs it on the valves."""

import argparse
import sys
from typing import Any

from bayes_hazard import datasets
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.workflow import analyze
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.answer import answer_text, bullet
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.cli.saved import OR_SAVED, saved_answer
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import printable, table_text
from bayes_hazard.progress import is_watched

_DEMO_REPORT = "valves-report.html"
_OF_CROSS_CHECK = ("report", "form", "method", "likelihood", *shared.BAYES_OPTIONS)


def register(commands: Any) -> None:
    demo = shared.add_command(commands, "demo", "analyze the example valves and write the report", run_demo)
    demo.set_defaults(report=_DEMO_REPORT, seed=1)
    _add_options(demo, f"write the HTML report there (default: {_DEMO_REPORT})")
    summary = "give the answer, then cross-check it with simpler models, and optionally write an HTML report"
    parser = shared.add_command(commands, "analyze", summary, run)
    _add_options(parser, "write the HTML report there")
    add_reading(parser, OR_SAVED)
    parser.set_defaults(for_saved=_OF_CROSS_CHECK)


def _add_options(parser: argparse.ArgumentParser, report_help: str) -> None:
    parser.add_argument("--report", metavar="PATH", help=report_help)
    shared.add_forms(parser)
    shared.add_method(parser, "nuts", "exact", "laplace", default="nuts")
    shared.add_inference(parser)


def run_demo(arguments: argparse.Namespace) -> shared.Output:
    return _analyze(datasets.valves(), arguments)


def run(arguments: argparse.Namespace) -> shared.Output:
    return _analyze(saved_answer(arguments) or read_data(arguments), arguments)


def _analyze(data: FailureData | Answer, arguments: argparse.Namespace) -> shared.Output:
    if arguments.report is not None:
        shared.check_output(arguments.report, arguments)
    options = {"ages": arguments.ages, "level": arguments.level, "at": dict(arguments.at or ())}
    options |= shared.bayes_options(arguments) | shared.model_options(arguments)

    def announce(answer: Answer) -> None:
        if not arguments.json or is_watched():
            print(printable(answer_text(answer)), file=sys.stderr if arguments.json else arguments.stdout, flush=True)
        if arguments.method == "nuts":
            print(
                "Compiling and sampling for the cross-check. The first run on a machine is the slowest.",
                file=sys.stderr,
            )

    analysis = analyze(data, arguments.form, arguments.likelihood, announce=announce, **options)
    parts = [
        "",
        analysis._cross_check_heading,
        *map(bullet, analysis.cross_check),
        "",
        table_text(analysis._short_table()),
        "",
    ]
    parts += map(bullet, analysis._settings())
    if arguments.report is not None:
        analysis.to_html(arguments.report)
        parts += ["", f"The report is in {arguments.report}"]
    return shared.Output("\n".join(parts), analysis.to_dict())
