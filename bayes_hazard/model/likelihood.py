"""The log likelihood of failure times, counts and lifetimes, for NumPy and PyTensor alike.

A stratum is a set of windows that share one λ₀ and one β. Its likelihood has two factors. One is the Poisson
probability of its number of failures N, whose mean is λ₀·V, where V is the integral of h over its windows. The other is
the probability of the failures' ages given N. Each timed failure contributes h(age)/V to that, and each counted one its
window's share of V.

The full likelihood (Atwood 1990, eq. 4) has both factors. The conditional one (eq. 5) has only the second, takes each
component as a stratum, and leaves out replacements.

Where repairs take age away, h is taken at the virtual ages, and the same two factors make up the full likelihood.

Failures on demand have the same two factors. V is then the sum of h over the demands, which makes λ₀·V the sum of their
odds, and only the factor of N differs: each demand takes off log(1 + odds) in place of its odds.

A lifetime is a record that ends at its first failure, whose age may be known only to lie between two inspections.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.special import softplus
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.design import linear_effects
from bayes_hazard.model.history import History
from bayes_hazard.model.repeats import Followers, Pairs, Repeats
from bayes_hazard.model.segments import Segments, pick

# From the numbers of some draws to each window's hazard under them, apart from any offset.
WindowHazards = Callable[[Ints], Hazards]

_CELLS_AT_ONCE = 200_000


class DemandCells(NamedTuple):
    """Demands that share their odds: how many, their stratum, and the log of one's share of its stratum's V."""

    demands: Ints
    strata: Segments
    log_share: Any

    def log_odds(self, log_mean: Any) -> Any:
        """`log_mean` is each stratum's log λ₀·V."""
        return pick(log_mean, self.strata.index) + self.log_share

    def log_normaliser(self, log_mean: Any, xp: Any = np) -> Any:
        return self.strata.sum(self.demands * softplus(self.log_odds(log_mean), xp), xp)


class Terms(NamedTuple):
    """The parts of a log likelihood, with the strata on the last axis. They leave out `Likelihood.constants`.

    Attributes
    ----------
    of_ages : the log probability of the failures' ages, given their number.
    log_exposure : log V. With repeats, it has the share of failures that are primary as a factor.
    counts : N.
    followers : with repeats, the failures that may be such.
    cells : the demands, where the failures are on demand.
    """

    of_ages: Any
    log_exposure: Any
    counts: Any
    followers: Followers | None = None
    cells: DemandCells | None = None

    def of_counts(self, log_lambda0: Any, xp: Any = np) -> Any:
        log_mean = log_lambda0 + self.log_exposure
        if self.cells is not None:
            return _times(self.counts, log_mean, xp) - self.cells.log_normaliser(log_mean, xp)
        poisson = _times(self.counts, log_mean, xp) - xp.exp(log_mean)
        if (followers := self.followers) is None:
            return poisson
        log_factor = followers.log_factor(pick(log_mean, followers.strata), xp)
        return poisson + Segments(followers.strata, len(self.counts)).sum(log_factor, xp)

    def by_repeats(self, alpha: Floats, log_mean_rate: Floats) -> tuple["Terms", Floats]:
        """For the strata with `followers`, terms for two numbers of primary failures, and the log factor of each.

        Their rates' population is taken to be about gamma, with this shape and mean.
        """
        assert self.followers is not None
        strata = self.followers.strata
        log_exposure, counts = self.log_exposure[..., strata], self.counts[strata]
        repeats, log_factors = self.followers.numbers(counts, alpha, pick(log_mean_rate, strata) + log_exposure)
        return Terms(0.0, log_exposure, counts - repeats), log_factors

    def of_counts_if_gamma(self, alpha: Any, log_mean_rate: Any, xp: Any) -> Any:
        """The same with a gamma λ₀ of this shape and mean integrated out: a negative binomial."""
        log_mean, counts = log_mean_rate + self.log_exposure, self.counts
        # Many strata have the same count, and the gamma function is slow.
        distinct, index = _distinct(counts) if counts.ndim == 1 else (counts, slice(None))
        if xp is not np:
            ways = pick(xp.gammaln(alpha + distinct) - xp.gammaln(alpha) - distinct * xp.log(alpha), index)
            return ways + counts * log_mean - (alpha + counts) * xp.log1p(xp.exp(log_mean) / alpha)
        # For a large fleet, new arrays would cost more than the arithmetic, so this works in place.
        log_share = np.exp(log_mean - np.log(alpha))
        np.log1p(log_share, out=log_share)
        values = (log_mean - log_share) * counts
        values -= np.multiply(log_share, alpha, out=log_share)
        values += pick(_log_rising_ratio(alpha, distinct), index)
        return values

    def full(self, log_lambda0: Any, xp: Any = np) -> Any:
        return self.of_ages + self.of_counts(log_lambda0, xp)


