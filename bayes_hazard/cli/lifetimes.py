"""`bayes-hazard lifetimes`."""

import argparse
from typing import Any

import pandas as pd

from bayes_hazard import lifetimes, risk
from bayes_hazard.analysis.ranking import rank
from bayes_hazard.bayes.sampler_options import SAMPLER_OPTIONS
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli import exporting
from bayes_hazard.cli.reading import add_reading, read_items
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import per, table_text
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.lifetimes.families import FAMILIES, family_of
from bayes_hazard.lifetimes.fitting import is_spline
from bayes_hazard.lifetimes.residuals import items_differ
from bayes_hazard.lifetimes.result import LifetimeFit, lifetime_tables, notes_of
from bayes_hazard.model.description import EFFECTS
from bayes_hazard.model.groups import group_title
from bayes_hazard.model.result import model_of, title_of
from bayes_hazard.options import check_ages, check_level, resolve_seed
from bayes_hazard.plain import plain_values, warnings_in
from bayes_hazard.risk.rates import FOR_CHANCES

_USUAL = ("exponential", "weibull", "gamma", "lognormal", "log-logistic", "gompertz")
_Part = tuple[list[str], dict[str, Any]]


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "lifetimes", "fit lifetimes of items that are replaced, not repaired", run)
    add = parser.add_argument
    add(
        "--distribution",
        action="append",
        metavar="NAME",
        help=f"may be repeated, to rank several (default: {', '.join(_USUAL)}); the exponential has a constant hazard; "
        f"the others are {', '.join(name for name in FAMILIES if name not in _USUAL)}, and for a posterior spline",
    )
    add("--knots", type=shared.numbers, metavar="A,B,…", help="the knots of the spline (default: evenly spaced)")
    shared.add_method(parser, "mle", "nuts", "laplace", default="mle")
    kinds = "for mle: normal, profile, plain, or if exponential chi-square or conservative; else equal-tailed or hdi"
    add("--interval", metavar="KIND", help=kinds)
    shared.add_level_and_ages(parser, shared.AGES_HELP.replace("the hazard", "survival and hazard"))
    add("--cause", metavar="COLUMN", help="fit competing risks, with each failure's cause in this column")
    add("--test", action="store_true", help="test the best mle fit by Kolmogorov-Smirnov, with a bootstrap")
    add("--forecast", type=float, metavar="TIME", help="predict the survivors' failures over this period")
    add("--max-age", type=float, metavar="AGE", help="with --forecast, count no failures beyond it, as for a warranty")
    add("--save", metavar="PATH", help="write the best fit as netCDF, for bh.load and ArviZ")
    effects = "how groups and covariates act: accelerated life (default), or proportional hazards with Cox's beside it"
    shared.add_groups(parser).add_argument("--effect", choices=EFFECTS, help=effects)
    add = exporting.add_event_export(parser, "the chance that a repair or recovery is not finished by each of --ages")
    add("--export-distribution", choices=FOR_CHANCES, help="the distribution of that chance (default: beta)")
    add("--for-group", action="append", metavar="NAME", help="with --group, the one to export; repeat it to nest")
    shared.add_sampling(parser.add_argument_group("sampling"))
    add_reading(parser, "give one")


def run(arguments: argparse.Namespace) -> shared.Output:
    check_level(arguments.level)
    if arguments.ages is not None:
        check_ages(arguments.ages)
    if arguments.forecast is None:
        shared.refuse(arguments, ("max_age",), "there is no --forecast")
    if arguments.save:
        shared.check_output(arguments.save, arguments)
    arguments.export_files = exporting.event_paths(arguments)
    if not arguments.export_files:
        shared.refuse(arguments, ("export_distribution", "for_group"), "that is for --export PATH")
    given = arguments.distribution or ()
    names = list(dict.fromkeys("spline" if is_spline(name) else family_of(name).name for name in given))
    if "spline" not in names:
        shared.refuse(arguments, ("knots",), "they are for --distribution spline")
    options = {"effect": arguments.effect, "method": arguments.method, **shared.model_options(arguments)}
    if arguments.method != "mle":
        if arguments.test:
            raise InputError("--test needs --method mle.")
        options |= shared.given(arguments, SAMPLER_OPTIONS) | {"seed": resolve_seed(arguments.seed)}
    else:
        unused = SAMPLER_OPTIONS if arguments.test else (*SAMPLER_OPTIONS, "seed")
        shared.refuse(arguments, unused, "maximum likelihood does not sample")
    with collected_warnings() as noticed:
        data = read_items(arguments)
        text, document = (_by_cause if arguments.cause else _ranked)(data, names, options, arguments)
    document = plain_values({"data": data.to_dict(), **document}, noticed)
    lines = [f"{data!r}.", *text, "", *map(str, data.readings)]
    return shared.Output("\n".join(lines).rstrip(), document, exporting.exit_code(document))


def _section(title: str, table: pd.DataFrame) -> list[str]:
    return ["", title, table_text(table.reset_index() if table.index.names[0] else table, 60)]


