"""`bayes-hazard watchlist` and `outlook`, from records or from a saved answer."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from bayes_hazard.analysis.answers.cautions import in_short, main_warnings
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.planning.basis import Basis, Prospect
from bayes_hazard.analysis.planning.options import ORDERS, STEPS, OutlookOptions
from bayes_hazard.analysis.planning.projection import checked_year, outlook
from bayes_hazard.analysis.planning.watchlist import checked_period, watchlist
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.answer import add_model, answer_options, bullet
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.cli.saved import OR_SAVED, options_so_far, saved_result
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import table_text
from bayes_hazard.errors import InputError
from bayes_hazard.files import check_writable, replacing
from bayes_hazard.options import check_choice, check_level
from bayes_hazard.plain import warning_entries

_OUTPUTS = ("output", "plot", "report")


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "watchlist", "list the components in service, worst first", run_watchlist)
    add = parser.add_argument
    add("--period", type=float, metavar="TIME", help="the coming period, in the unit of the ages (default: a year)")
    add("--per", metavar="COLUMN", help="rank for each unit of this label, such as a length or a cost")
    _add_common(parser)

    summary = "forecast the failures of each coming year, with and without renewal"
    parser = shared.add_command(commands, "outlook", summary, run_outlook)
    add = parser.add_argument
    add("--years", type=int, default=10, metavar="N", help="how many years to look ahead (default: 10)")
    add("--by", choices=STEPS, default="year", help="the step of the table (default: year)")
    add("--trend-years", type=float, metavar="N", help="how long a calendar trend goes on (default: at most 5)")
    add = parser.add_argument_group("renewal").add_argument
    add("--renew", type=float, metavar="SHARE", help="the share of the fleet that is renewed each year, such as 0.01")
    add("--order", choices=ORDERS, help="which are renewed first (default: worst)")
    add("--per", metavar="COLUMN", help="a label, such as a length, in which the share and its cost are measured")
    kind = "what the new components are; may be repeated (default: the kind installed lately)"
    add("--kind", action="append", type=shared.pair, metavar="LABEL=VALUE", help=kind)
    add("--same-kind", action="store_true", help="each new component keeps all the labels of the old one")
    add("--failure-cost", type=float, metavar="COST", help="of one failure")
    add("--renewal-cost", type=float, metavar="COST", help="of renewing one component, or one unit of --per")
    add("--discount", type=float, metavar="RATE", help="the yearly discount rate, such as 0.03 (default: none)")
    _add_common(parser)


def _add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", metavar="PATH", help="write the whole table there, as CSV")
    add("--plot", metavar="PATH", help="draw the result there, as PNG, SVG or PDF")
    add("--report", metavar="PATH", help="write the report there, as one HTML page")
    add("--no-backtest", action="store_true", help="do not refit to earlier dates")
    parser.set_defaults(for_saved={*options_so_far(parser), "level"})
    shared.add_level_and_ages(parser, None)
    add_model(parser)
    add_reading(parser, OR_SAVED)


def _basis(arguments: argparse.Namespace, check: Callable[[FailureData], object]) -> Basis:
    """Whatever can be refused is refused before the fit."""
    level, paths = check_level(arguments.level), [path for name in _OUTPUTS if (path := getattr(arguments, name))]
    if arguments.plot is not None:
        check_choice("The ending of --plot", Path(arguments.plot).suffix.lower(), (".png", ".svg", ".pdf"))
    for path in paths:
        shared.check_output(path, arguments)
    if len(set(map(check_writable, paths))) < len(paths):
        raise InputError("--output, --plot and --report must be different files.")
    shared.refuse(arguments, ("at",), "each component has its own labels")
    if saved := saved_result(arguments):
        check(saved.data)
        if isinstance(saved, Answer):
            return saved._for_planning._replace(level=arguments.level)
        if not isinstance(saved, Posterior):
            raise InputError(f"{arguments.files[0]} holds no answer. bayes-hazard answer --save writes one.")
        return Basis.of_saved(saved, level, not arguments.no_backtest)
    check(data := read_data(arguments))
    if arguments.per is not None:
        data.label(arguments.per)
    return answer(data, None, level, **answer_options(arguments))._for_planning


def run_watchlist(arguments: argparse.Namespace) -> shared.Output:
    basis = _basis(arguments, lambda data: checked_period(data, arguments.period))
    result = watchlist(basis, arguments.period, arguments.per, not arguments.no_backtest)
    plots = [result.plot] * ("figures" not in result.not_given) + [result.plot_backtest] * (result.backtest is not None)
    return _output(result, plots or [result.plot], arguments)


def run_outlook(arguments: argparse.Namespace) -> shared.Output:
    given = {each.name: getattr(arguments, each.name) for each in fields(OutlookOptions)}
    if len(kind := dict(arguments.kind or ())) < len(arguments.kind or ()):
        raise InputError("--kind has the same label twice. To compare two kinds, run the command for each.")
    if arguments.same_kind:
        shared.refuse(arguments, ("kind",), "--same-kind keeps every label")
    given["kind"] = kind if kind or arguments.same_kind else None
    options = OutlookOptions(**given)
    result = outlook(_basis(arguments, checked_year), options)
    return _output(result, [result.plot] + [result.plot_costs] * (result.costs is not None), arguments)


def _output(result: Prospect, plots: list[Any], arguments: argparse.Namespace) -> shared.Output:
    if arguments.output is not None:
        result.to_csv(arguments.output)
    if arguments.report is not None:
        result.to_html(arguments.report)
    if arguments.plot is not None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.2 * len(plots), 5), layout="constrained")
        for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
            plot(ax=ax)
        with replacing(arguments.plot) as temporary:
            figure.savefig(temporary, format=Path(arguments.plot).suffix[1:].lower(), dpi=150)
    files = {name: getattr(arguments, name) for name in _OUTPUTS}
    if arguments.json:
        return shared.Output("", files | result.to_dict())
    (title, table, notes), (headline, *findings) = result._display(), result.conclusion
    parts = [title, "", headline, *map(bullet, findings), "", table_text(table), "", *map(bullet, notes)]
    # As in the answer, only the gravest warnings about the records come before the text. The result's own are in full.
    main = main_warnings(result.warnings)
    if others := [each for each in result.warnings if each not in main]:
        parts += ["", f"{'Other warnings' if main else 'Warnings'} (--json has them in full):"]
        parts += [bullet(in_short(each) if each in result._data.warnings else each) for each in others]
    parts += [f"Wrote {path}" for path in files.values() if path]
    return shared.Output("\n".join(parts), dict(warning_entries(main)))
