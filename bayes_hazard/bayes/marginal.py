"""The posterior of β with λ₀ integrated out, for records taken as one population."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.bayes.rate_posterior import RatePosterior, probability_posterior
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.parameter import SEARCH_LIMIT, jacobians, values_at
from bayes_hazard.model.demand_likelihood import DemandLikelihood, shape_profile
from bayes_hazard.model.description import Model
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


@dataclass(frozen=True, eq=False)
class Marginal:
    """The marginal posterior of β. Groups and covariates are ignored.

    z is on the axes of the priors, and both z and β have shape (k, n).
    """

    model: Model
    priors: ModelPriors

    @cached_property
    def rates(self) -> ShapeLikelihood:
        model = self.model
        return shape_profile(model.form, model.weighted_data if model.has_tests else model.weighted_records)

    @cached_property
    def likelihood(self) -> ShapeLikelihood:
        return self.rates.under(self.model.likelihood)

    def beta_at(self, z: Floats) -> Floats:
        return values_at([prior.axis for prior in self.priors.beta], z)

    def rates_given(self, betas: Floats) -> RatePosterior:
        """The posterior of λ₀ from the total count, at each column of `betas`."""
        self.model.records._refuse_inspections("The posterior's density, on which this rests,")
        log_reference = np.ravel(self.priors.log_reference(self.model, betas[..., None]))
        if isinstance(self.rates, DemandLikelihood) and self.priors.rate:
            with np.errstate(all="ignore"):
                offset = log_reference + np.zeros(betas.shape[1])
                return probability_posterior(self.priors.rate, self.rates, betas, offset)
        log_exposure = self.rates.at_each(self.rates.log_exposure, betas)[:, 0]
        return self.priors.rate_posterior(self.model, self.model.records.n_failures, log_exposure, log_reference)

    def log_density(self, z: Floats) -> Floats:
        """The log posterior density of z, up to a constant."""
        with np.errstate(all="ignore"):
            betas = self.beta_at(z)
            total = self.likelihood.at_each(self.likelihood.value, betas)
            total = total + sum(prior.log_density(row) for prior, row in zip(self.priors.beta, z, strict=True))
            usable = np.isfinite(total)
            if self.model.likelihood == "full" and self.priors.rate and usable.any():
                total[usable] += self.rates_given(betas[:, usable]).log_marginal
        return np.where(total < np.inf, total, -np.inf)

    def log_joint(self, z: Floats, log_lambda0: Floats) -> Floats:
        """The log posterior density of each column of z with its log λ₀, up to the constant of `log_density`."""
        betas, rate = self.beta_at(z), self.priors.rate
        if not (isinstance(self.rates, DemandLikelihood) and rate):
            return np.asarray(self.log_density(z) + self.rates_given(betas).log_pdf(log_lambda0[:, None])[:, 0])
        at_reference = log_lambda0 + np.ravel(self.priors.log_reference(self.model, betas[..., None]))
        of_beta = sum(prior.log_density(row) for prior, row in zip(self.priors.beta, z, strict=True))
        of_rate = rate.log_density_on(self.model.form.rate_axis, at_reference)
        return np.asarray(of_beta + of_rate + self.rates.value_with(betas, log_lambda0))

    @cached_property
    def scan(self) -> tuple[Floats, Floats]:
        """For one parameter: values of z over its whole range, and the log density at each."""
        (prior,) = self.priors.beta
        z = np.union1d(prior.axis.stretch(np.linspace(-SEARCH_LIMIT, SEARCH_LIMIT, 81)), prior.narrow_z)
        values = self.log_density(z[None])
        if not np.isfinite(values).any():
            raise NotApplicableError(
                f"The {self.model.form.name} form gives these records no probability at any value of β."
            )
        return z[np.isfinite(values)], values[np.isfinite(values)]

    @cached_property
    def informative_failures(self) -> int:
        """How many failures bear on β. Counts bear on it only if their intervals contrast some ages with others."""
        likelihood, axes = self.likelihood, self.likelihood.axes
        if likelihood.data.has_counts:
            with np.errstate(all="ignore"):
                information = likelihood.score_and_information([axis.origin for axis in axes])[1]
            if not (np.diag(information) * jacobians(axes, np.zeros(len(axes))) ** 2 > 1e-12).any():
                return 0
        return likelihood.n_failures

    def check_proper(self) -> None:
        form, priors, advice = self.model.form, self.priors, "Use the default priors, or proper ones of your own."
        alpha, beta = (priors.rate and priors.rate.gamma_parameters) or (1, 1)
        if alpha + self.model.records.n_failures == 0:
            raise NotApplicableError(f"With no failures, a prior flat in log λ₀ gives an improper posterior. {advice}")
        data = self.model.records
        if data.on_demand and priors.rate and not priors.rate.is_proper and data.n_failures in (0, data.exposure):
            lacking = "successes" if data.n_failures else "failures"
            raise NotApplicableError(
                f"With no {lacking}, a prior flat in the log odds gives an improper posterior. {advice}"
            )
        unbounded = [each.axis.name for each in priors.beta if not each.is_proper]
        if len(priors.beta) > 1 and unbounded:
            raise InputError(
                f"A flat prior on the unbounded {', '.join(unbounded)} may give an improper posterior, which cannot be "
                f"ruled out for a form with several parameters. {advice}"
            )
        if self.model.has_tests and self.rates.n_failures and unbounded:
            raise NotApplicableError(
                f"For failures found at tests, a flat prior may give an improper posterior. {advice}"
            )
        if len(priors.beta) != 1 or not (unbounded or beta == 0) or self.model.has_tests:
            return
        axis, (z, values) = priors.beta[0].axis, self.scan
        mass = values + np.log1p(np.abs(z))
        for side, end, sign in ((1, -1, ""), (-1, 0, "−")):
            if mass[end] > mass.max() - 8 and not math.isfinite(axis.end(side)):
                raise NotApplicableError(
                    f"These priors give an improper posterior: under the {form.name} form, the likelihood does not "
                    f"fall away as {axis.name} goes to {sign}infinity. {advice} {form.improper_advice}".rstrip()
                )
