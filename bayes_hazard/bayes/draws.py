"""Joint draws of all of a model's parameters, from its posterior or its prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.joint import JointValues, at_depth, own_rates, sum_to_each_depth
from bayes_hazard.bayes.model_priors import ModelPriors, rates_stand_alone
from bayes_hazard.bayes.populations import Population, population_of
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.parameter import coordinates_of
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.conjugate import draw_changes
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.groups import Path
from bayes_hazard.model.likelihood import Likelihood, Terms, batches, component_log_likelihoods
from bayes_hazard.model.segments import pick
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.model.shared_windows import fast_likelihood
from bayes_hazard.progress import activity, reached


@dataclass(frozen=True, eq=False)
class Draws(JointValues):
    """Joint draws of all of a model's parameters.

    Attributes
    ----------
    seed : fixes the draws that are made later, such as those of a new group.
    recorded_log_exposure : the logs of the innermost groups' exposures, if the sampler kept them.
    """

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
        if len(known) == len(grouping.levels) and self.lacks_frailties:
            return self.with_frailties.values_at(path)
        own = np.array(known[-1:] or [0])
        values = {name: pick(at_depth(depths, len(known)), own) for name, depths in self.values.items()}
        for depth in range(len(known), len(grouping.population_levels)):
            # The same seed each time makes every question about the new group a question about one group.
            rng = np.random.default_rng([self.seed, depth])
            rate, is_new = values[self.rate_name], depth < len(path)
            changes = self.deviations(depth, 1, rate, rng) if is_new else {self.rate_name: self.to_median(depth, rate)}
            values |= {name: values[name] + change for name, change in changes.items()}
        return values

    def at(self, path: Path) -> Parameters:
        beta, coefficients, log_lambda0 = self.parameters(self.values_at(path))
        return Parameters(np.reshape(beta, (-1, len(self), 1)), coefficients, log_lambda0)

    def window_hazards(self, rows: Ints, windows: Ints | None = None) -> Hazards:
        part = self.with_frailties.of_draws(rows)
        by_group = part.parameters({name: depths[-1] for name, depths in part.values.items()})
        return self.model.window_hazards(by_group, windows)

    def of_draws(self, rows: Ints | slice) -> "Draws":
        values = {name: [each if each is None else each[rows] for each in own] for name, own in self.values.items()}
        population = {name: each[rows] for name, each in self.population.items()}
        return Draws(self.model, self.priors, values, population, self.coefficients[rows], self.seed)

    @property
    def lacks_frailties(self) -> bool:
        """Whether the components' own rates are still to be drawn. A large fleet's would fill the memory."""
        return self.model.grouping.frailty and len(self.values["rate"]) == len(self.model.grouping.levels)

    @cached_property
    def with_frailties(self) -> "Draws":
        if not self.lacks_frailties:
            return self
        with activity("Drawing each component's own rate"):
            rates = self._innermost_rates(np.float32)
        return replace(self, values=self.values | {"rate": [*self.values["rate"], rates]})

    @cached_property
    def likelihood(self) -> Likelihood:
        return fast_likelihood(self.model)

    def group_terms(self, rows: Ints | None = None) -> Iterator[tuple["Draws", Terms]]:
        """The draws in batches, each with the innermost groups' terms of the likelihood.

        The exposure in those terms is the one that the groups' rates multiply.
        """
        model, rows = self.model, np.arange(len(self)) if rows is None else rows
        for number, own in enumerate(parts := list(batches(rows, self.likelihood.cost))):
            reached(f"{number / len(parts):.0%}")
            part = self.of_draws(own)
            beta = model.form.beta_at([part.values[name][-1] for name in model.form.parameter_names])
            with np.errstate(all="ignore"):
                terms = self.likelihood.terms(beta, part.effects(), repeats=part.repeats)
            log_exposure = terms.log_exposure - self.priors.log_reference(model, beta) + np.zeros((len(own), 1))
            yield part, terms._replace(log_exposure=log_exposure)

    def innermost_population(self) -> Population:
        levels = self.model.grouping.levels
        log_mean = pick(self.values["rate"][len(levels) - 1], levels[-1].parent)
        return population_of(self.model, self.spread("rate", len(levels) - 1), log_mean)

    def _innermost_rates(self, dtype: Any) -> Floats:
        rng, rates = np.random.default_rng(self.seed), np.empty((len(self), len(self.model.group_failures)), dtype)
        first, recorded = 0, None if self.model.grouping.frailty else self.recorded_log_exposure
        known = recorded is not None and [(self, Terms(0.0, recorded, self.model.group_failures))]
        for part, terms in known or self.group_terms():
            rates[first : first + len(part)] = part.innermost_population().draw_log_rates(terms, rng)
            first += len(part)
        return rates

    def component_log_likelihoods(self, rows: Ints) -> Floats:
        """Each component's log likelihood, with shape (draws, components).

        A frailty is integrated out, as it would be for a component that was left out of the fit.
        """
        if not self.model.grouping.frailty or self.model.observations.n_components > self.model.data.n_components:
            return component_log_likelihoods(self.model, self.window_hazards, rows, self.repeats)
        parts = [
            terms.of_ages + part.innermost_population().log_probability(terms) for part, terms in self.group_terms(rows)
        ]
        return np.asarray(np.vstack(parts) + self.likelihood.constants)[
            :, self.model.window_group[self.model.data._first_windows]
        ]

    def deviations(self, depth: int, size: int, parent_rate: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        """How `size` new groups differ from their parent at this depth."""
        grouping, changes = self.model.grouping, {}
        drawn = rng.normal(size=(len(self), size, len(grouping.parameters)))
        normal = dict(zip(grouping.parameters, np.moveaxis(drawn, -1, 0), strict=True))
        for name in grouping.varying:
            loadings, own = self.cholesky_row(name, depth)
            shared = sum(loading * normal[earlier] for earlier, loading in loadings.items())
            changes[name] = self.spread(name, depth) * (own * normal[name] + shared)
        if grouping.is_conjugate:
            alpha = np.broadcast_to(self.spread("rate", depth) ** -2, (len(self), size))
            changes["rate"] = draw_changes(alpha, parent_rate, self.model.data.on_demand, rng)
        return changes

    @cached_property
    def log_exposures(self) -> list[Floats]:
        """At each depth, the logs of the exposures that the groups' rates multiply."""
        recorded = self.recorded_log_exposure
        with np.errstate(all="ignore"):
            return sum_to_each_depth(self.model, self._log_exposure() if recorded is None else recorded, logs=True)

    def _log_exposure(self) -> Floats:
        model = self.model
        if model.grouping.beta_varies or model.design.names or model.repeats or model.data.on_demand:
            return np.vstack([terms.log_exposure for _, terms in self.group_terms()])
        beta = model.form.beta_at([self.values[name][-1] for name in model.form.parameter_names])
        common = ShapeLikelihood.of(model)
        log_v = common.at_each(common.log_exposure, np.reshape(beta, (-1, len(self))))
        return np.asarray(log_v - self.priors.log_reference(model, beta))

    def draw_integrated_rates(self) -> None:
        """Complete the draws with the rates that the sampler's model left out, each from its own count."""
        model, priors, rates = self.model, self.priors, self.values[self.rate_name]
        rng = np.random.default_rng(self.seed)
        if model.grouping.is_conjugate:
            if len(rates) == len(model.grouping.levels) and not model.grouping.frailty:
                rates.append(self._innermost_rates(np.float64))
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
    for axis, prior in zip((*model.form.coordinates, model.form.rate_axis), (*priors.beta, priors.rate), strict=True):
        name = "rate" if (is_rate := axis is model.form.rate_axis) else axis.name
        if prior is None:
            draws.values["rate"] = [np.log(draws.spread("rate", 0) ** -2 / population["population_beta"])]
        elif rates_stand_alone(model) if is_rate else grouping.pooling == "none" and name in grouping.varying:
            draws.values[name] = [None, prior.axis.coordinate_on(axis, prior.draw(rng, (size, n_groups)))]
        else:
            draws.values[name] = [prior.axis.coordinate_on(axis, prior.draw(rng, (size, 1)))]
    for depth, level in enumerate(grouping.population_levels):
        parent_rate = pick(draws.values["rate"][-1], level.parent)
        for name, change in draws.deviations(depth, len(level.keys), parent_rate, rng).items():
            draws.values[name].append(pick(draws.values[name][-1], level.parent) + change)
    if priors.rate_is_average:
        draws.values["rate"][0] -= own_rates(model, priors)[0].offset(draws.log_exposures[0])
    return draws
