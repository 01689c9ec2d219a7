"""`bayes-hazard fit`."""

import argparse
from typing import Any

import pandas as pd

from bayes_hazard.analysis.answers.fitting import Fitter
from bayes_hazard.analysis.answers.terms import Request
from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.bayes.sampler_options import SAMPLER_OPTIONS
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import table_text
from bayes_hazard.errors import InputError
from bayes_hazard.forms import BUILT_IN, conventions
from bayes_hazard.forms.repairs import KINDS
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.model import terms
from bayes_hazard.model.groups import POOLINGS, POPULATIONS, VARYING, group_title
from bayes_hazard.model.repairable import Fit, hazard_tables
from bayes_hazard.model.result import estimates_of, title_of
from bayes_hazard.options import check_ages, check_level, resolve_seed

_POOLING_OPTIONS = ("pooling", "correlated", "population")


def _terms() -> tuple[str, ...]:
    return *(kind.name for kind in terms.BUILT_IN), "repeats", "frailty", "repair", "maintenance"


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "fit", "fit one form with one method", run)
    add_model(parser)
    parser.add_argument("--save", metavar="PATH", help="write the result as netCDF, for bh.load and ArviZ")
    parser.add_argument(
        "--interval",
        metavar="KIND",
        help="for a posterior, equal-tailed or hdi; for mle, normal, profile, plain, log or robust, for demands exact, "
        "and with the conditional likelihood score or profile (default: the first)",
    )
    parser.add_argument("--convention", choices=conventions(), help="also give the parameters that other tools print")
    shared.add_details(parser)
    shared.add_inference(parser)
    add_reading(parser)


def add_form(parser: argparse.ArgumentParser, takes_answer: bool = False, is_required: bool = True) -> None:
    names = [f"{kind.name} ({kind.alias})" if kind.alias else kind.name for kind in BUILT_IN]
    of_answer = ["answer for that command's whole model, by the laplace method"] * takes_answer
    default = "" if is_required else " (default: the answer, with its checks, by the laplace method)"
    choices = f"{', '.join([*names, *of_answer][:-1])} or {[*names, *of_answer][-1]}"
    parser.add_argument("--form", required=is_required, help=choices + default)
    parser.add_argument("--t0", type=float, metavar="AGE", help="the Weibull t0 (default: the longest window)")
    parser.add_argument(
        "--knots",
        type=shared.numbers,
        metavar="A,B,…",
        help="the knots of the piecewise or spline form (default: chosen from the records)",
    )
    parser.add_argument(
        "--center",
        type=float,
        nargs="?",
        const=True,
        default=False,
        metavar="AGE",
        help="measure the linear or exponential form's time from this age, or from the mean age under observation",
    )


def add_model(parser: argparse.ArgumentParser, repairs: bool = True, needs_form: bool = True) -> None:
    """A command leaves out the kinds of repair if it cannot use such a fit."""
    parser.set_defaults(**dict.fromkeys(_terms()))
    add_form(parser, takes_answer=True, is_required=needs_form)
    shared.add_method(parser, "mle", "nuts", "exact", "laplace", default="nuts")
    add = parser.add_argument_group(
        "further terms (mle takes only --calendar trend, --change and --frailty)"
    ).add_argument
    for kind in terms.BUILT_IN:
        add(f"--{kind.name.replace('_', '-')}", **kind.flag)
    add("--repeats", action="store_const", const=True, help="some failures follow from an earlier one")
    add("--frailty", action="store_const", const=True, help="each component has a gamma rate of its own")
    shared.add_without(add)
    if repairs:
        add = parser.add_argument_group("imperfect repair").add_argument
        add("--repair", choices=KINDS, help="what a repair does to the age (default: minimal, which leaves it)")
        add("--maintenance", choices=KINDS, help="what preventive maintenance does to the age (default: nothing)")
    add = parser.add_argument_group("with --group (mle does not pool, and takes only --vary)").add_argument
    add("--pooling", choices=POOLINGS, help="how much the groups share (default: partial)")
    vary = "what differs between the groups; repeat it for both (default: both, but for mle only the rate)"
    add("--vary", action="append", choices=VARYING, help=vary)
    add("--correlated", action="store_const", const=True, help="let the rate and beta be correlated")
    add(
        "--population",
        choices=POPULATIONS,
        help="the distribution of the groups' rates (default: lognormal), or probabilities (logit-normal)",
    )


