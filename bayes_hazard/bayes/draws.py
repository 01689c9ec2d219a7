"""Joint draws of all of a model's parameters, from its posterior or its prior."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.joint import JointValues, at_depth, own_rates, sum_to_each_depth
from bayes_hazard.bayes.model_priors import RATE_AXIS, ModelPriors, rates_stand_alone
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.parameter import coordinates_of
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.groups import Path
from bayes_hazard.model.likelihood import Likelihood, batches
from bayes_hazard.model.segments import pick
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


@dataclass(frozen=True, eq=False)
class Draws(JointValues):
    """`seed` fixes the draws of a new group. `recorded_log_exposure` saves computing the groups' exposures."""

    seed: int
    recorded_log_exposure: Floats | None = None

    @classmethod
    def of_one_population(cls, model: Model, priors: ModelPriors, beta: Floats, log_lambda0: Floats, seed: int) -> Self:
        """From draws of β, with shape (k, draws), and of log λ₀."""
        z = coordinates_of(model.form.axes, beta[..., None])
        values = {name: [row] for name, row in zip(model.form.parameter_names, z, strict=True)}
        values["rate"] = [log_lambda0[:, None] + priors.log_reference(model, beta[..., None])]
        return cls(model, priors, values, {}, np.zeros((len(log_lambda0), 0)), seed)

    def __len__(self) -> int:
        return len(self.coefficients)

    def values_at(self, path: Path) -> dict[str, Floats]:
        """One group's coordinates and log rate. Below the end of the path, the typical group is taken."""
        grouping, path = self.model.grouping, path[: len(self.model.grouping.modelled_levels)]
        if None in path and self.model.likelihood == "conditional":
            raise NotApplicableError(
                "Under the conditional likelihood the rates have no population, so a new group has no band."
            )
        known = [index for index in path if index is not None]
        own = np.array(known[-1:] or [0])
        values = {name: pick(at_depth(depths, len(known)), own) for name, depths in self.values.items()}
        for depth in range(len(known), len(grouping.population_levels)):
            # The same seed each time makes every question about the new group a question about one group.
            rng = np.random.default_rng([self.seed, depth])
            changes = self.deviations(depth, 1, rng) if depth < len(path) else {self.rate_name: self.to_median(depth)}
            values |= {name: values[name] + change for name, change in changes.items()}
        return values

    def at(self, path: Path) -> Parameters:
        beta, coefficients, log_lambda0 = self.parameters(self.values_at(path))
        return Parameters(np.reshape(beta, (-1, len(self), 1)), coefficients, log_lambda0)

    def window_hazards(self, rows: Ints, windows: Ints | None = None) -> Hazards:
        part = JointValues(self.model, self.priors, {}, {}, self.coefficients[rows])
        by_group = part.parameters({name: depths[-1][rows] for name, depths in self.values.items()})
        return self.model.window_hazards(by_group, windows)

    def deviations(self, depth: int, size: int, rng: np.random.Generator) -> dict[str, Floats]:
        """How `size` new groups differ from their parent at this depth."""
        grouping, changes = self.model.grouping, {}
        drawn = rng.normal(size=(len(self), size, len(grouping.parameters)))
        normal = dict(zip(grouping.parameters, np.moveaxis(drawn, -1, 0), strict=True))
        for name in grouping.varying:
            loadings, own = self.cholesky_row(name, depth)
            shared = sum(loading * normal[earlier] for earlier, loading in loadings.items())
            changes[name] = self.spread(name, depth) * (own * normal[name] + shared)
        if grouping.population == "gamma":
            alpha = np.broadcast_to(self.spread("rate", depth) ** -2, (len(self), size))
            changes["rate"] = log_gamma_draws(alpha, rng) - np.log(alpha)
        return changes

    @cached_property
    def log_exposures(self) -> list[Floats]:
        """At each depth, the logs of the exposures that the groups' rates multiply."""
        recorded = self.recorded_log_exposure
        with np.errstate(all="ignore"):
            return sum_to_each_depth(self.model, self._log_exposure() if recorded is None else recorded, logs=True)

    def _log_exposure(self) -> Floats:
        model, data = self.model, self.model.weighted_data
        beta = model.form.beta_at([self.values[name][-1] for name in model.form.parameter_names])
        if not (model.grouping.beta_varies or model.design.names):
            common = ShapeLikelihood.of(model)
            log_v = common.at_each(common.log_exposure, np.reshape(beta, (-1, len(self))))
        else:
            each = Likelihood(model.form, data, model.window_group, x=model.centered_covariates)
            parts = batches(np.arange(len(self)), len(data.window_start))
            windows = (each.log_integrals([row[part] for row in beta], self.coefficients[part]) for part in parts)
            log_v = np.vstack([each.windows.log_sum(log_integrals) for log_integrals in windows])
        return np.asarray(log_v - self.priors.log_reference(model, beta))

    def draw_integrated_rates(self) -> None:
        """Complete the draws with the rates that the sampler's model left out, each from its own count."""
        model, priors, rates = self.model, self.priors, self.values[self.rate_name]
        rng = np.random.default_rng(self.seed)
        if model.grouping.population == "gamma":
            alpha, means = self.spread("rate", len(rates) - 1) ** -2, pick(rates[-1], model.grouping.levels[-1].parent)
            log_inverse_scale = np.logaddexp(np.log(alpha) - means, self.log_exposures[-1])
            rates.append(log_gamma_draws(alpha + model.group_failures, rng) - log_inverse_scale)
        elif all(depth is None for depth in rates):
            rates[:] = [None] * (len(model.grouping.modelled_levels) + 1)
            all_counts = sum_to_each_depth(model, model.group_failures)
            for depth, own in own_rates(model, priors).items():
                counts, log_exposure = all_counts[depth], self.log_exposures[depth]
                if gamma := own.prior.gamma_parameters:
                    rates[depth] = _gamma_rates(*gamma, counts, log_exposure, own.offset(log_exposure), rng)
                else:
                    by_group = map(partial(priors.rate_posterior, model), counts, log_exposure.T)
                    rates[depth] = np.hstack([each.quantile(rng.random((len(self), 1))) for each in by_group])


