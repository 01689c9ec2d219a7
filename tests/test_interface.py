"""Programs written against a release must keep working, so `interface.txt` lists all that they may use.

A change may add a line, or add an optional argument to one. Nothing there may be removed, renamed or reordered.
"""

import argparse
import dataclasses
import inspect

import pytest

import bayes_hazard as bh
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.batches.exports import BatchExport
from bayes_hazard.analysis.batches.result import Batch
from bayes_hazard.analysis.comparison import Comparison
from bayes_hazard.analysis.coverage import Coverage
from bayes_hazard.analysis.groups import GroupAnalysis
from bayes_hazard.analysis.planning.outlook import Outlook
from bayes_hazard.analysis.planning.watchlist import Watchlist
from bayes_hazard.analysis.posterior_comparison import PosteriorComparison
from bayes_hazard.analysis.ranking import Ranking
from bayes_hazard.analysis.result import Analysis
from bayes_hazard.analysis.screens.result import Screen
from bayes_hazard.analysis.signing.changes import Changes
from bayes_hazard.analysis.signing.verification import Verification
from bayes_hazard.analysis.updates.result import Update
from bayes_hazard.analysis.verdict import Verdict
from bayes_hazard.bayes.diagnostics import Diagnostics, ImportanceDiagnostics
from bayes_hazard.checks.mean_cumulative import MeanCumulativeFunction
from bayes_hazard.cli import _parser
from bayes_hazard.data.origin import Reading, Source
from bayes_hazard.frequentist.empirical_bayes import EmpiricalBayes
from bayes_hazard.frequentist.score import ScoreTest
from bayes_hazard.lifetimes.causes import CauseFit
from bayes_hazard.lifetimes.competing import CompetingRisks
from bayes_hazard.lifetimes.inspections import Turnbull
from bayes_hazard.lifetimes.nonparametric import KaplanMeier
from bayes_hazard.lifetimes.parametric import Parametric
from bayes_hazard.model.region import Region
from bayes_hazard.risk.common_cause import CommonCause
from bayes_hazard.risk.counts import Forecast
from bayes_hazard.risk.overhauls import Overhaul
from bayes_hazard.risk.plans import Plan
from bayes_hazard.risk.rates import Export
from bayes_hazard.risk.trees.result import Risk
from tests.support import ROOT

pytestmark = pytest.mark.pymc

MODULES = ["checks", "datasets", "lifetimes", "potentials", "priors", "risk"]
MADE_BY_USERS = [bh.CustomForm, bh.Parameter, bh.Priors, bh.risk.Component]
ONLY_RETURNED = [
    *(Analysis, GroupAnalysis, Batch, Comparison, Verdict, Coverage, Ranking, EmpiricalBayes, MeanCumulativeFunction),
    *(Answer, BatchExport, Diagnostics, ImportanceDiagnostics, Reading, Region, ScoreTest, Source),
    *(CauseFit, CompetingRisks, KaplanMeier, Turnbull, Parametric, Export, Forecast, Overhaul, Plan),
    *(Update, CommonCause, Risk, PosteriorComparison, Watchlist, Outlook, Verification, Changes, Screen),
]


def signature(function):
    given = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in given if each.name != "self"]))


def members(cls):
    fields = [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in sorted({*dir(cls), *fields}):
        if not name.startswith("_"):
            value = inspect.getattr_static(cls, name, None)
            yield f"{cls.__name__}.{name}{signature(value) if inspect.isfunction(value) else ''}"


def python_lines():
    for prefix, module in {"bh": bh, **{f"bh.{name}": getattr(bh, name) for name in MODULES}}.items():
        for name in sorted(module.__all__):
            value = getattr(module, name)
            is_called = inspect.isfunction(value) or value in MADE_BY_USERS
            yield f"{prefix}.{name}{signature(value) if is_called else ''}"
            if inspect.isclass(value) and not issubclass(value, Exception):
                yield from members(value)
    for cls in ONLY_RETURNED:
        yield from members(cls)


def commands():
    return next(each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction)).choices


def command_lines():
    for command, parser in commands().items():
        yield f"bayes-hazard {command}"
        for action in sorted(parser._actions, key=lambda each: each.option_strings):
            if action.dest != "help":
                name = " ".join(action.option_strings) or action.metavar
                choices = f" {{{' '.join(action.choices)}}}" if action.choices else ""
                default = f" = {action.default}" if action.default else " (required)" * action.required
                yield f"bayes-hazard {command} {name}{choices}{default}"


def test_the_interface_is_the_listed_one():
    assert [*python_lines(), *command_lines()] == (ROOT / "tests/interface.txt").read_text("utf-8").splitlines()


def test_a_fits_form_offers_what_the_manual_says(valves):
    form = bh.fit_mle(valves, "weibull", t0=1000).form
    assert (form.name, form.formula(), form.settings) == ("weibull", "λ(t) = λ₀·(t/1000)^β", {"t0": 1000})


def test_every_option_is_explained():
    for command, parser in commands().items():
        unexplained = [each.dest for each in parser._actions if not each.help or each.help.startswith("default:")]
        assert unexplained == [], command
        assert command in parser.format_help()