def run(arguments: argparse.Namespace) -> shared.Output:
    level, ages = check_level(arguments.level), None if arguments.ages is None else check_ages(arguments.ages)
    if arguments.save:
        shared.check_output(arguments.save, arguments)
    fit, at = fit_model(arguments, read_data(arguments)), dict(arguments.at or ())
    shared.save(fit, arguments)
    document = fit.to_dict(ages, level, interval=arguments.interval, convention=arguments.convention, at=at)
    measure = fit.data._measure
    parts = [
        title_of(fit),
        f"{100 * level:g}% intervals, {document['interval']}. {measure.plural.capitalize()} are {measure.per}.",
    ]
    title = "Hazard by virtual age" if fit.form.repairs else measure.key.capitalize()
    first, *others = (
        f"\n{title if 'groups' not in document else f'{title}: {group_title(group)}'}\n{table_text(table)}"
        for group, table in hazard_tables(fit, ages, level, arguments.interval, at).items()
    )
    # Where the groups share no curve, none of theirs is the result, so they stay together.
    lead, others = ([first], others) if measure.key in document else ([], [first, *others])
    parts += [*lead, "", table_text(fit.summary(level, interval=arguments.interval).reset_index())]
    if arguments.convention:
        other = fit.summary(level, interval=arguments.interval, convention=arguments.convention)
        parts += ["", f"In the {arguments.convention} convention", table_text(other.reset_index())]
    for name, rows in document["effects"].items() if estimates_of(fit).model.design.further else ():
        parts += [
            "",
            f"Factor on the {'odds' if fit.data.on_demand else 'rate'}, by {name}",
            table_text(pd.DataFrame(rows)),
        ]
    parts += others
    if "hazard_without_repeats" in document:
        parts += ["", "Hazard without repeats", table_text(pd.DataFrame(document["hazard_without_repeats"]))]
    notes = shared.closing_notes(arguments, estimates_of(fit).notes(), fit.data)
    if "probability_of_ageing" in document:
        parts.insert(2, notes.pop(0))
    return shared.Output("\n".join([*parts, "", *notes]), document)


def model_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that `fit_mle` and `fit_bayes` share."""
    own = {name: getattr(arguments, name) for name in ("form", "likelihood", "t0", "center", "knots")}
    return own | shared.model_options(arguments)


def fit_model(arguments: argparse.Namespace, data: FailureData) -> Fit:
    if arguments.form == "answer":
        return _fit_of_answer(arguments, data)
    shared.refuse(arguments, ("without",), "that is for --form answer")
    if arguments.method == "mle":
        unused = (*shared.BAYES_OPTIONS, *_POOLING_OPTIONS)
        shared.refuse(arguments, unused, "maximum likelihood has no priors and does not sample")
        shared.refuse(arguments, ("repeats",), "they have no maximum-likelihood fit. Use --method laplace")
        return fit_mle(data, **model_arguments(arguments), **shared.given(arguments, ("vary", *_terms())))
    further = shared.given(arguments, (*_POOLING_OPTIONS, "vary", *_terms()))
    return fit_bayes(data, **model_arguments(arguments), **further, **shared.bayes_options(arguments))


def check_options_of_answer(arguments: argparse.Namespace) -> None:
    reason = "the answer chooses its own model" + (". For another, give --form" if arguments.form is None else "")
    others = (*_POOLING_OPTIONS, "vary", "t0", "knots", "priors", *(name for name in _terms() if name != "change"))
    shared.refuse(arguments, others, reason)
    if arguments.likelihood != "full" or arguments.center is not False:
        raise InputError(f"--likelihood and --center cannot be used here: {reason}.")


def _fit_of_answer(arguments: argparse.Namespace, data: FailureData) -> Fit:
    shared.settle(arguments, method="laplace")
    check_options_of_answer(arguments)
    request, sampler = Request(**shared.request_options(arguments)), shared.given(arguments, SAMPLER_OPTIONS)
    return Fitter(request, resolve_seed(arguments.seed), arguments.method, sampler=sampler)(data, progress=True).fit