def _gamma_rates(
    alpha: float, beta: float, counts: Ints, log_exposure: Floats, offset: Floats, rng: np.random.Generator
) -> Floats:
    """Draws of log rates whose multiples exp(`offset`) have this gamma prior."""
    if not (alpha + counts).all():
        raise NotApplicableError("A group has no failures, so a flat prior leaves its rate's posterior improper.")
    with np.errstate(divide="ignore"):
        log_inverse_scale = np.logaddexp(np.log(beta) + offset, log_exposure)
    return np.asarray(log_gamma_draws(np.broadcast_to(alpha + counts, log_exposure.shape), rng) - log_inverse_scale)


def prior_draws(model: Model, priors: ModelPriors, size: int, seed: int) -> Draws:
    if rates_stand_alone(model) and priors.rate_is_average:
        raise NotApplicableError(
            "Each group's rate has a noninformative prior of its own, which is not meant to predict a fleet. "
            "Give a prior for the rate, or pool partially."
        )
    rng, grouping, n_groups = np.random.default_rng(seed), model.grouping, len(model.group_failures)
    population = {name: prior.axis.value(prior.draw(rng, (size, 1))) for name, prior in priors.population.items()}
    coefficients = np.reshape([prior.axis.value(prior.draw(rng, (size,))) for prior in priors.coefficients], (-1, size))
    draws = Draws(model, priors, {}, population, coefficients.T, seed)
    for axis, prior in zip((*model.form.coordinates, RATE_AXIS), (*priors.beta, priors.rate), strict=True):
        if prior is None:
            draws.values["rate"] = [np.log(draws.spread("rate", 0) ** -2 / population["population_beta"])]
        elif (
            rates_stand_alone(model)
            if axis is RATE_AXIS
            else grouping.pooling == "none" and axis.name in grouping.varying
        ):
            draws.values[axis.name] = [None, prior.axis.coordinate_on(axis, prior.draw(rng, (size, n_groups)))]
        else:
            draws.values[axis.name] = [prior.axis.coordinate_on(axis, prior.draw(rng, (size, 1)))]
    for depth, level in enumerate(grouping.population_levels):
        for name, change in draws.deviations(depth, len(level.keys), rng).items():
            draws.values[name].append(pick(draws.values[name][-1], level.parent) + change)
    if priors.rate_is_average:
        draws.values["rate"][0] -= own_rates(model, priors)[0].offset(draws.log_exposures[0])
    return draws
