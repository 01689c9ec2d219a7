"""The likelihoods as PyMC potentials, for an analyst's own model."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Bools
from bayes_hazard.bayes.compat import add_group, group, pymc
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.model.likelihood import Likelihood, informative_components
from bayes_hazard.model.repair_search import maintenance_cautions, with_repairs

pm, pt = pymc()

# This ends the name of a potential's terms in its graph, and of their coordinate in the model.
_BY_COMPONENT = "_component"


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
    knots: ArrayLike | None = None,
    repair: RepairKind = "minimal",
    maintenance: RepairKind | None = None,
) -> Any:
    """Add the full log likelihood (Atwood 1990, eq. 4) to the current PyMC model.

    `beta`, `lambda0` and `log_lambda0` are each a scalar, or have one value for each of `data.components`, in that
    order.

    Parameters
    ----------
    data : FailureData
        Records of failures in time.
    form : str or CustomForm
        The shape h of the hazard, as in `fit_bayes`.
    beta : tensor_like or list of tensor_like, optional
        β in the records' units, or a list for a form with several parameters. Outside the form's range of β, the
        potential is −∞. With `repair` or `maintenance`, the list ends with any shares of age kept.
    lambda0 : tensor_like, optional
        λ₀, per time unit of the records. Give either this or `log_lambda0`.
    log_lambda0 : tensor_like, optional
        The natural log of λ₀.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    name : str, default "likelihood"
        The potential's name in the model.
    knots : array_like, optional
        The ages of the knots of the piecewise or spline form, as in `fit_bayes`.
    repair : {"minimal", "perfect", "kijima1", "kijima2"}, default "minimal"
        What a repair does to the age, as in `fit_mle`.
    maintenance : {"minimal", "perfect", "kijima1", "kijima2"}, optional
        What preventive maintenance does to the age, likewise.

    Returns
    -------
    pytensor.tensor.TensorVariable
        The potential, which is already part of the model.
    """
    shape = with_repairs(make_form(form, data, t0, center, knots), data, repair, maintenance)
    if data.on_demand:
        raise NotApplicableError("These are failures on demand, which have no rate λ₀. Use potentials.demands.")
    warn(maintenance_cautions(shape, data, maintenance))
    if (lambda0 is None) == (log_lambda0 is None):
        raise InputError("Give either lambda0 or log_lambda0.")
    rate, betas = _value(lambda0 if log_lambda0 is None else log_lambda0, data, "lambda0"), _betas(beta, shape, data)
    log_rate, conditions = (pt.log(rate), [pt.all(rate > 0)]) if log_lambda0 is None else (rate, [])
    likelihood = Likelihood(shape, data, data.window_component)
    terms = likelihood.parts(betas, xp=pt).full(log_rate, pt)
    return _potential(name, likelihood, terms, informative_components(data, "full"), betas, conditions)


def conditional(
    data: FailureData,
    form: FormChoice,
    *,
    beta: Any = None,
    t0: float | None = None,
    center: float | bool = False,
    name: str = "likelihood",
    knots: ArrayLike | None = None,
) -> Any:
    """Add the conditional log likelihood (Atwood 1990, eq. 5), which has no λ₀, to the current PyMC model.

    Parameters
    ----------
    data : FailureData
        Records of failures in time.
    form : str or CustomForm
        The shape h of the hazard, as in `fit_bayes`.
    beta : tensor_like or list of tensor_like, optional
        β in the records' units: a scalar or one value for each component, as in `full`.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    name : str, default "likelihood"
        The potential's name in the model.
    knots : array_like, optional
        The ages of the knots of the piecewise or spline form, as in `fit_bayes`.

    Returns
    -------
    pytensor.tensor.TensorVariable
        The potential, which is already part of the model.
    """
    shape = make_form(form, data, t0, center, knots)
    likelihood, betas = Likelihood.conditional(shape, data), _betas(beta, shape, data)
    terms = likelihood.parts(betas, xp=pt).of_ages
    return _potential(name, likelihood, terms, informative_components(data, "conditional"), betas, [])


def demands(
    data: FailureData,
    form: FormChoice,
    *,
    beta: Any = None,
    p0: Any = None,
    log_odds0: Any = None,
    t0: float | None = None,
    center: float | bool = False,
    name: str = "likelihood",
    knots: ArrayLike | None = None,
) -> Any:
    """Add the binomial log likelihood of failures on demand to the current PyMC model.

    The log odds of failure are `log_odds0` + log h(t; β). `beta`, `p0` and `log_odds0` are each a scalar, or have one
    value for each of `data.components`, in that order.

    Parameters
    ----------
    data : FailureData
        Records of failures on demand.
    form : str or CustomForm
        The shape h of the hazard, as in `fit_bayes`.
    beta : tensor_like or list of tensor_like, optional
        β in the records' units, as in `full`.
    p0 : tensor_like, optional
        The probability of failure where h is 1. Give either this or `log_odds0`.
    log_odds0 : tensor_like, optional
        The log odds of `p0`.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    name : str, default "likelihood"
        The potential's name in the model.
    knots : array_like, optional
        The ages of the knots of the piecewise or spline form, as in `fit_bayes`.

    Returns
    -------
    pytensor.tensor.TensorVariable
        The potential, which is already part of the model.
    """
    shape = make_form(form, data, t0, center, knots)
    if not data.on_demand:
        raise NotApplicableError("These are failures in time, which have a rate. Use potentials.full.")
    if (p0 is None) == (log_odds0 is None):
        raise InputError("Give either p0 or log_odds0.")
    level, betas, conditions = _value(log_odds0 if p0 is None else p0, data, "p0"), _betas(beta, shape, data), []
    if p0 is not None:
        level, conditions = shape.rate_axis.coordinate(level, pt), [pt.all((level > 0) & (level < 1))]
    likelihood = Likelihood(shape, data, data.window_component)
    terms = likelihood.parts(betas, xp=pt).full(level, pt)
    return _potential(name, likelihood, terms, informative_components(data, "full"), betas, conditions)


def compute_log_likelihood(idata: Any, model: Any = None) -> Any:
    """Add a `log_likelihood` group to `idata`, as `az.loo` and `az.compare` need.

    PyMC's function of this name passes over potentials.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The result of sampling, with draws of all the model's free variables.
    model : pymc.Model, optional
        The model that was sampled. The default is the current one.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The same `idata`. The new group has a variable for each of the model's potentials from this module, with a value
        for each component that bears on it.
    """
    from pymc.pytensorf import compile as compile_pymc
    from pytensor.graph import ancestors

    model, posterior = pm.modelcontext(model), group(idata, "posterior")
    terms = {
        potential.name: each
        for potential in model.potentials
        for each in ancestors([potential], blockers=model.free_RVs)
        if each.name == potential.name + _BY_COMPONENT
    }
    if not terms:
        raise InputError("This model has no potential from bayes_hazard.potentials.")
    if missing := [each.name for each in model.free_RVs if each.name not in posterior]:
        raise InputError(f"idata has no draws of {missing[0]}. Keep all of the model's free variables when sampling.")
    evaluate = compile_pymc(model.free_RVs, list(terms.values()), on_unused_input="ignore")
    draws = [posterior[each.name].transpose("chain", "draw", ...).values for each in model.free_RVs]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    found = zip(*(evaluate(*(each[index] for each in draws)) for index in np.ndindex(shape)), strict=True)
    dataset = xr.Dataset(coords={"chain": posterior["chain"], "draw": posterior["draw"]})
    for (name, variable), values in zip(terms.items(), found, strict=True):
        dataset.coords[variable.name] = list(model.coords[variable.name])
        dataset[name] = ("chain", "draw", variable.name), np.reshape(values, (*shape, -1))
    return add_group(idata, "log_likelihood", dataset)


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
        names = f" ({', '.join(form.parameter_names)})" if k > 1 else ""
        raise InputError(f"The {form.name} form has {counted(k, 'parameter')}{names}; beta has {len(given)}.")
    return [_value(value, data, axis.name) for axis, value in zip(form.axes, given, strict=True)]


def _potential(
    name: str, likelihood: Likelihood, terms: Any, used: Bools, betas: list[Any], conditions: list[Any]
) -> Any:
    """The components that are not `used` have probability 1."""
    likelihood.data._require_certain("A potential")
    model, by_component = pm.modelcontext(None), terms + likelihood.constants
    by_component = by_component if used.all() else by_component[np.flatnonzero(used)]
    by_component.name = model.name_for(name) + _BY_COMPONENT
    model.add_coord(by_component.name, list(likelihood.data.components[used]))
    for axis, beta in zip(likelihood.form.axes, betas, strict=True):
        if likelihood.form.repairs and axis in likelihood.form.repairs.axes:
            conditions = [*conditions, pt.all((beta >= 0) & (beta <= 1))]
        elif axis.n_bounds:
            conditions = [*conditions, pt.all((beta > axis.lower) & (beta < axis.upper))]
    total = by_component.sum()
    return pm.Potential(name, pt.switch(pt.all(pt.stack(conditions)), total, -np.inf) if conditions else total)
