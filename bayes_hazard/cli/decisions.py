"""`bayes-hazard forecast`, `export` and `plan`, which use an answer, or fit as `fit` does."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_hazard import risk
from bayes_hazard.analysis.answers.forecasts import forecast_ahead
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli import exporting
from bayes_hazard.cli.fit import add_model, check_options_of_answer, fit_model
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.cli.saved import OR_SAVED, options_so_far, saved_result
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import listed, table_text
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings
from bayes_hazard.files import check_writable, replacing
from bayes_hazard.model.dates import year_in
from bayes_hazard.model.groups import NEW_GROUP, Group
from bayes_hazard.model.repairable import Fit
from bayes_hazard.options import check_ages, check_choice, check_level, check_number
from bayes_hazard.plain import plain_values, warning_entries, warnings_in
from bayes_hazard.risk.basic_events import hours_in
from bayes_hazard.risk.counts import Forecast, checked_period
from bayes_hazard.risk.rates import export_what_can_be


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "forecast", "predict the failures of a coming period", run_forecast)
    add = parser.add_argument
    add(
        "--period",
        type=float,
        metavar="TIME",
        help="the length of the period, in the unit of the ages (default: the answer's)",
    )
    demands = "for failures on demand, how many are to come in all, or for each of --ages (default: the recent rate)"
    add("--demands", type=shared.numbers, metavar="N", help=demands)
    add("--component", action="append", metavar="NAME", help="forecast only this component; may be repeated")
    add("--maintenance-interval", type=float, metavar="TIME", help="with --maintenance, how often it will be done")
    _add_fitting(parser, "the present age of each component (default: those in service in the records)")

    parser = shared.add_command(commands, "export", "write the rate or probability for a PRA code", run_export)
    add = parser.add_argument
    add("--output", required=True, metavar="PATH", help="the file to write")
    add("--average", action="store_true", help="average the hazard from each age to the next")
    add("--draws-output", metavar="PATH", help="also write the joint draws there, as CSV")
    exporting.add_export(parser, "how the names of the parameters or events start (default: rate, or p for demands)")
    _add_fitting(parser, "the ages to export (default: the answer's, or five over those observed)", repairs=False)

    parser = shared.add_command(commands, "plan", "find the best interval of preventive maintenance", run_plan)
    add = parser.add_argument
    add(
        "--period",
        type=float,
        required=True,
        metavar="TIME",
        help="a component's service life, in the unit of the ages",
    )
    add("--maintenance-cost", type=float, required=True, metavar="COST", help="of one preventive maintenance")
    add("--repair-cost", type=float, required=True, metavar="COST", help="of one failure")
    add("--plot", metavar="PATH", help="draw the cost by interval there, as PNG, SVG or PDF")
    _add_groups_to_predict(parser)
    shared.add_details(parser)
    add_model(parser)
    shared.add_level_and_ages(parser, None)
    shared.add_groups(parser)
    shared.add_priors(parser)
    add_reading(parser)
    parser.set_defaults(ages=None, likelihood="full")


def _add_groups_to_predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--for-group", action="append", metavar="NAME", help="with --group, which one; repeat it in a nesting")
    add("--new-group", action="store_true", help="with --group, one that is not in the records")


def _add_fitting(parser: argparse.ArgumentParser, ages_help: str, repairs: bool = True) -> None:
    _add_groups_to_predict(parser)
    shared.add_details(parser)
    parser.set_defaults(for_saved={*options_so_far(parser), "level", "ages", "at"})
    add_model(parser, repairs=repairs, needs_form=False)
    shared.add_inference(parser, ages_help)
    add_reading(parser, OR_SAVED)


def _subject(arguments: argparse.Namespace, is_saved: bool = False) -> dict[str, Any]:
    """The options that these commands pass on, checked before the fit, which may be slow."""
    path = (*(arguments.for_group or ()), *([NEW_GROUP] if arguments.new_group else []))
    if len(path) > len(arguments.group or ()) and not is_saved:
        raise InputError("Each --for-group and --new-group needs a --group COLUMN to choose from.")
    group: Group = path[0] if len(path) == 1 else path or None
    if arguments.ages is not None:
        check_ages(arguments.ages)
    return {"level": check_level(arguments.level), "for_group": group, "at": dict(arguments.at or ())}


def _source(arguments: argparse.Namespace, data: FailureData) -> Answer | Fit:
    """The answer for the records, or with `--form` that form's fit."""
    if arguments.form is not None:
        return fit_model(arguments, data)
    shared.settle(arguments, method="laplace")
    check_options_of_answer(arguments)
    shared.refuse(arguments, ("chains",), "the answer sets them. To set them yourself, give --form answer")
    if arguments.method not in ("laplace", "nuts"):
        raise InputError(f"--method {arguments.method} needs a --form. The answer's methods are laplace and nuts.")
    options = shared.request_options(arguments) | shared.given(
        arguments, ("seed", "method", "draws", "tune", "target_accept")
    )
    return answer(data, level=arguments.level, **options)


