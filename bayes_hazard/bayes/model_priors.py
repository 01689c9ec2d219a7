"""The priors of one model: the user's, with defaults for the rest."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes import term_priors
from bayes_hazard.bayes.priors import BetaProbability, GammaRate, LognormalRate, Priors
from bayes_hazard.bayes.probability_priors import probability_prior
from bayes_hazard.bayes.pymc_priors import UserPrior, pymc_prior
from bayes_hazard.bayes.rate_posterior import Conjugate, RatePosterior, Tabulated
from bayes_hazard.bayes.spreads import sd_per_spread, spread_meaning, varying_axes
from bayes_hazard.display import listed
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.axis_priors import AxisPrior, Flat, HalfNormalZ, LogGammaZ, LogisticZ, NormalZ, StandardNormal
from bayes_hazard.forms.parameter import RATE_AXIS, Axis
from bayes_hazard.model.curves import Hazard
from bayes_hazard.model.demand_likelihood import profile_likelihood
from bayes_hazard.model.description import Model
from bayes_hazard.model.groups import Grouping, Level
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.terms.calendar import TREND_SCALE
from bayes_hazard.model.terms.scatter import SCATTER
from bayes_hazard.options import check_choice

# A default prior for a rate is made proper by this share of the records' exposure.
PRIOR_EXPOSURE = 1e-4
_TYPICAL_RATE_SD = 3.0
# The half-normal scale for the spread of log rates. It lets error factors of 10 between plants pass as ordinary.
_RATE_SPREAD = 1.5


@dataclass(frozen=True, eq=False)
class ModelPriors:
    """With partial pooling, `beta` and `rate` are the typical group's. With no pooling, each group has them.

    Attributes
    ----------
    beta : a prior for each of the form's coordinates.
    rate : None for a lifetime, and where `population` sets the mean rate. For demands it is that of the probability.
    reference_age : a rate is the hazard at this age, at the covariates' center. If None, it is λ₀.
    rate_is_average : whether the prior is instead on the expected number of failures over the whole exposure.
    population : by name, the priors of the spreads between groups, of their partial correlations, and of a gamma
        population's `population_alpha` and `population_beta`; and those of the parameters of the date and of repeats.
    trend_per_scatter : this multiple of the scatter is added in quadrature to the scale of the calendar trend.
    widest_trend : a limit that the trend's scale levels off at.
    """

    beta: tuple[AxisPrior, ...]
    rate: AxisPrior | None = None
    reference_age: float | None = None
    rate_is_average: bool = False
    coefficients: tuple[AxisPrior, ...] = ()
    population: Mapping[str, AxisPrior] = field(default_factory=dict)
    trend_per_scatter: float = 0.0
    widest_trend: float | None = None

    def block_scale(self, name: str, value_of: Callable[[str], Any]) -> Any:
        """What multiplies a block's standardised members. `value_of` gives a parameter's values by its name."""
        scale = value_of(name)
        if name == TREND_SCALE and self.trend_per_scatter:
            scale = (scale**2 + (self.trend_per_scatter * value_of(SCATTER)) ** 2) ** 0.5
        if name == TREND_SCALE and self.widest_trend:
            scale = scale * (1 + (scale / self.widest_trend) ** 2) ** -0.5
        return scale

    def log_reference(self, model: Model, beta: Any, xp: Any = np) -> Any:
        """The log of a rate over its λ₀."""
        if self.reference_age is None:
            return 0.0
        with np.errstate(all="ignore"):
            return model.form.log_h(np.array([self.reference_age]), beta, xp)

    def rate_posterior(self, model: Model, count: int, log_exposure: Floats, log_reference: Any = 0.0) -> RatePosterior:
        """The posterior of a multiplier of this exposure. The rate is exp(`log_reference`) times that multiplier."""
        prior = self.rate
        assert prior is not None
        offset = log_exposure - math.log(model.weighted_records.exposure) if self.rate_is_average else log_reference
        offset = offset + np.zeros(len(log_exposure))
        if prior.gamma_parameters:
            return Conjugate(*prior.gamma_parameters, count, log_exposure - offset, offset)
        own_exposure = (log_exposure - offset)[:, None]

        def log_density(log_rate: Floats) -> Floats:
            log_mean = log_rate + own_exposure
            return prior.log_density_on(RATE_AXIS, log_rate) + count * log_mean - np.exp(np.minimum(log_mean, 700))

        typical = prior.axis.coordinate_on(RATE_AXIS, prior.usual_z)
        return Tabulated(log_density, typical, np.log(count + 0.5) - own_exposure, offset)

    def describe(self, model: Model) -> dict[str, str]:
        grouping, described = model.grouping, {}
        whose = "typical " if grouping.has_typical_group else "each group's "
        for name, prior in zip(model.form.parameter_names, self.beta, strict=True):
            if name not in model.form.latent_parameters:
                described[f"{whose}{name}" if name in grouping.varying else name] = prior.description
        if self.rate is not None:
            whose = "mean " if grouping.is_conjugate else whose
            whose = "each group's " if rates_stand_alone(model) else whose if grouping.rate_varies else ""
            rate = "average rate" if self.rate_is_average else f"rate at age {self.reference_age:.7g}"
            if model.records.on_demand:
                rate = rate.replace("rate", "probability") if model.form.axes else "probability"
            described[whose + rate] = self.rate.description
        latent = set(model.design.latent_names)
        for prior in (*self.population.values(), *(each for each in self.coefficients if each.axis.name not in latent)):
            described["correlations" if prior.description == _LKJ else prior.axis.name] = prior.description
        return described


_LKJ = "LKJ(2)"


def rates_stand_alone(model: Model) -> bool:
    """Whether each group's rate has the prior to itself, with no population behind it."""
    grouping = model.grouping
    unpooled = model.likelihood == "conditional" or (grouping.pooling == "none" and grouping.rate_varies)
    return bool(grouping.modelled_levels) and unpooled


