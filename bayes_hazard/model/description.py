"""The one description of a model, on which every engine works."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.dates import DatedDesign, DateTerms, dated_design
from bayes_hazard.model.design import Design, linear_effects, make_design
from bayes_hazard.model.groups import Grouping
from bayes_hazard.model.repeats import check_repeats_can_be_seen
from bayes_hazard.model.segments import pick
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice

Effect = Literal["accelerated", "proportional"]
EFFECTS = {"accelerated": "accelerated life", "proportional": "proportional hazards"}
FEWEST_OBSERVATIONS = 5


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

    Where the date has effects, `data` has its windows cut at their steps, and `records` is what the user gave.
    """

    data: FailureData
    form: Form
    likelihood: Likelihood
    design: Design
    grouping: Grouping
    effect: Effect = "proportional"
    repeats: bool = False

    def __post_init__(self) -> None:
        check_choice("likelihood", self.likelihood, LIKELIHOODS)
        check_choice("effect", self.effect, EFFECTS)
        if self.data.on_demand and self.likelihood == "conditional":
            raise NotApplicableError(
                "Failures on demand have only the full likelihood. To judge ageing free of the differences between "
                "components, give group='component' (--group component)."
            )
        if self.form.repairs and self.likelihood == "conditional":
            raise NotApplicableError(
                f"Under {self.form.repairs}, a component's number of failures bears on its virtual age, so there is no "
                "conditional likelihood. Use the full one."
            )
        if self.form.repairs and (others := [name for name in self.terms if name != "frailty"]):
            raise NotApplicableError(
                f"The term {others[0]} takes the rate at each age as known in advance, but under {self.form.repairs} "
                "it depends on the failures before. Fit one or the other."
            )
        if (self.design.names or self.terms) and self.likelihood == "conditional":
            what = f"The term {next(iter(self.terms))} acts" if self.terms else "Covariates act"
            raise NotApplicableError(
                f"{what} on the rate, which the conditional likelihood leaves out. Use the full one."
            )

    @property
    def dates(self) -> DatedDesign | None:
        return self.design if isinstance(self.design, DatedDesign) else None

    @property
    def records(self) -> FailureData:
        return self.data if self.dates is None else self.dates.records

    @property
    def ages(self) -> FailureData | VirtualAge:
        """The object whose `age_range` and `mid_age` describe the observed ages: the records, or the virtual ages."""
        return self.form if isinstance(self.form, VirtualAge) else self.data

    @property
    def terms(self) -> dict[str, Any]:
        """The terms beyond age, covariates and groups, as arguments of `fit_bayes`."""
        of_dates = (
            {} if self.dates is None else {"calendar": self.dates.terms.calendar, "scatter": self.dates.terms.scatter}
        )
        named = of_dates | {"repeats": self.repeats, "frailty": self.grouping.frailty}
        return {name: value for name, value in named.items() if value}

    @property
    def why_no_mle(self) -> str:
        """What makes maximum likelihood meaningless for this model, if anything does."""
        reasons = {
            f"The {self.form.title}": self.form.why_no_mle,
            "A smooth calendar": self.terms.get("calendar") == "smooth" and "its smoothness is a prior",
            "Scatter": "scatter" in self.terms and "the periods' own effects would follow every count",
            "A model of repeats": self.repeats and "where there are none, their delay is not determined",
            "A frailty of demands": self.grouping.frailty
            and self.data.on_demand
            and "the components' own probabilities have no closed form; empirical_bayes fits their population",
            "A frailty beside imperfect repair": self.grouping.frailty
            and self.form.repairs
            and "the search over the share of age kept needs each rate in closed form",
        }
        return next((f"{what} has no maximum-likelihood fit: {why}." for what, why in reasons.items() if why), "")

    @cached_property
    def weighted_data(self) -> FailureData:
        """The records, with any offset in the weights of their windows."""
        return self.design.weighted(self.data)

    @cached_property
    def observations(self) -> FailureData:
        """`weighted_data`, with a component for each observation that cross-validation leaves out.

        Too few components cannot be left out one by one. For demands, each one's ages are then the observations.
        """
        data = self.weighted_data
        if not data.on_demand or data.n_components >= FEWEST_OBSERVATIONS:
            return data
        is_new = np.r_[True, np.diff([data.window_component, data.window_start, data.window_end]).any(axis=0)]
        names = np.array([f"{name}, row {row + 1}" for row, name in enumerate(data.label("component")[is_new])], object)
        unreplaced = np.zeros(len(names), dtype=bool)
        return replace(
            data, components=names, window_component=np.cumsum(is_new) - 1, failure_censored=unreplaced, installed=None
        )

    @property
    def usual_log_rate(self) -> float:
        """The log of the records' overall rate, or their overall log odds, with half a failure added."""
        data = self.weighted_data
        successes = 1 - (data.n_failures - 0.5) / self.data.exposure if data.on_demand else 1
        return math.log((data.n_failures + 0.5) / data.exposure / successes)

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
        """Whether all windows share one hazard, apart from any offset, and their failures are independent."""
        return not (self.grouping.modelled_levels or self.design.names or self.terms)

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
    def multiplier_name(self) -> str:
        """The name of λ₀ in results. For demands they give p₀, the probability whose odds are λ₀."""
        return "p0" if self.data.on_demand else "lambda0"

    @property
    def parameter_names(self) -> list[str]:
        return [*self.form.parameter_names, *self.design.names]

    @property
    def latent_parameters(self) -> list[str]:
        return [*self.form.latent_parameters, *self.design.latent_names]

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


def with_terms(model: Model, calendar: str | None = None, scatter: bool = False, repeats: bool = False) -> Model:
    """A model of repairable equipment, with these terms added."""
    for name, value in (("scatter", scatter), ("repeats", repeats)):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False; got {value!r}.")
    if repeats:
        check_repeats_can_be_seen(model.data)
        model = replace(model, data=model.data._with_single_failures("A model of repeats"), repeats=True)
    if calendar is None and not scatter:
        return model
    has_own_rates = model.grouping.pooling == "none" and model.grouping.rate_varies
    stratum = model.window_group * has_own_rates if model.form.changes_with_age else None
    return with_dates(model, DateTerms.for_records(model.data, calendar, bool(scatter), model.design, stratum))


def with_dates(model: Model, terms: DateTerms) -> Model:
    design = dated_design(model.data, model.design, terms)
    return replace(
        model, data=design.pieces.data, design=design, grouping=model.grouping.of_pieces(design.pieces.window)
    )
