"""The one description of a model, on which every engine works."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.design import Design, linear_effects, make_design
from bayes_hazard.model.groups import Grouping
from bayes_hazard.model.segments import pick
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice

Effect = Literal["accelerated", "proportional"]
EFFECTS = {"accelerated": "accelerated life", "proportional": "proportional hazards"}


class Parameters(NamedTuple):
    """A model's parameters for one group, in named blocks. Any draws are on the axis before the last.

    Attributes
    ----------
    beta : the form's parameters, one entry for each.
    coefficients : those of the covariates, on the last axis.
    log_lambda0 : the group's effect where all covariates are 0. For repairable equipment it is log λ₀.
    """

    beta: Beta
    coefficients: Any
    log_lambda0: Any

    def of_draws(self, rows: Any) -> Parameters:
        return Parameters(np.asarray(self.beta)[:, rows], self.coefficients[rows], self.log_lambda0[rows])


class Hazards(NamedTuple):
    """The hazard exp(`log_multiplier`)·h(t; `beta`). The last axis is for windows, and has length 1 if all agree."""

    beta: Beta
    log_multiplier: Any

    def of(self, windows: Ints | slice) -> Hazards:
        return Hazards([pick(each, windows) for each in self.beta], pick(self.log_multiplier, windows))

    def draw(self, rows: Any) -> Hazards:
        return Hazards([each[rows] for each in self.beta], self.log_multiplier[rows])


@dataclass(frozen=True, eq=False)
class Model:
    """Records, and all that is assumed about them apart from priors. A refit is `replace(model, …)`.

    Covariates and groups add up to one linear predictor. With the `proportional` effect it multiplies the hazard, and
    with the `accelerated` one it speeds up the clock. An offset always multiplies the hazard.
    """

    data: FailureData
    form: Form
    likelihood: Likelihood
    design: Design
    grouping: Grouping
    effect: Effect = "proportional"

    def __post_init__(self) -> None:
        check_choice("likelihood", self.likelihood, LIKELIHOODS)
        check_choice("effect", self.effect, EFFECTS)
        if self.design.names and self.likelihood == "conditional":
            raise NotApplicableError(
                "Covariates act on the rate, which the conditional likelihood leaves out. Use the full one."
            )

    @cached_property
    def weighted_data(self) -> FailureData:
        """The records, with any offset in the weights of their windows."""
        return self.design.weighted(self.data)

    @cached_property
    def window_group(self) -> Ints:
        """Each window's innermost group among those that differ."""
        levels = self.grouping.modelled_levels
        return levels[-1].window_group if levels else np.zeros(len(self.data.window_start), dtype=np.intp)

    @cached_property
    def group_failures(self) -> Ints:
        return np.bincount(self.window_group, self.data.window_failures).astype(np.intp)

    @property
    def is_one_population(self) -> bool:
        """Whether all windows share one hazard, apart from any offset."""
        return not (self.grouping.modelled_levels or self.design.names)

    @cached_property
    def center(self) -> Floats:
        """The covariates at which priors apply and searches work: their mean, unless that would change the model."""
        form, typical = self.form, np.ones(len(self.form.axes))
        is_same = form.has_multiplier or self.effect == "accelerated" or form.absorb(typical, 0.0) is not None
        return self.design.center * is_same

    @property
    def centered_covariates(self) -> Floats:
        return self.design.matrix - self.center

    @property
    def dimensions(self) -> dict[str, list[str]]:
        """The labels of the groups and of the covariates, as PyMC and xarray take them."""
        by_level = {level.dimension: level.names for level in self.grouping.modelled_levels}
        return by_level | ({"covariate": list(self.design.names)} if self.design.names else {})

    @property
    def parameter_names(self) -> list[str]:
        return [*self.form.parameter_names, *self.design.names]

    def hazards(self, parameters: Parameters, x: Floats, xp: Any = np) -> Hazards:
        """The hazard at each row of covariates."""
        predictor = parameters.log_lambda0
        if x.shape[1]:
            predictor = predictor + linear_effects(x, parameters.coefficients, xp)
        if self.effect == "accelerated":
            return Hazards(self.form.accelerated(parameters.beta, predictor, xp), 0 * predictor if xp is np else 0.0)
        return Hazards(parameters.beta, predictor)

    def window_hazards(self, by_group: Parameters, windows: Ints | None = None) -> Hazards:
        """The hazard of each window, or of these windows, from the innermost groups' parameters. It has no offset."""
        chosen = slice(None) if windows is None else windows
        beta, log_lambda0 = Hazards(by_group.beta, by_group.log_lambda0).of(self.window_group[chosen])
        with np.errstate(all="ignore"):
            return self.hazards(Parameters(beta, by_group.coefficients, log_lambda0), self.design.matrix[chosen])

    def baseline(self, parameters: Parameters, xp: Any = np) -> Beta:
        """The form's parameters as results state them. For a lifetime, that is where all covariates are 0."""
        if self.form.has_multiplier or self.is_one_population:
            return parameters.beta
        with np.errstate(all="ignore"):
            beta, log_multiplier = self.hazards(parameters, np.zeros((1, 0)), xp)
            return beta if self.effect == "accelerated" else self.form.absorb(beta, log_multiplier, xp) or beta


def describe_model(
    data: FailureData,
    form: Form,
    likelihood: Likelihood = "full",
    grouping: Grouping | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    effect: Effect = "proportional",
    without_empty: bool = False,
) -> Model:
    """`without_empty` gives a rate of 0, and no coefficient, to a covariate's categories that have no failures."""
    grouping = Grouping() if grouping is None else grouping
    own_rates = grouping.levels[0].window_group if grouping.pooling == "none" and grouping.rate_varies else None
    return Model(
        data,
        form,
        likelihood,
        make_design(data, covariates, offset, own_rates, form.has_multiplier, without_empty),
        grouping,
        effect,
    )
