"""`bayes-hazard fit`."""

from __future__ import annotations

import argparse
from typing import Any

from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.cli import arguments as shared
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.inference.conventions import CONVENTIONS
from bayes_hazard.inference.fit import Fit
from bayes_hazard.options import check_ages, check_level
from bayes_hazard.plain import table_text


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "fit", "fit one form with one method", run)
    parser.add_argument(
        "--form", required=True, help="constant, exponential (log-linear), linear or weibull (power-law)"
    )
    parser.add_argument("--method", choices=("mle", "nuts", "exact"), default="nuts", help="default: nuts")
    parser.add_argument(
        "--interval",
        metavar="KIND",
        help="for a posterior, equal-tailed or hdi; for mle, normal, profile, plain or log, "
        "and with the conditional likelihood score or profile (default: the first)",
    )
    parser.add_argument("--convention", choices=CONVENTIONS, help="also give the parameters that other tools print")
    parser.add_argument("--t0", type=float, metavar="AGE", help="the Weibull t0 (default: the longest window)")
    parser.add_argument(
        "--center",
        type=float,
        nargs="?",
        const=True,
        default=False,
        metavar="AGE",
        help="measure the linear or exponential form's time from this age, or from the mean age under observation",
    )
    parser.add_argument("--group", metavar="COLUMN", help="with mle, a separate lambda0 for each value of this label")
    shared.add_inference(parser)
    shared.add_reading(parser)


def run(arguments: argparse.Namespace) -> shared.Output:
    level, ages = check_level(arguments.level), None if arguments.ages is None else check_ages(arguments.ages)
    fit = _fit(arguments)
    document = fit.to_dict(ages, level, interval=arguments.interval, convention=arguments.convention)
    parts = [
        fit._title(),
        f"{100 * level:g}% intervals, {document['interval']}. Rates are in 1/{fit.data.time_unit}.",
        "",
        table_text(fit.summary(level, interval=arguments.interval).reset_index()),
    ]
    if arguments.convention:
        other = fit.summary(level, interval=arguments.interval, convention=arguments.convention)
        parts += ["", f"In the {arguments.convention} convention", table_text(other.reset_index())]
    for group, table in fit._hazard_tables(ages, level, arguments.interval).items():
        parts += ["", "Hazard" if group is None else f"Hazard of {group}", table_text(table)]
    return shared.Output("\n".join([*parts, "", *fit._notes()]).rstrip(), document)


def _fit(arguments: argparse.Namespace) -> Fit:
    data, form, likelihood = shared.read_data(arguments), arguments.form, arguments.likelihood
    settings = {"t0": arguments.t0, "center": arguments.center}
    if arguments.method == "mle":
        shared.refuse(arguments, shared.BAYES_OPTIONS, "maximum likelihood has no priors and does not sample")
        return fit_mle(data, form, likelihood, group=arguments.group, **settings)
    shared.refuse(arguments, ("group",), "separate rates need --method mle")
    return fit_bayes(data, form, likelihood, **settings, **shared.bayes_options(arguments))