def spread_name(parameter: str, level: Level) -> str:
    return f"{parameter}_spread[{level.label}]"


def correlated_pairs(grouping: Grouping) -> list[tuple[str, str]]:
    """The pairs of parameters that may be correlated, as (later, earlier)."""
    names = grouping.varying if grouping.correlated else ()
    return [(later, earlier) for i, later in enumerate(names) for earlier in names[:i]]


def correlation_name(grouping: Grouping, pair: tuple[str, str], level: Level, partial: bool = False) -> str:
    """With only two parameters, their partial correlation is their correlation."""
    if len(grouping.varying) == 2:
        return f"correlation[{level.label}]"
    return f"{'partial_' if partial else ''}correlation of {pair[0]} and {pair[1]}[{level.label}]"


def correlation_priors(grouping: Grouping) -> dict[str, AxisPrior]:
    """The beta distributions of the partial correlations that make each level's whole matrix LKJ(2)."""
    priors: dict[str, AxisPrior] = {}
    for level in grouping.population_levels:
        for pair in correlated_pairs(grouping):
            name, later_columns = correlation_name(grouping, pair, level, True), grouping.varying.index(pair[1])
            priors[name] = LogisticZ(Axis(name, -1.0, 1.0), _LKJ, 1 + (len(grouping.varying) - later_columns) / 2)
    return priors


def spread_prior(model: Model, parameter: str, level: Level, stated: Any) -> AxisPrior:
    scale = model.form.usual_spread if parameter in model.form.parameter_names else _RATE_SPREAD
    axis = Axis(spread_name(parameter, level), 0.0, math.inf, origin=scale)
    prior = stated_or(stated, HalfNormalZ(axis, f"half-normal({scale:g})"))
    if own := [each for each in varying_axes(model) if each.name == parameter]:
        return replace(prior, description=f"{prior.description}, for the sd of {spread_meaning(model.form, own[0])}")
    return prior


