"""From a model and its priors to draws, by NUTS."""

from bayes_hazard.bayes.builder import build_model
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines import nuts
from bayes_hazard.bayes.engines.condensed import CondensedLikelihood, condense
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.sampler_variables import SamplerVariables
from bayes_hazard.model.description import Model


def sample(model: Model, priors: ModelPriors, options: SamplerOptions, seed: int) -> tuple[Draws, nuts.Run]:
    """Long sums are condensed where that is safe. If the draws go beyond where it is, NUTS runs again without."""
    variables = SamplerVariables(model, priors)

    def attempt(likelihood: CondensedLikelihood | None) -> tuple[Draws, nuts.Run]:
        run = nuts.sample(build_model(variables, likelihood), options, seed)
        return variables.draws(run.posterior, options.chains * options.draws, seed), run

    draws, run = attempt(condensed := condense(model))
    if condensed is None or condensed.holds(model.form.axes[0].value(draws.values[model.form.axes[0].name][-1])):
        return draws, run
    return attempt(None)
