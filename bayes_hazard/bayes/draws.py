"""Joint draws of all of a model's parameters, from its posterior or its prior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints, batches, pick
from bayes_hazard.bayes.joint import JointValues, at_depth, own_rates, sum_to_each_depth
from bayes_hazard.bayes.model_priors import ModelPriors, rates_stand_alone
from bayes_hazard.bayes.populations import Population, population_of
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.parameter import coordinates_of
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.columns import Columns
from bayes_hazard.model.conjugate import draw_changes
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.groups import Path
from bayes_hazard.model.likelihood import Likelihood, component_log_likelihoods
from bayes_hazard.model.observations.base import Parts
from bayes_hazard.model.observations.failure_times import PoissonParts
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.progress import activity, reached

_MOST_OWN_VALUES, _FEWEST_DRAWS = 10_000_000, 40


@dataclass(frozen=True, eq=False)
class Draws(JointValues):
    """Joint draws of all of a model's parameters.

    Attributes
    ----------
    seed : fixes the draws that are made later, such as those of a new group.
    recorded_log_exposure : the logs of the innermost groups' exposures, if the sampler kept them.
    peak : the laplace method's peak, in its own coordinates. A refit to nearly the same records starts there.
    """

    seed: int
    recorded_log_exposure: Floats | None = None
    peak: Floats | None = None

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

    def row_hazards(self, group: Ints, x: Columns, rows: Ints) -> Hazards:
        """Under some of the draws, the hazards of rows with these innermost groups and these columns."""
        part = self.with_frailties.of_draws(rows)
        by_group = part.parameters({name: depths[-1] for name, depths in part.values.items()})
        with np.errstate(all="ignore"):
            return self.model.hazards(by_group, x, group=group)

    def window_hazards(self, rows: Ints) -> Hazards:
        return self.row_hazards(self.model.window_group, self.model.columns, rows)

    def affordable(self, most: float = math.inf, share: float = 1.0) -> "Draws":
        """The first draws, and no more of them than leaves time to draw each component's own rate.

        Only very large records get fewer for that. Their parameters are so well known that chance decides any count.
        A caller with several fits to go through gives each a `share` of that time.
        """
        if self.lacks_frailties:
            most = min(most, max(share * _MOST_OWN_VALUES // self.cells.cost, _FEWEST_DRAWS))
        if most >= len(self):
            return self
        first = self.of_draws(slice(int(most) // 2 * 2))
        vars(first)["cells"] = self.cells
        return first

    @property
    def innermost_beta(self) -> list[Any]:
        return self.model.form.beta_at([self.values[name][-1] for name in self.model.form.parameter_names])

    def parts_of(self, likelihood: Cells | Likelihood) -> Any:
        return self.referred(likelihood.parts(self.innermost_beta, self.effects(), repeats=self.repeats))

    def referred(self, parts: Parts) -> Any:
        """The parts with the exposure that the groups' rates multiply."""
        shift = self.priors.log_reference(self.model, self.innermost_beta) + np.zeros((len(self), 1))
        return replace(parts, log_exposure=parts.log_exposure - shift)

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
    def cells(self) -> Cells:
        """Those of the full likelihood, which the rates need under either."""
        return Cells(replace(self.model, likelihood="full") if self.model.likelihood != "full" else self.model)

    def group_parts(self) -> Iterator[tuple["Draws", Any]]:
        """The draws in batches, each with the innermost groups' parts of the likelihood."""
        for rows in batches(np.arange(len(self)), self.cells.cost):
            reached(f"{rows[0] / len(self):.0%}")
            with np.errstate(all="ignore"):
                parts = (some := self.of_draws(rows)).parts_of(self.cells)
            yield some, parts

    def innermost_population(self) -> Population:
        levels = self.model.grouping.levels
        log_mean = pick(self.values["rate"][len(levels) - 1], levels[-1].parent)
        return population_of(self.model, self.spread("rate", len(levels) - 1), log_mean)

    def _innermost_rates(self, dtype: Any) -> Floats:
        rng, rates = np.random.default_rng(self.seed), np.empty((len(self), len(self.model.group_failures)), dtype)
        first, recorded = 0, None if self.model.grouping.frailty else self.recorded_log_exposure
        known = recorded is not None and [(self, PoissonParts(0.0, recorded, self.model.group_failures))]
        for some, parts in known or self.group_parts():
            rates[first : first + len(some)] = some.innermost_population().draw_log_rates(parts, rng)
            first += len(some)
        return rates

    def component_log_likelihoods(self, rows: Ints) -> Floats:
        """Each component's log likelihood, with shape (draws, components).

        A frailty is integrated out, as it would be for a component that was left out of the fit.
        """
        self.model.records._require_certain("Leaving out components")
        if not self.model.grouping.frailty or self.model.observations.n_components > self.model.records.n_components:
            return component_log_likelihoods(self.model, self.window_hazards, rows, self.repeats)
        model, values = self.model, []
        likelihood = Likelihood.of_model(model)
        for own in batches(rows, len(likelihood.start) + len(likelihood.ages)):
            with np.errstate(all="ignore"):
                parts = (some := self.of_draws(own)).parts_of(likelihood)
            values.append(parts.of_ages + some.innermost_population().log_probability(parts))
        return np.asarray(np.vstack(values) + likelihood.constants)[:, model.record_group[model.records._first_windows]]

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
            changes["rate"] = draw_changes(alpha, parent_rate, self.model.records.on_demand, rng)
        return changes

    @cached_property
    def log_exposures(self) -> list[Floats]:
        """At each depth, the logs of the exposures that the groups' rates multiply."""
        recorded = self.recorded_log_exposure
        with np.errstate(all="ignore"):
            return sum_to_each_depth(self.model, self._log_exposure() if recorded is None else recorded, logs=True)

    def _log_exposure(self) -> Floats:
        model = self.model
        if model.grouping.beta_varies or model.design.names or model.repeats or not model.has_poisson_counts:
            return np.vstack([parts.log_exposure for _, parts in self.group_parts()])
        beta, common = self.innermost_beta, ShapeLikelihood.of(model)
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