class Likelihood:
    """Records, arranged by stratum. `x` holds covariates, with a row for each window, and offsets are in the weights.

    `start`, `end`, `log_weight` and `x` are in the order of `stratum`, and `ages` in that of `failure_stratum`.
    Each of `ages` stands for `multiplicity` failures. Windows of `demands` that share their odds count as one, and
    `order` has the first of them.
    """

    def __init__(
        self, form: Form, data: FailureData, stratum: Ints, with_replacements: bool = True, x: Floats | None = None
    ) -> None:
        data._refuse_inspections("A model of repairable equipment")
        if not with_replacements:
            data._refuse_demands("The conditional likelihood, on which this rests,")
        self.form, self.data, self.with_replacements = form, data, with_replacements
        if isinstance(form, VirtualAge) and not with_replacements:
            form.refuse("The conditional likelihood, on which the checks of the assumptions rest,")
        self.history, self._window_stratum = form.repairs and History(data, form.repairs), stratum
        if data.window_demands is None:
            order = np.argsort(stratum, kind="stable")
            self.demands, count = None, data.window_count[order]
        else:
            order, cell = alike_rows(stratum, data._middle_ages, data.window_weight, *(() if x is None else x.T))
            self.demands, count = (
                np.bincount(cell, n).astype(np.intp) for n in (data.window_demands, data.window_count)
            )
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
        self._timed_counts = self.failures.sum(self.multiplicity).astype(np.intp)

        self.counted = np.flatnonzero(data.window_counted[order])
        self.tally = count[self.counted]
        self.tallies = Segments(self.stratum[self.counted], self.windows.size)
        self.counts = self._timed_counts + self.tallies.sum(self.tally).astype(np.intp)

    @classmethod
    def conditional(cls, form: Form, data: FailureData) -> Self:
        """Given each component's count, or its age at replacement."""
        return cls(form, data, data.window_component, with_replacements=False)

    @property
    def n_failures(self) -> int:
        return int(self.counts.sum())

    @property
    def cost(self) -> int:
        """About how many values one evaluation goes through."""
        stretches = len(self.history.stretch_gap) if self.history else 0
        return len(self.windows.index) + stretches + (0 if self.form.log_linear else len(self.ages))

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

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.data, self._failure_order, self.failures)

    def terms(self, beta: Beta, coefficients: Any = None, xp: Any = np, repeats: Repeats | None = None) -> Terms:
        """Each entry of `beta` is common to all strata, or has a value for each on its last axis."""
        log_v = self.log_integrals(beta, coefficients, xp)
        log_exposure = self.windows.log_sum(log_v, xp)
        of_ages = self.sum_log_h(beta, xp) - _times(self._timed_counts, log_exposure, xp)
        if self.x.size:
            of_ages = of_ages + linear_effects(self._failure_x_sums, coefficients, xp)
        if len(self.counted):
            # Each share is formed first, so that a steep hazard does not lose its digits.
            log_share = log_v[..., self.counted] - pick(log_exposure, self.tallies.index)
            of_ages = of_ages + self.tallies.sum(_times(self.tally, log_share, xp), xp)
        if self.demands is not None:
            cells = DemandCells(self.demands, self.windows, log_share - np.log(self.demands))
            return Terms(of_ages, log_exposure, self.counts, cells=cells)
        if repeats is None:
            return Terms(of_ages, log_exposure, self.counts)
        followers = self._followers(beta, coefficients, log_exposure, repeats, xp) if len(self.pairs) else None
        of_ages = of_ages - (self.pairs.expected(repeats, xp) if len(self.ages) else 0.0)
        return Terms(of_ages, log_exposure + xp.log1p(-repeats.share), self.counts, followers)

    def _followers(self, beta: Beta, coefficients: Any, log_exposure: Any, repeats: Repeats, xp: Any) -> Followers:
        later = self.pairs.later
        stratum, window = self.failure_stratum[later], self.failure_window[later]
        log_h = self.form.log_h(self.ages[later], [pick(each, stratum) for each in beta], xp) + self.log_weight[window]
        log_h = log_h + linear_effects(self.x[window], coefficients, xp) if self.x.size else log_h
        return self.pairs.followers(repeats, log_h - pick(log_exposure, stratum), xp)

    def log_integrals(self, beta: Beta, coefficients: Any = None, xp: Any = np) -> Any:
        """The log of each window's integral of h, times its weight and the effect of its covariates."""
        if self.demands is not None:
            log_v = self.form.log_h(self.cell_ages, [pick(each, self.stratum) for each in beta], xp) + np.log(
                self.demands
            )
        elif self.history:
            log_v = pick(self.history.log_integrals(self.form, self._by_window(beta), xp), self.order)
        else:
            log_v = self.form.log_integral(self.start, self.end, [pick(each, self.stratum) for each in beta], xp)
        log_v = log_v + self.log_weight
        return log_v + linear_effects(self.x, coefficients, xp) if self.x.size else log_v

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
    def _failure_x_sums(self) -> Floats:
        return np.asarray(self.sum_over_failures(self.x[self.failure_window].T).T)


