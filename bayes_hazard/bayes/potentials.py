"""The two likelihoods as PyMC potentials."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Ints
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Form

pm, pt = pymc()


def full(
    data: FailureData,
    form: FormChoice,
    *,
    beta: Any = None,
    lambda0: Any = None,
    log_lambda0: Any = None,
    t0: float | None = None,
    center: float | bool = False,
    name: str = "likelihood",
) -> Any:
    """Add the full log likelihood (Atwood 1990, eq. 4) to the current model, and return the potential.

    `beta` and `lambda0` (or `log_lambda0`) are in the data's units. Each is a scalar, or has one value for each of
    `data.components`, in that order. For a form with several parameters, `beta` is a list of such values. Outside the
    form's range of β, the potential is −∞.
    """
    shape = make_form(form, data, t0, center)
    if (lambda0 is None) == (log_lambda0 is None):
        raise InputError("Give either lambda0 or log_lambda0.")
    rate = _value(lambda0 if log_lambda0 is None else log_lambda0, data, "lambda0")
    log_rate = pt.log(rate) if log_lambda0 is None else rate
    betas = _betas(beta, shape, data)
    window_rate = _at(log_rate, data.window_component)
    log_v = _log_integrals(shape, data, betas)
    expected = pt.exp(window_rate + log_v)
    counted = window_rate * data.window_failures if log_rate.ndim else log_rate * data.n_failures
    total = (
        _total_log_h(shape, data, betas, np.ones(len(data.failure_age), dtype=bool)) + counted.sum() - expected.sum()
    )
    return _potential(
        name, total + _tallies(data, log_v), shape, betas, *([pt.all(rate > 0)] if log_lambda0 is None else [])
    )


def conditional(
    data: FailureData,
    form: FormChoice,
    *,
    beta: Any = None,
    t0: float | None = None,
    center: float | bool = False,
    name: str = "likelihood",
) -> Any:
    """Add the conditional log likelihood (Atwood 1990, eq. 5), which has no λ₀. Otherwise as `full`."""
    shape = make_form(form, data, t0, center)
    betas, used = _betas(beta, shape, data), ~data.is_replacement
    counts = np.bincount(data.failure_component[used], minlength=data.n_components)
    counts += np.bincount(data.window_component, data.window_count).astype(int)
    log_v = _log_integrals(shape, data, betas)
    tallies = _tallies(data, log_v)
    if len(data.window_start) > data.n_components:
        # Each component's last window is the scale of its sum, which keeps the exponentials in range.
        scale = log_v[np.flatnonzero(data._is_last_window)]
        relative = pt.exp(log_v - scale[data.window_component])
        log_v = scale + pt.log(pt.inc_subtensor(pt.zeros(data.n_components)[data.window_component], relative))
    total = _total_log_h(shape, data, betas, used) - (counts * log_v).sum() + special.gammaln(counts + 1).sum()
    return _potential(name, total + tallies, shape, betas)


def _value(given: Any, data: FailureData, name: str) -> Any:
    value = pt.as_tensor_variable(given if hasattr(given, "owner") else np.asarray(given, dtype=float))
    if value.ndim == 0:
        return value
    if value.ndim > 1 or (value.type.shape[0] or int(value.shape[0].eval())) != data.n_components:
        raise InputError(f"{name} must be a scalar, or have one value for each of the {data.n_components} components.")
    return value


def _betas(beta: Any, form: Form, data: FailureData) -> list[Any]:
    k = len(form.axes)
    if k > 1 and getattr(beta, "ndim", 0) >= 1:
        beta = [beta[i] for i in range(int(pt.shape(beta)[0].eval()))]
    listed = isinstance(beta, list | tuple) and (k != 1 or len(beta) == 1)
    given = [] if beta is None else beta if listed else [beta]
    if len(given) != k:
        raise InputError(f"The {form.name} form has {k} parameter(s); beta has {len(given)}.")
    return [_value(value, data, axis.name) for axis, value in zip(form.axes, given, strict=True)]


def _at(value: Any, component: Ints) -> Any:
    return value[component] if value.ndim else value


def _log_integrals(form: Form, data: FailureData, betas: list[Any]) -> Any:
    window_betas = [_at(beta, data.window_component) for beta in betas]
    return form.log_integral(data.window_start, data.window_end, window_betas, pt) + np.log(data.window_weight)


def _tallies(data: FailureData, log_v: Any) -> Any:
    """The term of the failures that are known only by their window."""
    if not data.has_counts:
        return 0.0
    return (data.window_count * log_v).sum() - special.gammaln(data.window_count + 1).sum()


def _total_log_h(form: Form, data: FailureData, betas: list[Any], used: Bools) -> Any:
    ages = data.failure_age[used]
    if not len(ages):
        return 0.0
    if all(beta.ndim == 0 for beta in betas):
        return form.total_log_h(ages, betas, pt)
    return form.log_h(ages, [_at(beta, data.failure_component[used]) for beta in betas], pt).sum()


def _potential(name: str, total: Any, form: Form, betas: list[Any], *conditions: Any) -> Any:
    for axis, beta in zip(form.axes, betas, strict=True):
        if axis.n_bounds:
            conditions += (pt.all((beta > axis.lower) & (beta < axis.upper)),)
    return pm.Potential(name, pt.switch(pt.all(pt.stack(conditions)), total, -np.inf) if conditions else total)