def _checked_fit(found: Answer, *more: Caution) -> Posterior:
    """With the answer's doubts, and those of its warnings that are not about its own figures."""
    fit = found._vetted_fit
    return replace(fit, warnings=found._for_planning.with_warnings([*more, *fit.warnings]))


def _document(fit: Fit, result: risk.Estimate) -> dict[str, Any]:
    return {
        "form": fit.form.name,
        "method": fit.method,
        "likelihood": fit.likelihood,
        "readings": [each.to_dict() for each in fit.data.readings],
        **result.to_dict(),
    }


def _text(arguments: argparse.Namespace, fit: Fit, result: risk.Estimate, *more: str) -> str:
    notes = shared.closing_notes(arguments, result.notes, fit.data)
    return "\n".join(
        [result.title, f"{100 * result.level:g}% intervals.", "", table_text(result.table), "", *more, *notes]
    )


def run_forecast(arguments: argparse.Namespace) -> shared.Output:
    saved = saved_result(arguments)
    options = _subject(arguments, saved is not None)
    may_be_answer = isinstance(saved, Answer) or (saved is None and arguments.form is None)
    checked_period("--period", arguments.period, is_optional=may_be_answer or arguments.demands is not None)
    if not (data := saved.data if saved else read_data(arguments)).on_demand:
        shared.refuse(arguments, ("demands",), "these are failures in time")
    has_no_clock = data.on_demand and not data.has_ages
    checked_period("--period", arguments.period, is_optional=may_be_answer or has_no_clock)
    options |= {"ages": arguments.ages, "components": arguments.component, "demands": arguments.demands}
    options["maintenance_interval"] = arguments.maintenance_interval
    if isinstance(source := saved or _source(arguments, data), Answer):
        source, result = _forecast_of_answer(source, arguments, options)
    else:
        result = risk.forecast(source, arguments.period, **options)
    text = _text(arguments, source, result, table_text(result.components, 60), "")
    return shared.Output(text, _document(source, result))


def _forecast_of_answer(found: Answer, arguments: argparse.Namespace, options: dict[str, Any]) -> tuple[Fit, Forecast]:
    if found._doubts:
        raise NotApplicableError(
            f"The answer withholds its forecast. {' '.join(each.fact + each.rest for each in found._doubts)} To "
            "forecast without the answer's checks, give the records and --form answer."
        )
    data, cautions = found.data, []
    if signed := found._signed_forecast:
        shared.settle(arguments, period=signed["period"])
    checked_period("--period", arguments.period, is_optional=data.on_demand and not data.has_ages)
    # Where the length of a year is not known, that alone is why the answer has no forecast.
    is_declined = "forecast" in found.not_given and data.has_ages and year_in(data.time_unit)
    if is_declined and not (signed and arguments.period <= signed["period"]):
        cautions.append(
            Caution("answer-in-doubt", f"The answer has no forecast for a year. {found.not_given['forecast']}")
        )
    if arguments.ages is not None:
        # Components of the records have their own labels, and the period has its own dates.
        stated = {name: value for name, value in found._stated_at.items() if name != "date"}
        options = options | {"at": stated | options["at"]}
    fit = _checked_fit(found, *cautions)
    return fit, forecast_ahead(fit, arguments.period, **options)