class ItemLikelihood:
    """The likelihood of lifetimes, where covariates and groups may move each item's own parameters.

    An item survives from its entry to the last age at which it is known to work. If it failed, it adds its hazard at
    that age, or else its chance of failing before the next inspection. A row counts once for each of its items.

    In the `Parameters` that it takes, `log_lambda0` is each item's group effect, at the covariates' center.
    """

    def __init__(self, model: Model, used: Bools | None = None) -> None:
        """Only the `used` items count."""
        data, chosen = model.data, slice(None) if used is None else used
        self.model, self.x, self.log_offset = model, model.centered_covariates[chosen], model.design.log_offset[chosen]
        self.start, self.seen, self.end = (
            data.window_start[chosen],
            data._last_seen_working[chosen],
            data.window_end[chosen],
        )
        self.items, failed = data.window_weight[chosen], data.failure_censored[chosen]

        def rows(mask: Bools) -> Ints | slice | None:
            return slice(None) if mask.all() else np.flatnonzero(mask) if mask.any() else None

        self._survived, self._exact = rows(self.seen > self.start), rows(failed & (self.seen == self.end))
        self._inspected = rows(self.seen < self.end)

    def _terms(self, hazards: Hazards, xp: Any) -> Iterator[tuple[Any, Any]]:
        """Some of the rows, and a term of the log likelihood of one item in each."""
        form = self.model.form

        def log_cumulative(start: Floats, end: Floats, rows: Any) -> Any:
            beta, log_multiplier = hazards.of(rows)
            return log_multiplier + self.log_offset[rows] + form.log_integral(start[rows], end[rows], beta, xp)

        if (rows := self._survived) is not None:
            yield rows, -xp.exp(log_cumulative(self.start, self.seen, rows))
        if (rows := self._exact) is not None:
            beta, log_multiplier = hazards.of(rows)
            yield rows, log_multiplier + self.log_offset[rows] + form.log_h(self.end[rows], beta, xp)
        if (rows := self._inspected) is not None:
            # Beyond this cap the chance is 1 to all digits, and the gradient would overflow.
            yield rows, xp.log(-xp.expm1(-xp.exp(xp.minimum(log_cumulative(self.seen, self.end, rows), 5.0))))

    def value(self, parameters: Parameters, xp: Any = np) -> Any:
        terms = self._terms(self.model.hazards(parameters, self.x, xp), xp)
        return sum((values * self.items[rows]).sum(axis=-1) for rows, values in terms)

    @np.errstate(all="ignore")
    def by_row(self, hazards: WindowHazards, draws: Ints) -> Floats:
        """The log likelihood of all the items in each row, with shape (draws, rows)."""
        found = np.zeros((len(draws), len(self.items)))
        for part in batches(np.arange(len(draws)), len(self.items)):
            for rows, values in self._terms(hazards(draws[part]), np):
                found[part[0] : part[-1] + 1, rows] += values
        return found * self.items

    def expected(self, parameters: Parameters, xp: Any) -> Any:
        """Each row's cumulative hazard over its window, up to the middle of any interval of failure."""
        beta, log_multiplier = self.model.hazards(parameters, self.x, xp)
        log_integral = self.model.form.log_integral(self.start, (self.seen + self.end) / 2, beta, xp)
        return self.items * xp.exp(log_multiplier + self.log_offset + log_integral)


