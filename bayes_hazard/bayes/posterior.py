"""The result of `fit_bayes`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.credible_region import credible_region
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.draws import NO_MOMENT, Distribution, Draws, band_of, summarize_draws
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.observations import AtWindows, pointwise_log_likelihood
from bayes_hazard.bayes.pooling.structure import Structure
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.target import Target
from bayes_hazard.display import probability_text
from bayes_hazard.errors import InputError, warn
from bayes_hazard.forms.linear import vanishing_cautions
from bayes_hazard.inference.conventions import Derived
from bayes_hazard.inference.curves import Adjusted, Band, Curve, Hazard, Multiplier
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.groups import NEW_GROUP, Group, Path, find_path
from bayes_hazard.inference.region import Region
from bayes_hazard.options import check_choice, median_and_tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Fit):
    """A posterior, from NUTS or from quadrature. `diagnostics` is None for the latter, which has no sampling error.

    With groups, results are for the typical (median) group unless `for_group=` names one, or is `NEW_GROUP`. In a
    nesting, `for_group=` takes a tuple, such as `("Unit 1", "MOV-1A")` or `("Unit 1", NEW_GROUP)`.
    """

    seed: int
    diagnostics: Diagnostics | None
    _target: Target
    _structure: Structure
    _distribution: Distribution | None
    _sampler: SamplerOptions
    _sample_stats: Any

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("equal-tailed", "hdi")

    @property
    def priors(self) -> dict[str, str]:
        """Each prior, in words."""
        return self._target.describe_priors()

    @cached_property
    def probability_of_ageing(self) -> float:
        """P(β > 0). For your own form, the probability that the hazard is higher at the oldest observed age than at
        the youngest. For the constant form, 0. `by_group` has it for each group."""
        return self._ageing(())

    @cached_property
    def model(self) -> Any:
        """The PyMC model. Under the conditional likelihood it has β alone."""
        from bayes_hazard.bayes.model import build_model

        return build_model(self._target)

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ. With `method="exact"` they are independent draws from the quadrature.

        One observation is one component. `log_likelihood` holds that of its whole record; `posterior_predictive` and
        `observed_data` hold its number of failures.
        """
        from bayes_hazard.bayes.compat import make_idata
        from bayes_hazard.bayes.idata import arviz_groups

        return make_idata(arviz_groups(self))

    def by_group(
        self, age: float | None = None, level: float = 0.9, *, by: str | None = None, at: Values = None
    ) -> pd.DataFrame:
        """A row for each group: its failures, its oldest observed age, its hazard at `age`, its β, and its probability
        of ageing.

        `age` is by default `data.mid_age`. `by` chooses the level of a nesting; by default the outermost.
        """
        levels = {each.label: each for each in self._structure.levels}
        if not levels:
            raise InputError("by_group needs a fit that was made with group=.")
        check_choice("by", by := by or next(iter(levels)), levels)
        ages = self._one_age(age)
        curve, probabilities = self._adjusted(Hazard(self.form, ages), at), median_and_tails(level)
        failures, rows = np.bincount(levels[by].window_group, self.data.window_failures).astype(int), []
        oldest = pd.Series(self.data.window_end).groupby(levels[by].window_group).max()
        for key, name, count, last in zip(levels[by].keys, levels[by].names, failures, oldest, strict=True):
            path = find_path(key, self._structure.levels)
            distribution = self._distribution_at(path)
            row = {by: name, "failures": count, "oldest_age": last, "age": ages[0]}
            row |= zip(
                ("estimate", "lower", "upper"), np.exp(distribution.quantiles(curve, probabilities)[:, 0]), strict=True
            )
            for parameter, values in zip(
                self.form.parameter_names, distribution.beta_quantiles(probabilities).T, strict=False
            ):
                row |= zip((parameter, f"{parameter}_lower", f"{parameter}_upper"), values, strict=True)
            rows.append(row | ({"probability_of_ageing": self._ageing(path)} if self.form.axes else {}))
        return pd.DataFrame(rows)

    def plot_forest(
        self, age: float | None = None, level: float = 0.9, *, at: Values = None, ax: Axes | None = None
    ) -> Axes:
        """Draw each group's hazard at one age, beside the estimate from its own count alone."""
        from bayes_hazard.report.groups import plot_forest

        return plot_forest(self, age, level, at, ax)

    def plot_groups(
        self, for_groups: list[Group] | None = None, level: float = 0.9, *, at: Values = None
    ) -> list[Axes]:
        """Draw a small band for each of these groups; by default for the 16 with the most failures."""
        from bayes_hazard.report.groups import plot_groups

        return plot_groups(self, for_groups, level, at)

    @property
    def _size(self) -> int:
        return self._sampler.chains * self._sampler.draws

    @property
    def _has_typical_group(self) -> bool:
        return True

    @property
    def _has_one_beta(self) -> bool:
        """Whether some β, common or typical, speaks for all groups."""
        return True

    @property
    def _group_names(self) -> list[Any]:
        return [key[0] if len(key) == 1 else key for level in self._structure.levels for key in level.keys]

    def _reported_groups(self) -> list[Group]:
        return [None, *self._group_names, NEW_GROUP] if self._structure.levels else [None]

    def _distribution_at(self, path: Path) -> Distribution:
        assert self._distribution is not None
        return self._distribution

    def _draws_at(self, path: Path) -> Draws:
        return self._draws

    @cached_property
    def _draws(self) -> Draws:
        if isinstance(self._distribution, Quadrature):
            return self._distribution.draw(self._size, self.seed)
        assert isinstance(self._distribution, Draws)
        return self._distribution

    def _at_windows(self, rows: Ints) -> tuple[Floats, Floats]:
        return self._draws.at_windows(rows)

    def _pointwise(self, rows: Ints) -> Floats:
        return pointwise_log_likelihood(self.form, self._target.data, self.likelihood, self._at_windows, rows)

    def _log_hazards(self, ages: Floats, group: Group, at: Values) -> Floats:
        draws = self._draws_at(find_path(group, self._structure.levels))
        return draws.log_values(self._adjusted(Hazard(self.form, ages), at))

    def _prior_at_windows(self, size: int, seed: int) -> AtWindows:
        return self._target.draw_from_prior(size, seed).at_windows

    def _coefficients(self) -> Floats:
        return np.zeros(0)

    def _variables(self) -> dict[str, Any]:
        """The `posterior` group: for each name, its further dimensions and its draws."""
        draws = self._draws_at(())
        with np.errstate(over="ignore"):
            values = dict(zip(self.form.parameter_names, draws.beta, strict=False))
            values |= {"lambda0": np.exp(draws.log_lambda0), "log_lambda0": draws.log_lambda0}
        return {name: ((), each) for name, each in values.items()}

    def _ageing(self, path: Path) -> float:
        if not self.form.axes:
            return 0.0
        if self.form.beta_is_trend:
            return 1 - self._distribution_at(path).beta_cdf(0.0)
        beta = self._draws_at(path).beta[: len(self.form.axes), :, None]
        ends = Hazard(self.form, np.array(self.data.age_range)).log_shape(beta)
        return float((ends[:, 1] > ends[:, 0]).mean())

    def _probability_below(self, ages: Floats, values: Floats, at: Values = None) -> Floats:
        """The posterior probability that the hazard at each age is at most its value."""
        known, curve = ~np.isnan(values), self._adjusted(Hazard(self.form, ages), at)
        with np.errstate(divide="ignore"):
            below = self._distribution_at(()).cdf(curve, np.log(np.where(known, values, 1)))
        return np.where(known, np.clip(below, 0, 1), np.nan)

    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band:
        distribution = self._distribution_at(find_path(group, self._structure.levels))
        if self.form.name == "linear" and np.ndim(curve.duration) == 0:
            vanished = distribution.cdf(curve, np.full(len(curve.ages), -np.inf))
            warn(vanishing_cautions(curve.ages[vanished.argmax()], vanished.max()))
        return band_of(distribution, curve, level, interval, moments)

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        return self._summary_at((), level, interval)

    def _summary_at(self, path: Path, level: float, interval: str) -> pd.DataFrame:
        distribution = self._distribution_at(path)
        median, lower, upper = distribution.beta_quantiles(median_and_tails(level))
        if interval == "hdi":
            lower, upper = distribution.beta_shortest(level)
        mean, sd = distribution.beta_moments()
        if self.form.name == "linear" and self.form.axes[0].n_bounds == 1 and self._has_heavy_tail():
            mean[0] = sd[0] = np.nan
        rate = band_of(distribution, Multiplier(), level, interval, moments=True)
        with np.errstate(all="ignore"):
            rate_sd = rate.mean * np.sqrt(np.expm1(distribution.log_moment(Multiplier(), 2) - 2 * np.log(rate.mean)))
        columns = {
            "estimate": np.r_[median, rate.estimate],
            "sd": np.r_[sd, rate_sd],
            "lower": np.r_[lower, rate.lower],
            "upper": np.r_[upper, rate.upper],
            "mean": np.r_[mean, rate.mean],
        }
        warn([NO_MOMENT] * bool(np.isnan(columns["sd"]).any()))
        return pd.DataFrame(columns, index=[*self._parameter_names, "lambda0"])

    def _has_heavy_tail(self) -> bool:
        """An uncentred linear β has no mean if λ₀ can approach 0. Draws always show one, so quadrature decides."""
        return bool(np.isnan(Quadrature(self._target).beta_moments()[0]).any())

    def _derived(self, quantity: Derived, level: float, interval: str) -> dict[str, float]:
        """From the draws, under either method."""
        values = quantity.value(self._draws.beta, self._draws.log_lambda0)
        with np.errstate(over="ignore"):
            return summarize_draws(np.exp(values) if quantity.is_log else values, level, interval)

    def _point(self, group: Group = None) -> tuple[Floats, float]:
        """The medians of β and any coefficients, and the λ₀ that gives the median hazard in the middle of the data."""
        distribution, half = self._distribution_at(find_path(group, self._structure.levels)), np.array([0.5])
        middle = Adjusted(Hazard(self.form, np.array([self.data.mid_age])), self._design.center, 0.0)
        beta = distribution.beta_quantiles(half)[0]
        return beta, float(distribution.quantiles(middle, half)[0, 0] - middle.log_shape(beta)[0])

    def _region(self, level: float) -> Region:
        return credible_region(self._target, self._draws, level)

    def _hazard_entries(self, ages: Any, level: float, interval: str | None, at: Values) -> dict[str, Any]:
        entries = super()._hazard_entries(ages, level, interval, at)
        if self._structure.levels and self.form.axes:
            for entry, group in zip(entries["groups"].values(), self._group_names, strict=True):
                entry["probability_of_ageing"] = self._ageing(find_path(group, self._structure.levels))
        if self._structure.levels and "new_group" not in entries:
            entries["new_group"] = None
            warn(["There is no band for a new group: that needs partial pooling and the full likelihood."])
        return entries

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"priors": self.priors}
        if self._structure.levels:
            details["pooling"] = self._structure.pooling
        if self.form.axes and self._has_one_beta:
            details["probability_of_ageing"] = self.probability_of_ageing
        if self.diagnostics is not None:
            details |= {"seed": self.seed, "diagnostics": asdict(self.diagnostics)}
        return details

    def _notes(self) -> list[str]:
        notes = [f"Groups: {self._structure}."] * bool(self._structure.levels)
        notes += [f"Prior of {name}: {text}." for name, text in self.priors.items()]
        if self.form.axes and self._has_one_beta:
            whose = " of the typical group" * bool(self._structure.population_levels)
            notes.append(f"Probability of ageing{whose}: {probability_text(self.probability_of_ageing)}.")
        if self.diagnostics is not None:
            notes.append(f"Sampler: {self.diagnostics}; seed {self.seed}.")
        return notes
