"""`bayes-hazard coverage`."""

import argparse
from typing import Any

from bayes_hazard.analysis.coverage import coverage
from bayes_hazard.bayes.fitting import Method, fit_bayes
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli.fit import add_form, model_arguments
from bayes_hazard.cli.reading import add_reading, read_data
from bayes_hazard.display import table_text
from bayes_hazard.forms import make_form
from bayes_hazard.options import resolve_seed


def register(commands: Any) -> None:
    parser = shared.add_command(commands, "coverage", "simulate how often each band holds for records like these", run)
    add_form(parser)
    add = parser.add_argument
    add("--beta", type=float, help="the true beta (default: its posterior median)")
    add("--expected-failures", type=float, metavar="N", help="the true number in a fleet (default: as observed)")
    add("--fleets", type=int, default=1000, metavar="N", help="how many to simulate (default: 1000)")
    shared.add_estimates(parser, shared.AGES_HELP)
    shared.add_groups(parser)
    shared.add_priors(parser, sampling=False)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> shared.Output:
    data, priors, seed = read_data(arguments), shared.given_priors(arguments), resolve_seed(arguments.seed)
    has_several = len(make_form(arguments.form, data, knots=arguments.knots).axes) > 1
    method: Method = "nuts" if arguments.group or arguments.covariates or has_several else "exact"
    fit = fit_bayes(data, method=method, seed=seed, progress=False, priors=priors, **model_arguments(arguments))
    same = {name: getattr(arguments, name) for name in ("beta", "expected_failures", "fleets")}
    result = coverage(fit, arguments.ages, arguments.level, seed=seed, at=dict(arguments.at or ()), **same)
    title, table, notes = result._display()
    return shared.Output("\n".join([title, "", table_text(table), "", *notes]), result.to_dict())
