"""Every public function and method has a numpydoc docstring, with its parameters and what it returns."""

import inspect
import runpy

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import bayes_hazard as bh
from tests.support import ROOT
from tests.test_interface import MADE_BY_USERS, MODULES, ONLY_RETURNED, members

pytestmark = pytest.mark.pymc

# numpydoc's codes for a missing docstring or summary, wrong sections, and missing or incomplete parameters or returns.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10", "RT01", "RT03"}
WITH_EXAMPLES = [
    *(bh.read, bh.simulate, bh.fit_mle, bh.fit_bayes, bh.answer, bh.analyze, bh.compare, bh.rank, bh.empirical_bayes),
    *(
        bh.mean_cumulative_function,
        bh.lifetimes.fit,
        bh.risk.forecast,
        bh.risk.export,
        bh.MLE.hazard,
        bh.MLE.probability,
    ),
]
REFERENCE = runpy.run_path(str(ROOT / "docs/reference.py"))
NAMED = [getattr(module, name) for module in (bh, *(getattr(bh, each) for each in MODULES)) for name in module.__all__]
CLASSES = [*(each for each in NAMED if inspect.isclass(each) and not issubclass(each, Exception)), *ONLY_RETURNED]


def public_objects():
    methods = [inspect.getattr_static(cls, name) for cls in CLASSES for name in dir(cls) if not name.startswith("_")]
    return {path(each): each for each in (*MADE_BY_USERS, *filter(inspect.isfunction, NAMED + methods))}


def path(function):
    return f"{function.__module__}.{function.__qualname__}"


@pytest.mark.parametrize("name", sorted(public_objects()))
def test_it_is_documented(name):
    assert [message for code, message in validate(name)["errors"] if code in CHECKS] == []


@pytest.mark.parametrize("cls", CLASSES, ids=path)
def test_every_field_is_described(cls):
    fields = [line.partition(".")[2] for line in members(cls) if "(" not in line]
    assert [name for name in fields if not REFERENCE["description"](cls, name)] == []


def test_the_reference_describes_an_inherited_field():
    page = REFERENCE["pages"]()["Export"]
    assert ".. py:attribute:: notes\n\n      What the result rests on and assumes." in page


@pytest.mark.parametrize("function", WITH_EXAMPLES, ids=path)
def test_the_main_ones_have_an_example(function):
    """pytest runs the examples themselves, as doctests."""
    assert any(line.startswith(">>> ") for line in NumpyDocString(inspect.getdoc(function))["Examples"])
