"""Arguments that several commands share."""

import argparse
import sys
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from bayes_hazard.bayes.priors import WRITTEN_PRIORS, Priors, written_prior
from bayes_hazard.bayes.sampler_options import SAMPLER_OPTIONS, given_options
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import in_brief, printable
from bayes_hazard.errors import InputError
from bayes_hazard.files import check_not_input
from bayes_hazard.forms import AGEING_FORMS
from bayes_hazard.options import LIKELIHOODS
from bayes_hazard.provenance import Run, current_run

AGES_HELP = "the ages at which to give the hazard (default: five over those observed)"
_METHODS = {
    "mle": "is maximum likelihood",
    "nuts": "samples the posterior",
    "exact": "integrates the posterior, in milliseconds",
    "laplace": "approximates the posterior, with no compiling",
}
BAYES_OPTIONS = ("priors", "rate_prior", "reference_age", *SAMPLER_OPTIONS)


class Output(NamedTuple):
    """A command's result, for a person and for `--json`. The document has `warnings` and `warning_codes`."""

    text: str
    document: dict[str, Any]
    exit_code: int = 0


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], Output]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document; messages go to standard error")
    parser.set_defaults(run=run, parser=parser, has_failed_to_save=False)
    return parser


def new_run(arguments: argparse.Namespace) -> Run:
    """Its command has no `--save`, so that whoever repeats it cannot overwrite the record."""
    words = arguments.words
    kept = [each for before, each in pairwise(["", *words]) if "--save" not in (before, each.partition("=")[0])]
    names = [action.dest for action in arguments.parser._actions if action.dest != "help"]
    return Run(["bayes-hazard", *kept], {name: getattr(arguments, name) for name in names})


def typed(arguments: argparse.Namespace) -> dict[str, str]:
    """The flag of each option that the user gave, even if its value is the default."""
    flags = {word.partition("=")[0] for word in takewhile("--".__ne__, arguments.words)}
    # argparse has no public way to list a parser's options.
    return {
        action.dest: flag for action in arguments.parser._actions for flag in action.option_strings if flag in flags
    }


def settle(arguments: argparse.Namespace, **values: Any) -> None:
    """Give these options their values where the user gave none, and put those in the provenance too."""
    values = {name: value for name, value in values.items() if name not in typed(arguments)}
    vars(arguments).update(values)
    if run := current_run():
        run.options |= values


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers with commas between them") from None


def pair(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} needs an equals sign and a value after it")
    return role.strip(), name


def pair_with_blanks(text: str) -> tuple[str, str]:
    return (text[:-1].strip(), "") if text.find("=") == len(text) - 1 > 0 else pair(text)


def check_output(path: str, arguments: argparse.Namespace) -> None:
    """Before any long computation: the path can be written, and is no other file of this run."""
    others = [getattr(arguments, name, None) for name in ("register", "set_aside", "since")]
    check_not_input(path, [*getattr(arguments, "files", ()), *others])


def save(fit: Any, arguments: argparse.Namespace) -> None:
    """Write any `--save` file. If that fails, the result is still printed, and the exit code is 2."""
    try:
        if arguments.save:
            fit.save(arguments.save)
    except InputError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        arguments.has_failed_to_save = True


