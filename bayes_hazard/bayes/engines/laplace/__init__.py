"""The posterior with no compiler and no Markov chain.

The innermost groups are integrated out by quadrature. A normal approximation of the few parameters that remain is then
corrected by importance sampling, and the groups' own values are drawn last.
"""

from collections.abc import Iterable, Iterator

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


def rough_samples(models: Iterable[Model], priors: ModelPriors, size: int, seed: int) -> Iterator[Draws]:
    """For models that differ only a little in their records. Each starts from the peak of the one before.

    There is one round of importance sampling and no diagnostic, which is enough for the spread of a count.
    """
    rng, near = np.random.default_rng([seed, 3]), None
    for number, model in enumerate(models):
        posterior = LogPosterior(model, priors)
        with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
            approximation = approximate(posterior, near, refine=False)
            points, near = rough_resample(posterior, approximation, size, rng), approximation.at_likely_scales()
            draws = posterior.draws(points, seed + number + 1, rng)
        yield draws
