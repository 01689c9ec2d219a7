"""Every public function and method has a numpydoc docstring, with its parameters and what it returns."""

import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import bayes_hazard as bh
from tests.test_interface import MADE_BY_USERS, MODULES, ONLY_RETURNED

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


def public_objects():
    modules = [bh, *(getattr(bh, name) for name in MODULES)]
    named = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [*(each for each in named if inspect.isclass(each) and not issubclass(each, Exception)), *ONLY_RETURNED]
    methods = [inspect.getattr_static(cls, name) for cls in classes for name in dir(cls) if not name.startswith("_")]
    return {path(each): each for each in (*MADE_BY_USERS, *filter(inspect.isfunction, named + methods))}


def path(function):
    return f"{function.__module__}.{function.__qualname__}"


@pytest.mark.parametrize("name", sorted(public_objects()))
def test_it_is_documented(name):
    assert [message for code, message in validate(name)["errors"] if code in CHECKS] == []


@pytest.mark.parametrize("function", WITH_EXAMPLES, ids=path)
def test_the_main_ones_have_an_example(function):
    """pytest runs the examples themselves, as doctests."""
    assert any(line.startswith(">>> ") for line in NumpyDocString(inspect.getdoc(function))["Examples"])
