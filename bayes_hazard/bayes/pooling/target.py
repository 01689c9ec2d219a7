"""The priors of a model with groups or covariates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_hazard.arrays import Ints
from bayes_hazard.bayes.axis_priors import AxisPrior, Flat, HalfNormalZ, coefficient_prior, pymc_prior
from bayes_hazard.bayes.pooling.structure import Structure
from bayes_hazard.bayes.priors import LognormalRate, Priors
from bayes_hazard.bayes.target import Target, make_target, reference_age_of
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.frequentist.maximise import maximise
from bayes_hazard.inference.design import Design
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import Likelihood, check_choice

_TYPICAL_RATE_SD = 3.0
# The half-normal scale of a spread. One of the rate lets error factors of 10 between plants pass as ordinary.
_RATE_SPREAD, _WEIBULL_SPREAD, _OTHER_SPREAD = 1.5, 0.5, 1.0


@dataclass(frozen=True, eq=False)
class PooledTarget:
    """`base` holds the records, weighted by any offset, and the priors of the typical group, or with no pooling of
    each group. Rates are at `reference_age` and at the covariates' center. `spreads` is keyed by level and parameter.
    A gamma population's `alpha` may have a prior in place of the rate's spread, and its `beta` in place of the rate.
    """

    base: Target
    structure: Structure
    design: Design
    reference_age: float
    spreads: Mapping[tuple[int, int], AxisPrior]
    coefficients: tuple[AxisPrior, ...]
    alpha: AxisPrior | None
    beta: AxisPrior | None

    @cached_property
    def window_leaf(self) -> Ints:
        """Each window's innermost group."""
        levels = self.structure.modelled_levels
        return levels[-1].window_group if levels else np.zeros(len(self.base.data.window_start), dtype=np.intp)

    @cached_property
    def leaf_counts(self) -> Ints:
        return np.bincount(self.window_leaf, self.base.data.window_failures).astype(np.intp)

    @property
    def rates_stand_alone(self) -> bool:
        """Whether each group's rate has the prior of `base` for itself."""
        return self.base.likelihood == "conditional" or (
            self.structure.pooling == "none" and self.structure.rate_varies
        )

    def describe_priors(self) -> dict[str, str]:
        structure, priors = self.structure, {}
        for index, (name, text) in enumerate(self.base.describe_priors().items()):
            is_rate = index == structure.rate_index
            if (is_rate and self.rates_stand_alone) or (index in structure.varying and structure.pooling == "none"):
                priors[f"each group's {name}"] = text
            elif index not in structure.varying:
                priors[name] = text
            elif not (is_rate and self.beta):
                priors[f"{'mean' if is_rate and structure.population == 'gamma' else 'typical'} {name}"] = text
        others = [*self.spreads.values(), *self.coefficients, *filter(None, (self.alpha, self.beta))]
        priors |= {prior.axis.name: prior.description for prior in others}
        return priors | ({"correlations": "LKJ(2)"} if structure.correlated else {})


def make_pooled_target(
    data: FailureData, form: Form, likelihood: Likelihood, priors: Priors | str, structure: Structure, design: Design
) -> PooledTarget:
    weighted = design.weighted(data)
    given = priors if isinstance(priors, Priors) else Priors()
    reference_age = reference_age_of(given, form, data)
    if isinstance(priors, Priors):
        priors = Priors(given.rate, None if given.rate is None else reference_age, given.beta)
    base = make_target(weighted, form, likelihood, priors)
    if structure.pooling == "none" and (priors == "flat" or base.has_improper_prior):
        raise NotApplicableError(
            "With no pooling, flat priors can leave a sparse group's posterior improper. Use the default ones."
        )

    alpha, beta = _gamma_priors(given, structure)
    spreads = _spread_priors(given, structure, form)
    coefficients = _coefficient_priors(given, priors == "flat", design, form, data)
    target = PooledTarget(base, structure, design, reference_age, spreads, coefficients, alpha, beta)
    if given.rate is not None or target.rates_stand_alone:
        return target
    if priors != "flat":
        # Jeffreys' prior would tilt the typical rate upwards, the more so the more the groups differ.
        usual = (data.n_failures + 0.5) / weighted.exposure
        text = f"lognormal with σ = {_TYPICAL_RATE_SD:g}, about the records' overall rate of {usual:.3g}"
        base = replace(base, rate_prior=LognormalRate(math.log(usual), _TYPICAL_RATE_SD, text))
    return replace(target, base=replace(base, reference_age=reference_age))


def _gamma_priors(given: Priors, structure: Structure) -> tuple[AxisPrior | None, AxisPrior | None]:
    if given.population_alpha is None and given.population_beta is None:
        return None, None
    if structure.population != "gamma" or len(structure.levels) != 1:
        raise InputError("population_alpha and population_beta need population='gamma', and one level of groups.")
    for own, other in (("population_alpha", "rate_spread"), ("population_beta", "rate")):
        if getattr(given, own) is not None and getattr(given, other) is not None:
            raise InputError(f"The priors {own} and {other} set the same thing. Give one of them.")

    def prior(name: str) -> AxisPrior | None:
        stated = getattr(given, name)
        return None if stated is None else pymc_prior(stated, Axis(name, 0.0, math.inf), name)

    return prior("population_alpha"), prior("population_beta")


def _spread_priors(given: Priors, structure: Structure, form: Form) -> dict[tuple[int, int], AxisPrior]:
    partial = structure.pooling == "partial"
    applies = {
        "rate_spread": structure.rate_varies,
        "beta_spread": bool(set(structure.varying) - {structure.rate_index}),
    }
    for option, varies in applies.items():
        if getattr(given, option) is not None and not (partial and varies):
            raise InputError(f"The prior {option} needs partial pooling of the {option.removesuffix('_spread')}.")
    spreads: dict[tuple[int, int], AxisPrior] = {}
    for depth, level in enumerate(structure.population_levels):
        for index in structure.varying:
            is_rate = index == structure.rate_index
            stated = given.rate_spread if is_rate else given.beta_spread
            scale = _RATE_SPREAD if is_rate else _WEIBULL_SPREAD if form.name == "weibull" else _OTHER_SPREAD
            axis = Axis(f"{structure.names[index]}_spread[{level.label}]", 0.0, math.inf, origin=scale)
            if stated is not None:
                spreads[depth, index] = pymc_prior(stated, axis, f"The prior of {axis.name}")
            elif not (is_rate and given.population_alpha is not None):
                spreads[depth, index] = HalfNormalZ(axis, f"half-normal({scale:g})")
    return spreads


def _coefficient_priors(
    given: Priors, flat: bool, design: Design, form: Form, data: FailureData
) -> tuple[AxisPrior, ...]:
    stated = given.coefficients or {}
    for name in stated:
        check_choice("The name of a coefficient with a prior", name, design.names)
    if flat and design.names and maximise(ShapeLikelihood.profile(form, data, None, design)).status != "interior":
        raise NotApplicableError(
            "These covariates have no ordinary MLE, so flat priors may give an improper posterior."
        )
    return tuple(
        pymc_prior(stated[axis.name], axis, f"The prior of {axis.name}")
        if axis.name in stated
        else Flat(axis, "flat")
        if flat
        else coefficient_prior(axis)
        for axis in design.axes
    )