def run_plan(arguments: argparse.Namespace) -> shared.Output:
    options, names = _subject(arguments), ("period", "maintenance_cost", "repair_cost")
    options |= {name: check_number(f"--{name.replace('_', '-')}", getattr(arguments, name), above=0) for name in names}
    if arguments.plot is not None:
        check_choice("The ending of --plot", Path(arguments.plot).suffix.lower(), (".png", ".svg", ".pdf"))
        shared.check_output(arguments.plot, arguments)
    (data := read_data(arguments))._refuse_demands("A plan")
    if arguments.maintenance in (None, "minimal"):
        raise InputError(
            "Say what maintenance does: --maintenance kijima1 or kijima2 estimates it from the records, and "
            "--maintenance perfect assumes that it makes a component new."
        )
    fit = fit_model(arguments, data)
    result, parameters = risk.maintenance_plan(fit, **options), fit.summary(arguments.level)
    if arguments.plot is not None:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        result.plot(ax=figure.subplots())
        with replacing(arguments.plot) as temporary:
            figure.savefig(temporary, format=Path(arguments.plot).suffix[1:].lower(), dpi=150)
    text = _text(arguments, fit, result, table_text(parameters.reset_index()), "")
    entries = plain_values({"parameters": parameters.to_dict("index"), "plot": arguments.plot}, result.warnings)
    document = _document(fit, result)
    return shared.Output(
        text, document | entries | warning_entries(dict.fromkeys([*warnings_in(document), *warnings_in(entries)]))
    )


def run_export(arguments: argparse.Namespace) -> shared.Output:
    saved, kind = saved_result(arguments), arguments.format
    options, paths = _subject(arguments, saved is not None), exporting.checked_paths(arguments, arguments.output)
    if arguments.draws_output is not None:
        shared.check_output(arguments.draws_output, arguments)
        paths.append(arguments.draws_output)
    if len(set(map(check_writable, paths))) < len(paths):
        raise InputError("--output and --draws-output must be different files.")
    data, code = saved.data if saved else read_data(arguments), {"open-psa": "Open-PSA", "saphire": "SAPHIRE"}.get(kind)
    hours = hours_in(data.time_unit, code) if code and not data.on_demand else 1.0
    if isinstance(source := saved or _source(arguments, data), Answer):
        shared.settle(arguments, ages=source._table["age"].tolist())
        options["at"] = source._stated_at | options["at"]
    fit = _checked_fit(source) if isinstance(source, Answer) else source
    result = export_what_can_be(
        fit, arguments.ages, distribution=arguments.distribution, average=arguments.average, **options
    )
    # The draws come first, because they are still of use if no distribution can be written.
    if arguments.draws_output is not None:
        result.draws_to_csv(arguments.draws_output)
    result._require_rows(f" The draws are in {arguments.draws_output}." if arguments.draws_output else "")
    with collected_warnings() as noticed:
        notes = exporting.write_export(result, arguments, arguments.output, not data.on_demand)
    notes += [f"In the {code} file rates are per hour: those above divided by {hours:.6g}."] if hours != 1 else []
    files = {"format": kind, "output": arguments.output, "draws_output": arguments.draws_output, "files": paths}
    document = files | _document(fit, result)
    document |= warning_entries([*warnings_in(document), *noticed])
    return shared.Output(
        _text(arguments, fit, result, f"Wrote {listed(paths)}", *notes), document, exporting.exit_code(document)
    )