def _sd_prior(model: Model, level: Level, stated: Any) -> AxisPrior:
    """The prior of the spread of β that follows from a prior of its sd in its own unit."""
    axis, *others = varying_axes(model)
    if others:
        raise InputError("Several parameters vary, each with its own unit, so beta_sd cannot apply. Use beta_spread.")
    factor, where = sd_per_spread(model, axis)
    in_own_unit = Axis(spread_name(axis.name, level), 0.0, math.inf, origin=factor * model.form.usual_spread)
    prior, unit = pymc_prior(stated, in_own_unit, "The prior beta_sd"), axis.unit(model.records.time_unit)
    stated_text = f"{prior.description} {unit}".strip()
    return prior.over(factor, f"{stated_text} for beta_sd, which is {factor:.4g} times this spread{where}")


def coefficient_prior(axis: Axis, sd: float = 2.5) -> AxisPrior:
    return NormalZ(axis, f"normal(0, {sd * axis.scale:.3g})", sd)


def stated_or(stated: Any, default: AxisPrior) -> AxisPrior:
    return default if stated is None else pymc_prior(stated, default.axis, f"The prior of {default.axis.name}")


def check_named_priors(priors: str, *others: str) -> None:
    check_choice("Unless it is a Priors object, priors", priors, ("default", "flat", *others))


@dataclass(frozen=True)
class Shrinking(Priors):
    """The shrinking priors for all that is not stated.

    `shares` narrows some of them, by name, for records that can hardly show the term. With a share of 0 it is absent.
    """

    shares: Mapping[str, float] = field(default_factory=dict)


def make_priors(model: Model, priors: Priors | str) -> ModelPriors:
    """The priors of a model of repairable equipment, from the `priors` of `fit_bayes`."""
    priors = Shrinking() if isinstance(priors, str) and priors == "shrinking" else priors
    is_flat = isinstance(priors, str) and priors == "flat"
    if not isinstance(priors, Priors):
        check_named_priors(priors, "shrinking")
        flat = Priors(
            BetaProbability(0, 0, "flat in the log odds")
            if model.records.on_demand
            else GammaRate(0.0, 0.0, "flat in log λ₀"),
            beta=dict.fromkeys(set(model.form.parameter_names) - set(model.form.latent_parameters), "flat"),
        )
        priors = flat if is_flat else Priors()
    # A probability's prior is always for the reference age, since its average has no closed form. So is that of a
    # rate whose failures are found at tests.
    is_stated = (priors.rate is not None and not is_flat) or not model.has_poisson_counts
    has_own_rates = model.is_one_population or rates_stand_alone(model)
    if model.is_one_population:
        _check_for_one_population(priors)
    made = ModelPriors(
        beta=_beta_priors(priors.beta, model),
        rate=None if priors.population_beta is not None else _rate_prior(priors.rate, model, has_own_rates),
        reference_age=_reference_age(priors, model) if is_stated or not model.is_one_population else None,
        rate_is_average=has_own_rates and not is_stated,
        coefficients=_coefficient_priors(priors.coefficients or {}, model, is_flat),
        population=_population_priors(priors, model) | _term_priors(priors.terms or {}, model),
    )
    if model.grouping.pooling == "none" and (is_flat or not all(each.is_proper for each in made.beta)):
        raise NotApplicableError(
            "With no pooling, flat priors can leave a sparse group's posterior improper. Use the default ones."
        )
    return _shrinking(model, made, priors.shares) if isinstance(priors, Shrinking) else made


def _term_priors(stated: Mapping[str, Any], model: Model) -> dict[str, AxisPrior]:
    defaults = term_priors.defaults(model)
    for name in stated:
        if name not in defaults:
            raise InputError(
                f"The model has no {name!r} to give a prior to; it has {listed([*defaults]) or 'no such term'}."
            )
    return {name: stated_or(stated.get(name), default) for name, default in defaults.items()}


