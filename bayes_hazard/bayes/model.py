"""The PyMC model of a target."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayes_hazard.bayes import potentials
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.condensed import Exposure, total_log_h
from bayes_hazard.bayes.priors import GammaRate, LognormalRate
from bayes_hazard.bayes.target import RatePrior, Target

pm, pt = pymc()


def samples_rate(target: Target) -> bool:
    """The conditional model has no λ₀, unless it would otherwise have no parameter at all."""
    return target.likelihood == "full" or not target.form.axes


def build_model(target: Target, exposure: Exposure | None = None) -> Any:
    """An `exposure` stands in for the sum over the windows."""
    data, form = target.data, target.form
    with pm.Model(model=None) as model:
        beta = [
            pm.Deterministic(prior.axis.name, prior.axis.value(prior.add_to_model(pm, f"{prior.axis.name}_z"), pt))
            for prior in target.beta_priors
        ]
        if not samples_rate(target):
            potentials.conditional(data, form, beta=beta)
            return model
        # Sampling a rate in the middle of the data, not λ₀, leaves the parameters nearly uncorrelated.
        log_exposure: Any = exposure and exposure.log_values(beta, pt)[0]
        if target.reference_age is None and exposure:
            offset = log_exposure - math.log(data.exposure)
        elif target.reference_age is None:
            log_v = form.log_integral(data.window_start, data.window_end, beta, pt) + np.log(data.window_weight)
            offset = pt.logsumexp(log_v) - math.log(data.exposure)
        else:
            offset = form.log_h(np.array([target.reference_age]), beta, pt)[0]
        log_lambda0 = pm.Deterministic("log_lambda0", _log_rate(target.rate_prior) - offset)
        pm.Deterministic("lambda0", pt.exp(log_lambda0))
        if exposure:
            counts = float(data.n_failures) * log_lambda0 - pt.exp(log_lambda0 + log_exposure)
            pm.Potential("likelihood", total_log_h(form, data.failure_age, beta, pt) + counts)
        else:
            potentials.full(data, form, beta=beta, log_lambda0=log_lambda0)
    return model


def starting_point(target: Target) -> dict[str, float]:
    """A vague prior's own centre can be orders of magnitude from the data's rate."""
    return dict.fromkeys(("rate_log__", "log_rate"), math.log((target.data.n_failures + 0.5) / target.data.exposure))


def _log_rate(prior: RatePrior) -> Any:
    if isinstance(prior, LognormalRate):
        return pm.Normal("log_rate", prior.mu, prior.sigma)
    if not isinstance(prior, GammaRate):
        return pt.log(pm.Deterministic("rate", prior.axis.value(prior.add_to_model(pm, "rate_z"), pt)))
    if prior.beta > 0:
        return pt.log(pm.Gamma("rate", alpha=np.float64(prior.alpha), beta=np.float64(prior.beta)))
    log_rate = pm.Flat("log_rate")
    if prior.alpha > 0:
        pm.Potential("rate_prior", prior.alpha * log_rate)
    return log_rate