def add_details(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--details", action="store_true", help="also print every prior, and what each parameter means")


def closing_notes(arguments: argparse.Namespace, notes: Sequence[str], data: FailureData) -> list[str]:
    """What follows a result. A note that explains a parameter starts with its name, in backquotes.

    Each table keeps its one line on how it was read, because a column in the wrong role gives a wrong number.
    """
    short = in_brief((each for each in notes if not each.startswith("`")), "--details prints them")
    short += ["--details says what each parameter means."] * any(each.startswith("`") for each in notes)
    return [*(notes if arguments.details else short), *map(str, data.readings)]


def add_method(parser: argparse.ArgumentParser, *methods: str, default: str) -> None:
    meanings = "; ".join(f"{method} {_METHODS[method]}" for method in methods)
    parser.add_argument("--method", choices=methods, default=default, help=f"{meanings} (default: {default})")


def add_forms(parser: argparse.ArgumentParser) -> None:
    usual = ", ".join(AGEING_FORMS)
    parser.add_argument("--form", action="append", help=f"a hazard form to fit; may be repeated (default: {usual})")


def add_level_and_ages(parser: argparse.ArgumentParser, ages_help: str | None) -> None:
    parser.add_argument("--level", type=float, default=0.9, help="the level of all intervals (default: 0.9)")
    if ages_help:
        parser.add_argument("--ages", type=numbers, metavar="A,B,…", help=ages_help)
    seed = parser.get_default("seed") or "one is chosen and reported"
    parser.add_argument("--seed", type=int, metavar="N", help=f"repeats a run (default: {seed})")


def add_inference(parser: argparse.ArgumentParser, ages_help: str = AGES_HELP) -> None:
    add_estimates(parser, ages_help)
    add_groups(parser)
    add_priors(parser)


def add_estimates(parser: argparse.ArgumentParser, ages_help: str) -> None:
    meanings = "full (default) assumes one lambda0; conditional estimates beta without that assumption"
    parser.add_argument("--likelihood", choices=LIKELIHOODS, default="full", help=meanings)
    add_level_and_ages(parser, ages_help)


def add_groups(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("groups and covariates")
    add = group.add_argument
    add("--group", action="append", metavar="COLUMN", help="the groups' label; repeat it to nest, outermost first")
    add("--covariates", metavar="FORMULA", help="their effects, such as 'material + log(size)'")
    add("--offset", metavar="COLUMN", help="a label that the rate is proportional to, such as a length")
    add("--at", action="append", type=pair, metavar="NAME=VALUE", help="a covariate's value to predict at; repeatable")
    return group


def add_priors(parser: argparse.ArgumentParser, sampling: bool = True) -> None:
    group = parser.add_argument_group("priors and sampling" if sampling else "priors")
    add = group.add_argument
    meanings = "the default priors are weakly informative; flat ones are flat in beta and in log lambda0"
    choices = ["default", "flat"]
    if sampling:
        choices.append("shrinking")
        meanings += "; shrinking ones keep a spline or a further term small unless the records support it"
    add("--priors", choices=choices, help=meanings)
    add_rate_prior(add)
    if sampling:
        add_sampling(group)


def add_without(add: Callable[..., Any]) -> None:
    add("--without", action="append", metavar="NAME", help="leave a label or a term out of the answer; repeatable")


def add_rate_prior(add: Callable[..., Any]) -> None:
    usage = ", ".join(usage for _, usage in WRITTEN_PRIORS.values())
    add(
        "--rate-prior",
        metavar="PRIOR",
        help=f"for the rate or probability at the reference age: {usage} (constrained noninformative)",
    )
    add("--reference-age", type=float, metavar="AGE", help="where that prior applies (default: the mean observed age)")


def add_sampling(group: Any) -> None:
    add = group.add_argument
    add("--draws", type=int, metavar="N", help="draws in each chain (default: 2000)")
    add("--chains", type=int, metavar="N", help="the number of chains (default: 4)")
    add_tuning(group)


def add_tuning(group: Any) -> None:
    add = group.add_argument
    add("--tune", type=int, metavar="N", help="tuning steps in each chain (default: 1000; more with under 3 failures)")
    add("--target-accept", type=float, metavar="P", help="NUTS's acceptance target; raise it against divergences")


def model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    group = arguments.group[0] if arguments.group and len(arguments.group) == 1 else arguments.group
    return {"group": group, "covariates": arguments.covariates, "offset": arguments.offset}


def request_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `answer` that shape its model."""
    rate = arguments.rate_prior and written_prior(arguments.rate_prior, "--rate-prior")
    priors = Priors(rate, arguments.reference_age) if rate or arguments.reference_age is not None else None
    return model_options(arguments) | {"without": arguments.without or (), "change": arguments.change, "priors": priors}


def refuse(arguments: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    if flags := [f"--{name.replace('_', '-')}" for name in given(arguments, names)]:
        raise InputError(f"{' and '.join(flags)} cannot be used here: {reason}.")


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return given_options({name: getattr(arguments, name) for name in names})


def bayes_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `fit_bayes` and `analyze` that the command line gave."""
    if arguments.method == "exact":
        refuse(arguments, SAMPLER_OPTIONS, "the exact method does not sample")
    sampler = given(arguments, SAMPLER_OPTIONS)
    return {"method": arguments.method, "priors": given_priors(arguments), "seed": arguments.seed, **sampler}


def given_priors(arguments: argparse.Namespace) -> Priors | str:
    if arguments.priors in ("flat", "shrinking"):
        refuse(arguments, ("rate_prior", "reference_age"), f"--priors {arguments.priors} sets the prior of the rate")
        return str(arguments.priors)
    if arguments.rate_prior is None:
        return Priors(reference_age=arguments.reference_age)
    return Priors(written_prior(arguments.rate_prior, "--rate-prior"), arguments.reference_age)