def _shrinking(model: Model, usual: ModelPriors, shares: Mapping[str, float]) -> ModelPriors:
    """Each term beyond the log-linear one is likely to be next to nothing, and may well be large."""
    gammas = term_priors.SHRINKING | {name: scale.shrinking for name, scale in model.design.scales.items()}
    if model.grouping.frailty:
        gammas[spread_name("rate", model.grouping.levels[-1])] = gammas["frailty"]

    def shrunk(prior: AxisPrior) -> AxisPrior:
        name = prior.axis.name
        share = shares.get(name.partition("[")[0], 1.0)
        if isinstance(prior, UserPrior):
            return prior
        if share < 1 and isinstance(prior, NormalZ):
            return NormalZ(
                prior.axis, f"{prior.description}, times {share:.2g} for such short records", share * prior.sd
            )
        return term_priors.shrinking(prior, gammas.get(name), share)

    population, coefficients = {name: shrunk(each) for name, each in usual.population.items()}, [*usual.coefficients]
    trend, share = model.design.scales.get(TREND_SCALE), shares.get(TREND_SCALE, 1.0)
    if trend and not isinstance(stated := coefficients[trend.members[0]], UserPrior):
        per_scatter = share * term_priors.TREND_PER_SCATTER * (SCATTER in population)
        scale, coefficients[trend.members[0]] = term_priors.shrinking_trend(stated.axis, per_scatter)
        population[TREND_SCALE] = shrunk(scale)
        usual = replace(usual, trend_per_scatter=per_scatter, widest_trend=term_priors.WIDEST_TREND)
    beta = tuple(shrunk(each) if model.form.scaled_blocks else each for each in usual.beta)
    return replace(usual, beta=beta, population=population, coefficients=tuple(coefficients))


def _check_for_one_population(priors: Priors) -> None:
    if priors.rate is None and priors.reference_age is not None:
        raise InputError("reference_age says where a prior for the rate applies, but no such prior is given.")
    for option in ("coefficients", "rate_spread", "beta_spread", "beta_sd", "population_alpha", "population_beta"):
        if getattr(priors, option) is not None:
            needed = "covariates" if option == "coefficients" else "partial pooling"
            raise InputError(f"The prior {option} needs a model with {needed}.")


def _reference_age(priors: Priors, model: Model) -> float:
    form, age = model.form, model.ages.mid_age if priors.reference_age is None else float(priors.reference_age)
    for z in (-10.0, 10.0) if form.beta_is_trend else (0.0,):
        if not abs(Hazard(form, np.array([age])).log_value(form.beta_at([z] * len(form.axes)))[0]) < 1e100:
            raise NotApplicableError(
                f"At the reference age {age:g} the {form.name} hazard can be zero or infinite, so its rate there can "
                "have no prior. Choose an age among those observed."
            )
    return age


def _rate_prior(rate: Any, model: Model, has_own_rates: bool) -> AxisPrior:
    if model.records.on_demand:
        return probability_prior(rate, model, has_own_rates)
    if isinstance(rate, BetaProbability):
        raise InputError(
            "A beta prior is for a probability on demand. For a rate, use priors.gamma (gamma:ALPHA,BETA)."
        )
    exposure = model.weighted_records.exposure
    if rate is None and has_own_rates:
        # With a shape to estimate as well, Jeffreys' prior leaves the upper limit too low too often.
        alpha, kind = (1.0, "a flat prior") if model.form.axes else (0.5, "Jeffreys' prior")
        beta = PRIOR_EXPOSURE * exposure
        rate = GammaRate(alpha, beta, f"gamma(α = {alpha:g}, β = {beta:.4g}), which is {kind} made proper")
    elif rate is None:
        # Jeffreys' prior would tilt the typical rate upwards, the more so the more the groups differ.
        usual = (model.records.n_failures + 0.5) / exposure
        text = f"lognormal with σ = {_TYPICAL_RATE_SD:g}, about the records' overall rate of {usual:.3g}"
        rate = LognormalRate(math.log(usual), _TYPICAL_RATE_SD, text)
    if isinstance(rate, GammaRate):
        return LogGammaZ(RATE_AXIS, rate.description, rate.alpha, rate.beta)
    if isinstance(rate, LognormalRate):
        return NormalZ(replace(RATE_AXIS, origin=math.exp(rate.mu)), rate.description, rate.sigma)
    return pymc_prior(rate, RATE_AXIS, "Unless it is from bayes_hazard.priors, the rate's prior")


