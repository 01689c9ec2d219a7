"""The parameters that other tools print for the same two forms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Form
from bayes_hazard.options import check_choice

CONVENTIONS = {"power-law": "weibull", "minitab": "weibull", "log-linear": "exponential"}


class Derived(NamedTuple):
    """`value(beta, log λ₀)` gives a parameter, or if `is_log` its log."""

    name: str
    value: Callable[[Any, Any], Any]
    is_log: bool


def parameters_of(convention: str, form: Form) -> tuple[str, float, Derived]:
    """The convention's name for β, what it adds to β, and its other parameter."""
    check_choice("convention", convention, CONVENTIONS)
    if form.name != CONVENTIONS[convention]:
        raise InputError(f"The {convention} convention is for the {CONVENTIONS[convention]} form, not {form.name}.")
    if convention == "log-linear":
        center = form.settings["center"]
        return "beta", 0.0, Derived("alpha", lambda beta, log_lambda0: log_lambda0 - beta[0] * center, False)

    def log_lambda(beta: Any, log_lambda0: Any) -> Any:
        return log_lambda0 - beta[0] * np.log(form.settings["t0"]) - np.log1p(beta[0])

    if convention == "power-law":
        return "beta", 1.0, Derived("lambda", log_lambda, True)
    return (
        "shape",
        1.0,
        Derived("scale", lambda beta, log_lambda0: -log_lambda(beta, log_lambda0) / (1 + beta[0]), True),
    )