def _ranked(data: FailureData, names: list[str], options: dict[str, Any], arguments: argparse.Namespace) -> _Part:
    with collected_warnings():
        knots = {"spline": arguments.knots}
        fits = {
            name: lifetimes.fit(data, distribution=name, knots=knots.get(name), **options) for name in names or _USUAL
        }
    best, text, document = fits.get("exponential", next(iter(fits.values()))), [], {}
    if len(fits) > 1 and not data.n_failures:
        warn(
            Caution(
                "no-failures",
                f"With no failures the distributions cannot be ranked. Only the {best.form.title} is shown.",
            )
        )
    elif len(fits) > 1:
        ranking = rank(fits)
        best = fits[ranking.table["model"][0]]
        text, document = _section(ranking.conclusion, ranking.table), {"ranking": ranking.to_dict()}
    warn(best.warnings)
    more, entries = _fit_part(best, arguments)
    text += more
    document |= entries
    if not items_differ(model_of(best)) and data.failure_after is not None:
        steps = lifetimes.turnbull(data, arguments.level)
        text += _section("Turnbull survival, which falls after one age and by the other", steps.table)
        document["turnbull"] = steps.to_dict()
    elif not items_differ(model_of(best)):
        estimate = lifetimes.kaplan_meier(data, level=arguments.level)
        text += _section("Kaplan-Meier survival", estimate.table)
        document["kaplan_meier"] = estimate.to_dict()
    if arguments.effect == "proportional" and not (arguments.group or arguments.offset):
        try:
            table = lifetimes.cox(data, arguments.covariates, arguments.level)
            text += _section("Cox's coefficients, with no distribution assumed", table)
            document["cox"] = table.to_dict("index")
        except NotApplicableError as reason:
            warn(Caution("fit-left-out", str(reason)))
    elif arguments.effect == "proportional" and arguments.covariates:
        warn(
            Caution(
                "fit-left-out", "Cox's coefficients are left out, because they would ignore the groups or the offset."
            )
        )
    if arguments.test:
        check = lifetimes.kolmogorov_smirnov(best, seed=arguments.seed)
        text += ["", f"{check.conclusion} Seed: {check.details['seed']}."]
        document["test"] = check.to_dict()
    if arguments.forecast is not None:
        coming = risk.forecast(best, arguments.forecast, level=arguments.level, max_age=arguments.max_age)
        text += _section(coming.title, coming.table)
        document["forecast"] = coming.to_dict()
    if arguments.export_files:
        more, document["export"] = _export_part(best, arguments)
        text += more
    shared.save(best, arguments)
    return text, document


def _export_part(fit: LifetimeFit, arguments: argparse.Namespace) -> _Part:
    path = tuple(arguments.for_group or ())
    subject: dict[str, Any] = {"for_group": path[0] if len(path) == 1 else path or None, "at": dict(arguments.at or ())}
    distribution = arguments.export_distribution or "beta"
    chances = risk.export(fit, arguments.ages, arguments.level, distribution=distribution, **subject)
    notes = exporting.write_events(chances, arguments, arguments.export_files)
    text = [*_section(chances.title, chances.table), *chances.notes, *notes]
    return text, chances.to_dict() | {"files": arguments.export_files}


def _fit_part(fit: LifetimeFit, arguments: argparse.Namespace) -> _Part:
    level, options = arguments.level, {"interval": arguments.interval, "at": dict(arguments.at or ())}
    document = fit.to_dict(arguments.ages, level, **options)
    warn(warnings_in(document))
    text = ["", title_of(fit), f"{100 * level:g}% intervals, {document['interval']}.", *notes_of(fit)]
    text += _section("Parameters", fit.summary(level, interval=arguments.interval))
    if model_of(fit).design.names:
        text += _section("Coefficients", fit.coefficients(level, interval=arguments.interval))
    titles = "Survival", f"Hazard, {per(fit.data.time_unit)}", "Age by which a share has failed"
    for group, tables in lifetime_tables(fit, arguments.ages, level, **options).items():
        for title, table in zip(titles, tables.values(), strict=True):
            text += _section(title if fit.group is None else f"{title}: {group_title(group)}", table)
    return text, document


def _by_cause(data: FailureData, names: list[str], options: dict[str, Any], arguments: argparse.Namespace) -> _Part:
    shared.refuse(arguments, ("save", "interval", "forecast", "export"), "--cause makes several fits")
    if len(names) > 1 or arguments.test:
        raise InputError("--cause takes one --distribution, for all causes, and no --test.")
    fit, at = (
        lifetimes.fit_causes(data, arguments.cause, *names, knots=arguments.knots, **options),
        dict(arguments.at or ()),
    )
    document = fit.to_dict(arguments.ages, arguments.level, at=at)
    warn(warnings_in(document))
    form = next(iter(fit.fits.values())).form
    title = f"Competing risks, each with the {form.title}: {form.formula()}; {100 * arguments.level:g}% intervals"
    text = _section(title, fit.summary(arguments.level))
    if document["survival"]:
        text += _section("Probability of each cause", fit.probabilities(None, arguments.level, at=at))
        text += _section("Survival of all causes", fit.survival(arguments.ages, arguments.level, at=at))
    return text, document
