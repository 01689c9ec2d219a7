"""From a target to its draws."""

from __future__ import annotations

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes import model as models
from bayes_hazard.bayes import nuts
from bayes_hazard.bayes.condensed import LEAST_WINDOWS, Exposure, condense_windows
from bayes_hazard.bayes.draws import Distribution, Draws
from bayes_hazard.bayes.nuts import Run
from bayes_hazard.bayes.pooling.ensemble import Ensemble, from_trace
from bayes_hazard.bayes.pooling.model import build_pooled_model
from bayes_hazard.bayes.pooling.target import PooledTarget
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.target import Target
from bayes_hazard.frequentist.maximise import maximise
from bayes_hazard.inference.likelihood import ShapeLikelihood


def sample(target: Target, sampler: SamplerOptions, seed: int) -> tuple[Distribution, Run]:

    def attempt(exposure: Exposure | None) -> tuple[Floats, Run]:
        run = nuts.sample(models.build_model(target, exposure), models.starting_point(target), sampler, seed)
        return np.array([run.posterior[name] for name in target.form.parameter_names]).reshape(-1, size), run

    size, exposure = sampler.chains * sampler.draws, _condensed(target, np.zeros_like(target.data.window_component), 0)
    beta, run = attempt(exposure)
    if exposure and not exposure.holds(beta.T, np.array([target.data.n_failures])):
        beta, run = attempt(None)
    if models.samples_rate(target):
        return Draws(beta, run.posterior["log_lambda0"]), run
    return Draws(beta, target.rates_given(beta).quantile(np.random.default_rng(seed).random((size, 1)))[:, 0]), run


def sample_pooled(target: PooledTarget, sampler: SamplerOptions, seed: int) -> tuple[Ensemble, Run]:

    def attempt(exposure: Exposure | None) -> tuple[Ensemble, Run]:
        run = nuts.sample(build_pooled_model(target, exposure), {}, sampler, seed)
        return from_trace(target, run.posterior, seed), run

    spread = float(0 in target.structure.varying)
    exposure = None if target.design.names else _condensed(target.base, target.window_leaf, spread)
    ensemble, run = attempt(exposure)
    if exposure and not exposure.holds(target.base.form.axes[0].value(ensemble.values[-1][..., 0]), target.leaf_counts):
        return attempt(None)
    return ensemble, run


def _condensed(target: Target, group: Ints, spread: float) -> Exposure | None:
    """Nodes for the β that the sampler is likely to visit. If its draws go further, it runs again on the plain sums."""
    if target.likelihood != "full" or len(target.form.axes) != 1 or len(group) < LEAST_WINDOWS:
        return None
    if not target.form.log_linear:
        return condense_windows(target.form, target.data, group, np.zeros((1, 1)))
    (axis,), likelihood = target.form.axes, ShapeLikelihood.profile(target.form, target.data, group)
    if (peak := maximise(likelihood)).status != "interior":
        return None
    z, sd = axis.coordinate(peak.beta[0]), likelihood.derivatives(peak.beta)[1][0, 0] ** -0.5
    reach = 6 * sd / np.exp(axis.log_jacobian(z))
    reach += spread * (1.2 if target.form.name == "weibull" else 4.0)
    return condense_windows(target.form, target.data, group, axis.value(z + np.array([[-reach], [reach]])))