def _log_rising_ratio(alpha: Floats, counts: Ints) -> Floats:
    """log Γ(α + n) − log Γ(α) − n·log α. For a large α the gamma functions cancel, so Stirling's series is used."""
    top = alpha + counts
    series = (top - 0.5) * np.log1p(counts / alpha) - counts - counts / (12 * alpha * top)
    return np.where(alpha > 1e3, series, special.gammaln(top) - special.gammaln(alpha) - counts * np.log(alpha))


def _distinct(counts: Ints) -> tuple[Ints, Ints]:
    """The same as `np.unique` with its inverse, without a sort where the counts are small."""
    return (
        (np.arange(counts.max() + 1), counts) if counts.max() < len(counts) else np.unique(counts, return_inverse=True)
    )


def _times(counts: Ints, values: Any, xp: Any) -> Any:
    """A count of 0 contributes nothing, even beside an integral that has underflowed."""
    return counts * (np.where(counts > 0, values, 0.0) if xp is np and not np.isfinite(values).all() else values)


def batches(rows: Ints, width: int) -> Iterator[Ints]:
    """The draws a few at a time, so that arrays with `width` values for each stay small."""
    size = max(1, _CELLS_AT_ONCE // max(width, 1))
    return (rows[first : first + size] for first in range(0, len(rows), size))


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
        return ItemLikelihood(model).by_row(hazards, rows)
    is_full, components = model.likelihood == "full", Segments(data.window_component, data.n_components)
    strata = np.arange(len(data.window_start)) if is_full else data.window_component
    likelihood = Likelihood(form, data, strata, with_replacements=is_full)
    values = np.empty((len(rows), informative.sum()))
    for part in batches(np.arange(len(rows)), len(data.window_start) + (0 if form.log_linear else data.n_failures)):
        beta, log_multiplier = hazards(rows[part])
        with np.errstate(all="ignore"):
            if is_full:
                terms = likelihood.terms(beta, repeats=repeats and repeats.of_draws(rows[part]))
                found = components.sum(terms.full(log_multiplier) + likelihood.constants)
            else:
                found = likelihood.terms([pick(each, data._first_windows) for each in beta]).of_ages
                found = found + likelihood.constants
        values[part] = found[..., informative]
    return values
