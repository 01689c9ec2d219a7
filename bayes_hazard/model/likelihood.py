"""The exact log likelihood, as a sum over the windows and the failures, for NumPy and PyTensor alike.

PyMC's potentials and the report's formulas rest on it. `Cells` gives the same sums faster, and is tested against it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints, batches, pick
from bayes_hazard.data.demands import alike_rows, summed_demands
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.columns import Columns, indicators, linear_effects, row_codes
from bayes_hazard.model.description import Hazards, Model, Shapes
from bayes_hazard.model.history import History
from bayes_hazard.model.observations import Demands, FailureTimes, Observation
from bayes_hazard.model.observations.base import Parts, Sums
from bayes_hazard.model.observations.lifetimes import Lifetimes
from bayes_hazard.model.observations.standby import observed_in_time
from bayes_hazard.model.repeats import Pairs, Repeats
from bayes_hazard.model.segments import Segments

# From the numbers of some draws to each window's hazard under them, apart from any offset.
WindowHazards = Callable[[Ints], Hazards]


class Likelihood:
    """Records, arranged by stratum. `x` holds covariates, with a row for each window, and offsets are in the weights.

    `start`, `end`, `log_weight` and `x` are in the order of `stratum`, and `ages` in that of `failure_stratum`.
    Each of `ages` stands for `multiplicity` failures. Windows of `demands` that share their odds count as one, and
    `order` has the first of them. Failures found at tests must have been cut into pieces of their own.
    """

    takes_tests = True

    def __init__(
        self, form: Form, data: FailureData, stratum: Ints, with_replacements: bool = True, x: Columns = None
    ) -> None:
        if data.failure_after is not None or not (self.takes_tests and with_replacements):
            data._refuse_inspections(
                "This" if with_replacements else "The conditional likelihood, on which this rests,"
            )
        if not with_replacements:
            data._refuse_demands("The conditional likelihood, on which this rests,")
        self.form, self.data, self.with_replacements = form, data, with_replacements
        if isinstance(form, VirtualAge) and not with_replacements:
            form.refuse("The conditional likelihood, on which the checks of the assumptions rest,")
        self.history, self._window_stratum = form.repairs and History(data, form.repairs), stratum
        # The model whose terms give some windows curves of their own, if there is one.
        self._with_curves: Model | None = None
        if data.window_demands is None:
            order = np.argsort(stratum, kind="stable")
            self.demands, count = None, data.window_count[order]
        else:
            order, cell = alike_rows(
                stratum, data._middle_ages, data.window_weight, *(() if x is None else [row_codes(x)])
            )
            self.demands = summed_demands(cell, data.window_demands)
            count = np.bincount(cell, data.window_count).astype(np.intp)
        self.order, self.cell_ages = order, data._middle_ages[order]
        self.stratum, self.start, self.end = stratum[order], data.window_start[order], data.window_end[order]
        self.log_weight = np.log(data.window_weight[order])
        self.x = np.zeros((len(order), 0)) if x is None else x[order]
        self.windows = Segments(self.stratum, int(self.stratum[-1]) + 1)

        used = np.flatnonzero(~data.is_replacement | with_replacements)
        self._failure_order = used = used[np.argsort(stratum[data.failure_window[used]], kind="stable")]
        self.ages, self.failure_window = data.failure_age[used], np.argsort(order)[data.failure_window[used]]
        self.failure_stratum = self.stratum[self.failure_window]
        self.failures, self.multiplicity = Segments(self.failure_stratum, self.windows.size), data._multiplicity[used]

        self.counted = np.flatnonzero(data.window_counted[order])
        timed, self.tally = self.failures.sum(self.multiplicity).astype(np.intp), count[self.counted]
        tested = None if data.window_tested is None else data.window_tested[order]
        self.observation: Observation = (
            observed_in_time(self.windows, timed, self.counted, self.tally, tested)
            if self.demands is None
            else Demands(self.windows, self.tally, self.demands)
        )
        self.tallies, self.counts = self.observation.tallies, self.observation.counts

    @staticmethod
    def of_model(model: Model) -> "Likelihood":
        """The full likelihood of a model's innermost groups, with its columns about their center."""
        likelihood = Likelihood(model.form, model.weighted_data, model.window_group, x=model.centered_columns)
        likelihood._with_curves = model if model.design.changes_shape else None
        return likelihood

    @classmethod
    def conditional(cls, form: Form, data: FailureData) -> Self:
        """Given each component's count, or its age at replacement."""
        return cls(form, data, data.window_component, with_replacements=False)

    @property
    def n_failures(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def constants(self) -> Floats:
        """The terms of eq. 4 or 5 that hold no parameter, for each stratum."""
        if self.demands is not None:
            # Each row keeps its own binomial coefficient, so that models that merge other rows can be compared.
            demands, failures = self.data.window_demands, self.data.window_count
            ways = -np.log1p(demands) - special.betaln(failures + 1, demands - failures + 1)  # type: ignore[arg-type, operator]
            return np.asarray(
                np.bincount(self._window_stratum, ways) - self.windows.sum(self.tally * np.log(self.demands))
            )
        of_weights = self.sum_over_failures(self.log_weight[self.failure_window])
        terms = of_weights - self.tallies.sum(special.gammaln(self.tally + 1))
        return np.asarray(terms if self.with_replacements else terms + special.gammaln(self.counts + 1))

    def parts(self, beta: Beta, coefficients: Any = None, xp: Any = np, repeats: Repeats | None = None) -> Parts:
        """Each entry of `beta` is common to all strata, or has a value for each on its last axis."""
        observation, log_followers = self.observation, None
        log_v = self.log_integrals(beta, coefficients, xp)
        if self._with_curves is None or not len(self.ages):
            of_failures = self.sum_log_h(beta, xp)
            if self.x.shape[1]:
                of_failures = of_failures + linear_effects(self._failure_x_sums, self._on_log_rate(coefficients), xp)
        else:
            of_failures = self.sum_over_failures(self._log_rates(slice(None), beta, coefficients, xp), xp)
        if repeats is not None and isinstance(observation, FailureTimes):
            if observation.pairs is None:
                observation.pairs = Pairs(self.data, self._failure_order, self.failures)
            if len(pairs := observation.pairs):
                log_weight = self.log_weight[self.failure_window[pairs.later]]
                log_followers = self._log_rates(pairs.later, beta, coefficients, xp) + log_weight
        log_counted = log_v[..., self.counted] if len(self.counted) else None
        return observation.parts(
            Sums(self.windows.log_sum(log_v, xp), of_failures, log_counted, log_followers), xp, repeats
        )

    def _on_log_rate(self, coefficients: Any) -> Any:
        return coefficients if self._with_curves is None else self._with_curves.on_log_rate(coefficients)

    @cached_property
    def _shapes(self) -> Shapes:
        assert self._with_curves is not None
        return self._with_curves.shapes(self.stratum, self.x)

    def _curves(self, beta: Beta, coefficients: Any, xp: Any) -> tuple[Ints, Hazards]:
        """Each window's index into the different curves, and those curves."""
        if self._with_curves is None:
            return self.stratum, Hazards(beta, None)
        return self._shapes.own, self._with_curves.own_curves(beta, coefficients, self._shapes, xp)

    def _with_effects(self, log_h: Any, window: Any, shift: Any, coefficients: Any, xp: Any) -> Any:
        if shift is not None:
            log_h = log_h + pick(shift, self._shapes.own[window])
        return log_h + linear_effects(self.x[window], self._on_log_rate(coefficients), xp) if self.x.shape[1] else log_h

    def _log_rates(self, failures: Any, beta: Beta, coefficients: Any, xp: Any) -> Any:
        """The log rate at some of the timed failures, apart from their windows' weights."""
        window, (own, curves) = self.failure_window[failures], self._curves(beta, coefficients, xp)
        log_h = self.form.log_h_of(own[window], self.ages[failures], curves.beta, xp)
        return self._with_effects(log_h, window, curves.log_multiplier, coefficients, xp)

    def log_integrals(self, beta: Beta, coefficients: Any = None, xp: Any = np) -> Any:
        """The log of each window's integral of h, times its weight and the effects of its columns."""
        own, curves = self._curves(beta, coefficients, xp)
        if self.demands is not None:
            log_v = self.form.log_h_of(own, self.cell_ages, curves.beta, xp) + np.log(self.demands)
        elif self.history:
            log_v = pick(self.history.log_integrals(self.form, self._by_window(beta), xp), self.order)
        else:
            log_v = self.form.log_integral_of(own, self.start, self.end, curves.beta, xp)
        return self._with_effects(log_v + self.log_weight, slice(None), curves.log_multiplier, coefficients, xp)

    def sum_log_h(self, beta: Beta, xp: Any = np) -> Any:
        """The sum of log h over each stratum's timed failures."""
        if not len(self.ages):
            return 0.0
        if self.form.log_linear:
            return sum(value * sums for value, sums in zip(beta, self._basis_sums, strict=True))
        if self.history:
            log_h = pick(self.history.log_h(self.form, self._by_window(beta), xp), self._failure_order)
        else:
            log_h = self.form.log_h(self.ages, [pick(each, self.failure_stratum) for each in beta], xp)
        return self.sum_over_failures(log_h, xp)

    def _by_window(self, beta: Beta) -> list[Any]:
        return [pick(each, self._window_stratum) for each in beta]

    def sum_over_failures(self, values: Any, xp: Any = np) -> Any:
        """Each stratum's sum of a value that each of `ages` has, on the last axis."""
        return self.failures.sum(values if self.data.failure_count is None else values * self.multiplicity, xp)

    @cached_property
    def _basis_sums(self) -> Floats:
        """The sufficient statistics of a log-linear form, whose gradient does not depend on β."""
        return np.asarray(self.sum_over_failures(self.form.gradient(self.ages, None).T))

    @cached_property
    def _failure_x_sums(self) -> Columns:
        return (
            indicators(self.failure_stratum, self.windows.size, self.multiplicity.astype(float)).T
            @ self.x[self.failure_window]
        )


def informative_components(data: FailureData, likelihood: str) -> Bools:
    """Given its count, a component with no free failure, or with one counted interval, has probability 1."""
    if likelihood == "full":
        return np.ones(data.n_components, dtype=bool)
    first = data._first_windows
    has_contrast = (np.bincount(data.window_component) > 1) | ~data.window_counted[first]
    return has_contrast & (np.add.reduceat(data.window_failures, first) > data._replacements)


def component_log_likelihoods(
    model: Model, hazards: WindowHazards, rows: Ints, repeats: Repeats | None = None
) -> Floats:
    """The log likelihood of each informative component's whole record, with shape (draws, components)."""
    form, data = model.form, model.observations
    informative = informative_components(data, model.likelihood)
    if not form.has_multiplier:
        return Lifetimes(model).by_row(hazards, rows)
    is_full, components = model.likelihood == "full", Segments(data.window_component, data.n_components)
    strata = np.arange(len(data.window_start)) if is_full else data.window_component
    likelihood = Likelihood(form, data, strata, with_replacements=is_full)
    values = np.empty((len(rows), informative.sum()))
    for part in batches(np.arange(len(rows)), len(data.window_start) + (0 if form.log_linear else data.n_failures)):
        beta, log_multiplier = hazards(rows[part])
        with np.errstate(all="ignore"):
            if is_full:
                terms = likelihood.parts(beta, repeats=repeats and repeats.of_draws(rows[part]))
                found = components.sum(terms.full(log_multiplier) + likelihood.constants)
            else:
                found = likelihood.parts([pick(each, data._first_windows) for each in beta]).of_ages
                found = found + likelihood.constants
        values[part] = found[..., informative]
    return values
