"""The posterior to be computed: a likelihood, and priors fixed to one data set."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.axis_priors import AxisPrior, Flat, PyMCPrior, default_prior, pymc_prior
from bayes_hazard.bayes.draws import Draws, log_gamma_draws
from bayes_hazard.bayes.priors import GammaRate, LognormalRate, Priors
from bayes_hazard.bayes.rate_posterior import Conjugate, RatePosterior, Tabulated
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import SEARCH_LIMIT, Axis
from bayes_hazard.inference.curves import Hazard
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import Likelihood, check_choice

RatePrior = GammaRate | LognormalRate | PyMCPrior

# The default prior of the rate is made proper by this share of the data's exposure.
PRIOR_EXPOSURE = 1e-4


@dataclass(frozen=True, eq=False)
class Target:
    """`rate_prior` is on the hazard at `reference_age`, or if that is None on its average over the exposure."""

    data: FailureData
    form: Form
    likelihood: Likelihood
    beta_priors: tuple[AxisPrior, ...]
    rate_prior: RatePrior
    reference_age: float | None

    @cached_property
    def _profile(self) -> ShapeLikelihood:
        return ShapeLikelihood.profile(self.form, self.data)

    @cached_property
    def shape_likelihood(self) -> ShapeLikelihood:
        return self._profile if self.likelihood == "full" else ShapeLikelihood.conditional(self.form, self.data)

    def beta_at(self, z: Floats) -> Floats:
        """From coordinates to β, both with shape (k, n)."""
        return np.array([prior.axis.value(row) for prior, row in zip(self.beta_priors, z, strict=True)]).reshape(
            z.shape
        )

    def rates_given(self, betas: Floats) -> RatePosterior:
        """The posterior of λ₀ from the total count, at each column of `betas`."""
        log_exposure = self._profile.at_each(self._profile.log_exposure, betas)[:, 0]
        offset = self._rate_offset(betas, log_exposure)
        return self.rate_posterior(self.data.n_failures, log_exposure - offset, offset)

    def _rate_offset(self, betas: Floats, log_exposure: Floats) -> Floats:
        """The log of the rate that has the prior, less log λ₀."""
        if self.reference_age is None:
            return log_exposure - math.log(self.data.exposure)
        at_reference = Hazard(self.form, np.array([self.reference_age])).log_shape(betas[..., None])
        return np.asarray(at_reference[..., 0] + 0 * log_exposure)

    def rate_posterior(self, count: int, log_exposure: Floats, offset: Floats) -> RatePosterior:
        prior = self.rate_prior
        if isinstance(prior, GammaRate):
            return Conjugate(prior.alpha, prior.beta, count, log_exposure, offset)
        if isinstance(prior, LognormalRate):
            typical = prior.mu + prior.sigma * np.linspace(-4, 4, 9)
        else:
            typical = np.log(prior.axis.value(prior.typical_z))
        return Tabulated(self.log_rate_prior, typical, count, log_exposure, offset)

    def draw_from_prior(self, size: int, seed: int) -> Draws:
        rng = np.random.default_rng(seed)
        betas = np.array([prior.draw(rng, (size,)) for prior in self.beta_priors]).reshape(-1, size)
        offset = self._rate_offset(betas, self._profile.at_each(self._profile.log_exposure, betas)[:, 0])
        return Draws(betas, draw_log_rates(self.rate_prior, rng, (size,)) - offset)

    @property
    def has_improper_prior(self) -> bool:
        return any(isinstance(each, Flat) and each.axis.n_bounds < 2 for each in self.beta_priors)

    def log_rate_prior(self, log_rate: Floats) -> Floats:
        prior = self.rate_prior
        if not isinstance(prior, PyMCPrior):
            return np.asarray(prior.log_density(log_rate))
        with np.errstate(all="ignore"):
            z = prior.axis.coordinate(np.exp(log_rate))
            values = prior.log_density(np.nan_to_num(z)) - prior.axis.log_jacobian(z) + log_rate
        return np.where(np.isfinite(z), values, -np.inf)

    def log_marginal(self, z: Floats) -> Floats:
        """The log posterior density of z, with shape (k, n), up to a constant."""
        with np.errstate(all="ignore"):
            betas = self.beta_at(z)
            total = self.shape_likelihood.at_each(self.shape_likelihood.value, betas)
            total = total + sum(prior.log_density(row) for prior, row in zip(self.beta_priors, z, strict=True))
            usable = np.isfinite(total)
            if self.likelihood == "full" and usable.any():
                total[usable] += self.rates_given(betas[:, usable]).log_marginal
        return np.where(total < np.inf, total, -np.inf)

    @cached_property
    def survey(self) -> tuple[Floats, Floats]:
        """For one parameter: z over its whole range, and the log density there."""
        (prior,) = self.beta_priors
        z = prior.axis.stretch(np.linspace(-SEARCH_LIMIT, SEARCH_LIMIT, 81))
        if isinstance(prior, PyMCPrior):
            z = np.union1d(z, prior.typical_z)
        values = self.log_marginal(z[None])
        if not np.isfinite(values).any():
            raise NotApplicableError(f"The {self.form.name} form gives these records no probability at any value of β.")
        return z[np.isfinite(values)], values[np.isfinite(values)]

    @cached_property
    def informative_failures(self) -> int:
        """How many failures bear on β. Counts bear on it only if their intervals contrast some ages with others."""
        likelihood = self.shape_likelihood
        if self.data.has_counts:
            with np.errstate(all="ignore"):
                information = likelihood.score_and_information([axis.origin for axis in likelihood.axes])[1]
            scales = np.exp([axis.log_jacobian(0.0) for axis in likelihood.axes])
            if not (np.diag(information) * scales**2 > 1e-12).any():
                return 0
        return likelihood.n_failures

    def check_proper(self) -> None:
        advice = "Use the default priors, or proper ones of your own."
        if isinstance(self.rate_prior, GammaRate) and self.rate_prior.alpha + self.data.n_failures == 0:
            raise NotApplicableError(f"With no failures, a prior flat in log λ₀ gives an improper posterior. {advice}")
        unbounded = [each.axis.name for each in self.beta_priors if isinstance(each, Flat) and each.axis.n_bounds < 2]
        if len(self.beta_priors) > 1 and unbounded:
            raise InputError(
                f"A flat prior on the unbounded {', '.join(unbounded)} may give an improper posterior, which cannot be "
                f"ruled out for a form with several parameters. {advice}"
            )
        improper_rate = isinstance(self.rate_prior, GammaRate) and self.rate_prior.beta == 0
        if len(self.beta_priors) != 1 or not (unbounded or improper_rate):
            return
        axis, (z, values) = self.beta_priors[0].axis, self.survey
        mass = values + np.log1p(np.abs(z))
        for side, end in ((1, -1), (-1, 0)):
            if mass[end] > mass.max() - 8 and not math.isfinite(axis.end(side)):
                raise NotApplicableError(
                    f"These priors give an improper posterior: under the {self.form.name} form, the likelihood does "
                    f"not fall away as {axis.name} goes to {'−' * (side < 0)}infinity. {advice}"
                    + (" Centering the data also bounds β." if self.form.name == "linear" else "")
                )

    def describe_priors(self) -> dict[str, str]:
        rate = "average rate" if self.reference_age is None else f"rate at age {self.reference_age:.7g}"
        return {**{each.axis.name: each.description for each in self.beta_priors}, rate: self.rate_prior.description}


def draw_log_rates(prior: RatePrior, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    if isinstance(prior, LognormalRate):
        return rng.normal(prior.mu, prior.sigma, shape)
    if isinstance(prior, PyMCPrior):
        return np.log(prior.draw(rng, shape))
    if not (prior.alpha and prior.beta):
        raise NotApplicableError("The prior of the rate is improper, so nothing can be drawn from it.")
    return log_gamma_draws(np.full(shape, prior.alpha), rng) - math.log(prior.beta)


def check_named_priors(priors: str) -> None:
    check_choice("Unless it is a Priors object, priors", priors, ("default", "flat"))


def make_target(data: FailureData, form: Form, likelihood: Likelihood, priors: Priors | str) -> Target:
    if not isinstance(priors, Priors):
        check_named_priors(priors)
        flat = Priors(GammaRate(0.0, 0.0, "flat in log λ₀"), beta=dict.fromkeys(form.parameter_names, "flat"))
        priors, reference_age = flat if priors == "flat" else Priors(), None
    else:
        if priors.rate is None and priors.reference_age is not None:
            raise InputError("reference_age says where a prior for the rate applies, but no such prior is given.")
        for option in ("coefficients", "rate_spread", "beta_spread", "population_alpha", "population_beta"):
            if getattr(priors, option) is not None:
                raise InputError(
                    f"The prior {option} needs a model with "
                    f"{'covariates' if option == 'coefficients' else 'partial pooling'}."
                )
        reference_age = None if priors.rate is None else reference_age_of(priors, form, data)
    rate_prior = _rate_prior(priors.rate, form, data)
    target = Target(data, form, likelihood, beta_priors(priors.beta, form, data), rate_prior, reference_age)
    target.check_proper()
    return target


def reference_age_of(priors: Priors, form: Form, data: FailureData) -> float:
    age = data.mid_age if priors.reference_age is None else float(priors.reference_age)
    for z in (-10.0, 10.0) if form.beta_is_trend else (0.0,):
        if not abs(Hazard(form, np.array([age])).log_shape(form.beta_at([z] * len(form.axes)))[0]) < 1e100:
            raise NotApplicableError(
                f"At the reference age {age:g} the {form.name} hazard can be zero or infinite, so its rate there can "
                "have no prior. Choose an age among those observed."
            )
    return age


def _rate_prior(rate: Any, form: Form, data: FailureData) -> RatePrior:
    if rate is None:
        worth = PRIOR_EXPOSURE * data.exposure
        if form.axes:
            # With a shape to estimate as well, Jeffreys' prior leaves the upper limit too low too often.
            return GammaRate(1.0, worth, f"gamma(α = 1, β = {worth:.4g}), which is a flat prior made proper")
        return GammaRate(0.5, worth, f"gamma(α = 0.5, β = {worth:.4g}), which is Jeffreys' prior made proper")
    if isinstance(rate, GammaRate | LognormalRate):
        return rate
    return pymc_prior(rate, Axis("rate", 0.0, math.inf), "Unless it is from bayes_hazard.priors, the rate's prior")


def beta_priors(given: Any, form: Form, data: FailureData) -> tuple[AxisPrior, ...]:
    if given is not None and not isinstance(given, Mapping):
        if len(form.axes) != 1:
            raise InputError(
                f"The {form.name} form has {len(form.axes)} parameters, so one prior for beta cannot apply."
            )
        given = {form.axes[0].name: given}
    given = given or {}
    for name in given:
        check_choice("The name of a parameter with a prior", name, form.parameter_names)

    def prior_of(axis: Axis) -> AxisPrior:
        stated = given.get(axis.name)
        if stated is None:
            return default_prior(form, axis, data)
        if isinstance(stated, str) and stated == "flat":
            return Flat(axis, "flat")
        return pymc_prior(stated, axis, f"The prior of {axis.name}")

    return tuple(map(prior_of, form.axes))