def _beta_priors(given: Any, model: Model) -> tuple[AxisPrior, ...]:
    form = model.form
    if given is not None and not isinstance(given, Mapping):
        if len(form.axes) != 1:
            raise InputError(
                f"The {form.name} form has {len(form.axes)} parameters, so one prior for beta cannot apply."
            )
        given = {form.axes[0].name: given}
    given = given or {}
    for name in given:
        check_choice(
            "The name of a parameter with a prior",
            name,
            [each for each in form.parameter_names if each not in form.latent_parameters],
        )

    def prior_of(default: AxisPrior) -> AxisPrior:
        stated = given.get(default.axis.name)
        is_flat = isinstance(stated, str) and stated == "flat"
        return Flat(default.axis, "flat") if is_flat else stated_or(stated, default)

    return tuple(map(prior_of, form.default_priors(model.records)))


def _coefficient_priors(stated: Mapping[str, Any], model: Model, is_flat: bool) -> tuple[AxisPrior, ...]:
    design, latent = model.design, set(model.design.latent_names)
    for name in stated:
        check_choice(
            "The name of a coefficient with a prior", name, [each for each in design.names if each not in latent]
        )
    if is_flat and design.names and not latent:
        if maximise(profile_likelihood(model, 0 * model.window_group)).status != "interior":
            raise NotApplicableError(
                "These covariates have no ordinary MLE, so flat priors may give an improper posterior."
            )
    elif is_flat and len(design.names) > len(latent):
        raise NotApplicableError(
            "Beside a term with shrunk effects, flat priors on coefficients may give an improper posterior."
        )

    def prior_of(axis: Axis, sd: float) -> AxisPrior:
        if axis.name in latent:
            return StandardNormal(axis, "normal(0, 1)")
        return Flat(axis, "flat") if is_flat else stated_or(stated.get(axis.name), coefficient_prior(axis, sd))

    return tuple(prior_of(axis, term.prior_sd) for term, _ in design for axis in term.axes)


def _population_priors(given: Priors, model: Model) -> dict[str, AxisPrior]:
    grouping, priors = model.grouping, {}
    for own, other in (("population_alpha", "rate_spread"), ("population_beta", "rate")):
        if getattr(given, own) is None:
            continue
        if not grouping.is_conjugate or len(grouping.levels) != 1:
            kind = "beta" if model.records.on_demand else "gamma"
            raise InputError(f"population_alpha and population_beta need population={kind!r}, and one level of groups.")
        if getattr(given, other) is not None:
            raise InputError(f"The priors {own} and {other} set the same thing. Give one of them.")
        priors[own] = pymc_prior(getattr(given, own), Axis(own, 0.0, math.inf, origin=1.0), own)
    for option in ("rate_spread", "beta_spread", "beta_sd"):
        kind, varies = ("rate", grouping.rate_varies) if option == "rate_spread" else ("beta", grouping.beta_varies)
        if getattr(given, option) is not None and not (grouping.population_levels and varies):
            raise InputError(f"The prior {option} needs partial pooling of the {kind}.")
    stated_spreads = {name: given.rate_spread if name == "rate" else given.beta_spread for name in grouping.varying}
    spreads = {
        spread_name(name, level): spread_prior(model, name, level, stated)
        for level in grouping.population_levels
        for name, stated in stated_spreads.items()
        if not (name == "rate" and given.population_alpha is not None)
    }
    if given.beta_sd is not None:
        in_own_unit = [_sd_prior(model, level, given.beta_sd) for level in grouping.population_levels]
        spreads |= {prior.axis.name: prior for prior in in_own_unit}
    return {**spreads, **priors, **correlation_priors(grouping)}
