"""The posterior with no compiler and no Markov chain.

The innermost groups are integrated out by quadrature. A normal approximation of the few parameters that remain is then
corrected by importance sampling, and the groups' own values are drawn last.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_hazard.bayes.diagnostics import ImportanceDiagnostics
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.laplace.approximation import approximate
from bayes_hazard.bayes.engines.laplace.importance import resample, rough_resample
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.model.description import Model


@np.errstate(all="ignore")
def sample(model: Model, priors: ModelPriors, size: int, seed: int) -> tuple[Draws, ImportanceDiagnostics]:
    posterior, rng = LogPosterior(model, priors), np.random.default_rng([seed, 2])
    if not posterior.size:
        return posterior.draws(np.zeros((size, 0)), seed, rng), ImportanceDiagnostics(0.0, float(size))
    # The matrices are small, and on a busy machine BLAS's threads would spend their time waiting for each other.
    with threadpool_limits(1, "blas"):
        points, diagnostics = resample(posterior, approximate(posterior), size, rng)
    return posterior.draws(points, seed, rng), diagnostics


@np.errstate(all="ignore")
def rough_sample(model: Model, priors: ModelPriors, size: int, seed: int) -> Draws:
    """With one round of importance sampling and no diagnostic, which is enough for the spread of a count."""
    posterior, rng = LogPosterior(model, priors), np.random.default_rng([seed, 2])
    with threadpool_limits(1, "blas"):
        return posterior.draws(rough_resample(posterior, approximate(posterior, refine=False), size, rng), seed, rng)
