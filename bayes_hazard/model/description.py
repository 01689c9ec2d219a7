"""The one description of a model, on which every engine works."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Bools, Floats, Ints, pick
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model import combinations
from bayes_hazard.model.columns import Columns, dense, indicators, linear_effects, row_codes
from bayes_hazard.model.dates import has_dates
from bayes_hazard.model.design import Design, Values
from bayes_hazard.model.groups import NEW_GROUP, Group, Grouping, Level, Path
from bayes_hazard.model.pieces import Pieces, cut_windows
from bayes_hazard.model.repeats import check_repeats_can_be_seen
from bayes_hazard.model.terms import asked_for
from bayes_hazard.model.terms.base import LOG_RATE, LabelTerm, Term, check_switch
from bayes_hazard.model.terms.covariates import Covariates
from bayes_hazard.model.terms.curves import Curves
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


class Shapes(NamedTuple):
    """The different curves among some rows: each row's index into them, and each curve's group and columns."""

    own: Ints
    group: Ints
    x: Columns


@dataclass(frozen=True, eq=False)
class Model:
    """Records, and all that is assumed about them apart from priors. A refit is `replace(model, …)`.

    The terms of the `design` and the groups add up to one linear predictor. With the `proportional` effect it
    multiplies the hazard, and with the `accelerated` one it speeds up the clock. An offset always multiplies the
    hazard.

    The exact likelihood sums over `pieces` of the windows, within which all terms are constant. A large dated fleet has
    millions, so they are cut only when first needed. Laplace's method, forecasts and plots work without them.
    """

    records: FailureData
    form: Form
    likelihood: Likelihood
    design: Design
    grouping: Grouping
    effect: Effect = "proportional"
    repeats: bool = False

    def __post_init__(self) -> None:
        check_choice("likelihood", self.likelihood, LIKELIHOODS)
        check_choice("effect", self.effect, EFFECTS)
        combinations.check_combination(self.features)

    @property
    def features(self) -> set[str]:
        """What the table of combinations calls the things that this model has."""
        has = {
            combinations.CONDITIONAL: self.likelihood == "conditional",
            combinations.DEMANDS: self.records.on_demand,
            combinations.TESTS: self.has_tests,
            combinations.UNCERTAIN: self.records._is_uncertain,
            combinations.NO_DATES: not has_dates(self.records),
            combinations.REPAIR: self.form.repairs,
            combinations.CONSTANT: not self.form.changes_with_age,
            combinations.TERM: self.terms,
            "covariates": self.design.covariates.names,
        }
        return {*self.terms, *(name for name, is_so in has.items() if is_so)}

    @property
    def has_tests(self) -> bool:
        """Whether this is repairable equipment, some of whose failures were found at tests."""
        return self.form.has_multiplier and self.records._has_tests

    @property
    def has_poisson_counts(self) -> bool:
        """Whether the groups' counts are Poisson given their rates, so that a gamma rate has a closed form."""
        return not (self.records.on_demand or self.has_tests)

    @property
    def ages(self) -> FailureData | VirtualAge:
        """The object whose `age_range` and `mid_age` describe the observed ages: the records, or the virtual ages."""
        return self.form if isinstance(self.form, VirtualAge) else self.records

    @cached_property
    def terms(self) -> dict[str, Any]:
        """All that the model has beyond age, covariates and groups, as arguments of `fit_bayes`."""
        named = dict[str, Any]()
        for term in self.design.further:
            is_one_of_several = isinstance(term, LabelTerm) and term.name in named
            named[term.name] = np.append(named[term.name], term.option).tolist() if is_one_of_several else term.option
        named |= {"repeats": self.repeats, "frailty": self.grouping.frailty}
        return {name: value for name, value in named.items() if value is not None and value is not False}

    @property
    def why_no_mle(self) -> str:
        """What makes maximum likelihood meaningless for this model, if anything does."""
        reasons = {
            f"The {self.form.title}": self.form.why_no_mle,
            **{f"A model with {term.title}": term.why_no_mle for term in self.design.further},
        }
        own = (f"{what} has no maximum-likelihood fit: {why}." for what, why in reasons.items() if why)
        return next(own, "") or str(combinations.refusal_of(self.features | {combinations.MLE}) or "")

    def source_of_rates(self, label: str) -> str:
        """The argument through which the values of a label have rates of their own, or "" if they have none."""
        grouping, has_rates = self.grouping, self.grouping.rate_varies
        sources = {each.label: "frailty" for each in grouping.modelled_levels if has_rates}
        sources |= {each.label: "group" for each in grouping.named_levels if has_rates}
        sources |= dict.fromkeys(self.design.covariates.levels, "covariates")
        sources |= {factors.title: "crossed" for factors, _ in self.design.factors()}
        return next((source for name, source in sources.items() if name.casefold() == str(label).casefold()), "")

    @cached_property
    def weighted_records(self) -> FailureData:
        """The records, with any offset in the weights of their windows."""
        return _weighted(self.records, self.design.covariates.log_offset)

    @cached_property
    def rough_records(self) -> FailureData:
        """`weighted_records`, with each hidden failure in the middle of its interval, for choosing coordinates."""
        if not self.has_tests:
            return self.weighted_records
        data = self.weighted_records
        return replace(data, failure_age=(data._earliest_ages + data.failure_age) / 2, failure_after=None)

    @cached_property
    def record_group(self) -> Ints:
        """For each window of the records, its innermost group among those that differ."""
        levels = self.grouping.modelled_levels
        return levels[-1].window_group if levels else np.zeros(len(self.records.window_start), dtype=np.intp)

    @cached_property
    def pieces(self) -> Pieces:
        return cut_windows(self.records, self.design.edges, self.design.own_dates, self.has_tests)

    @cached_property
    def weighted_data(self) -> FailureData:
        """The pieces, with any offset in their weights."""
        return self.with_offset(self.pieces)

    def with_offset(self, pieces: Pieces) -> FailureData:
        return _weighted(pieces.data, self.design.covariates.log_offset[pieces.window])

    @cached_property
    def window_group(self) -> Ints:
        """`record_group` for each of the pieces."""
        return self.record_group[self.pieces.window]

    @cached_property
    def columns(self) -> Columns:
        """The terms' columns for each of the pieces."""
        return self.design.columns(self.pieces.window, *self.pieces.dates)

    def with_effects(self, coefficients: Floats) -> FailureData:
        """`weighted_data`, with these coefficients' effects on the log rate about the center in its weights too."""
        on_rate = coefficients * (self.design.acts_on == LOG_RATE)
        return _weighted(self.weighted_data, np.clip(self.columns @ on_rate - self.design.center @ on_rate, -100, 100))

    def of_rows(self, records: FailureData, piece: Ints) -> Model:
        """A model of other records, each of whose windows has the group and the columns of one of these pieces."""
        window, own = self.pieces.window[piece], self.design.covariates
        covariates = replace(own, matrix=dense(self.columns[piece]), log_offset=own.log_offset[window])
        design = Design(replace(covariates, records=records, means=self.design.center, names=self.design.names))
        return replace(self, records=records, design=design, grouping=self.grouping.of_pieces(window))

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
        data = self.weighted_records
        successes = 1 - (data.n_failures - 0.5) / self.records.exposure if data.on_demand else 1
        return math.log((data.n_failures + 0.5) / data.exposure / successes)

    @cached_property
    def group_failures(self) -> Ints:
        return np.bincount(self.record_group, self.records.window_failures).astype(np.intp)

    @property
    def labelled_levels(self) -> dict[str, Level]:
        """The labels whose values have results of their own, from the outermost in."""
        levels, curves = {each.label: each for each in self.grouping.named_levels}, self.design.term(Curves)
        is_new = curves and curves.label.casefold() not in map(str.casefold, levels)
        return levels | ({curves.label: curves.level} if curves and is_new else {})

    def windows_of(self, path: Path, at: Values) -> Bools:
        """Which windows of the records are those of a `subject`. A typical or a new group has them all."""
        chosen, curves = np.ones(len(self.record_group), dtype=bool), self.design.term(Curves)
        if curves and (place := curves.level.positions.get((str((at or {}).get(curves.label)),))) is not None:
            chosen &= curves.level.window_group == place
        if path and None not in path:
            chosen &= self.grouping.levels[len(path) - 1].window_group == path[-1]
        return chosen

    def subject(self, group: Group, at: Values = None) -> tuple[Path, Values]:
        """What a result for this `for_group` and `at` is of. A group may name a value that has a curve of its own."""
        curves, grouping = self.design.term(Curves), self.grouping
        if curves is None or group is None:
            return grouping.path(group), at
        parts, labels = group if isinstance(group, tuple | list) else (group,), self.labelled_levels
        place = [label.casefold() for label in labels].index(curves.label.casefold())
        names_a_curve = parts[0] is NEW_GROUP or (str(parts[0]),) in curves.level.positions
        if not grouping.named_levels and (names_a_curve or str(parts[0]) not in self.records.components):
            curves.row({curves.label: parts[0]})
            return grouping.path(() if len(parts) == 1 else group), {**(at or {}), curves.label: parts[0]}
        is_named = place < min(len(parts), len(grouping.named_levels))
        return grouping.path(group), {**(at or {}), curves.label: parts[place]} if is_named else at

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
    def centered_columns(self) -> Columns:
        if not self.design.further:
            return self.columns - self.center
        return self.columns - indicators(0 * self.pieces.window, 1) @ sparse.csr_array(self.center[None])

    @property
    def dimensions(self) -> dict[str, list[str]]:
        """The labels of the groups and of the covariates, as PyMC and xarray take them."""
        by_level = {level.dimension: level.names for level in self.grouping.modelled_levels}
        return by_level | ({"covariate": list(self.design.names)} if self.design.names else {})

    @property
    def multiplier_name(self) -> str:
        """The name of λ₀ in results. For demands they give p₀, the probability whose odds are λ₀."""
        return "p0" if self.records.on_demand else "lambda0"

    @property
    def parameter_names(self) -> list[str]:
        return [*self.form.parameter_names, *self.design.names]

    @property
    def latent_parameters(self) -> list[str]:
        return [*self.form.latent_parameters, *self.design.latent_names]

    def shapes(self, group: Ints, x: Columns) -> Shapes:
        """The different curves among rows with these innermost groups and these columns."""
        group = group * self.grouping.beta_varies
        x = sparse.csr_array(x)[:, self.design.acts_on != LOG_RATE]
        first, own = alike_rows(group, row_codes(x))
        return Shapes(own, group[first], x[first])

    def own_curves(self, beta: Beta, coefficients: Any, shapes: Shapes, xp: Any = np) -> Hazards:
        """The curves of some `shapes`, from the groups' β. Each meets its group's curve at the middle age."""
        form, beta, acts_on = self.form, [pick(each, shapes.group) for each in beta], self.design.acts_on
        if not self.design.changes_shape:
            return Hazards(beta, 0.0)
        shape, places = form.shape_of(beta, xp), np.flatnonzero(acts_on != LOG_RATE)
        for i in np.unique(acts_on[places]):
            mine = acts_on[places] == i
            shape[i] = shape[i] + linear_effects(shapes.x[:, mine], coefficients[..., places[mine]], xp)
        own, middle = form.beta_of_shape(shape, xp), np.full(len(shapes.group), self.ages.mid_age)
        return Hazards(own, form.log_h(middle, beta, xp) - form.log_h(middle, own, xp))

    def on_log_rate(self, coefficients: Any) -> Any:
        """The coefficients, with 0 for those that act on the shape."""
        return coefficients * (self.design.acts_on == LOG_RATE) if self.design.changes_shape else coefficients

    def hazards(self, parameters: Parameters, x: Columns, xp: Any = np, group: Ints | None = None) -> Hazards:
        """The hazard at each row of columns. With `group`, the parameters are the groups', and it gives each row's."""
        beta, coefficients, predictor = parameters
        predictor = predictor if group is None else pick(predictor, group)
        if x.shape[1]:
            predictor = predictor + linear_effects(x, self.on_log_rate(coefficients), xp)
        if self.design.changes_shape:
            shapes = self.shapes(np.zeros(x.shape[0], dtype=np.intp) if group is None else group, x)
            beta, shift = self.own_curves(beta, coefficients, shapes, xp).of(shapes.own)
            return Hazards(beta, predictor + shift)
        beta = beta if group is None else [pick(each, group) for each in beta]
        if self.effect == "accelerated":
            return Hazards(self.form.accelerated(beta, predictor, xp), 0 * predictor if xp is np else 0.0)
        return Hazards(beta, predictor)

    @np.errstate(all="ignore")
    def window_hazards(self, by_group: Parameters) -> Hazards:
        """The hazard of each of the pieces, from the innermost groups' parameters. It has no offset."""
        return self.hazards(by_group, self.columns, group=self.window_group)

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
    if form.has_multiplier and data._has_grouped_lifetimes:
        data._refuse_inspections("A model of repairable equipment")
    grouping = Grouping() if grouping is None else grouping
    model = Model(data, form, likelihood, Design(Covariates.none(data, form)), grouping, effect)
    (term,) = Covariates.for_model(model, {"covariates": covariates, "offset": offset, "without_empty": without_empty})
    return replace(model, design=Design(term))


def with_terms(model: Model, repeats: bool = False, **options: Any) -> Model:
    """A model of repairable equipment, with the terms that these arguments of `fit_bayes` ask for."""
    check_switch("repeats", repeats)
    kinds = asked_for(options)
    combinations.check_combination(
        model.features | combinations.record_features(model.records) | {kind.name for kind in kinds}
    )
    if repeats:
        check_repeats_can_be_seen(model.records)
        model = replace(model, records=model.records._with_single_failures("A model of repeats"), repeats=True)
    for kind in kinds:
        model = with_further(model, *kind.for_model(model, options))
    return model


def with_further(model: Model, *terms: Term) -> Model:
    return replace(model, design=replace(model.design, further=(*model.design.further, *terms)))


def _weighted(data: FailureData, log_factor: Floats) -> FailureData:
    return replace(data, window_weight=data.window_weight * np.exp(log_factor)) if log_factor.any() else data
