"""What a posterior gives, whichever engine computed it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.bayes.ageing import Ageing
from bayes_hazard.bayes.credible_region import credible_region, region_of_draws
from bayes_hazard.bayes.diagnostics import Diagnostics, ImportanceDiagnostics
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.exact import Quadrature
from bayes_hazard.bayes.marginal import Marginal
from bayes_hazard.bayes.model_priors import ModelPriors, spread_name
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.spreads import spread_meaning, varying_axes
from bayes_hazard.bayes.summaries import NO_MOMENT, Distribution, Sample, band_of, log_band, summarize_draws
from bayes_hazard.display import PriorNote, number_text, probability_text
from bayes_hazard.errors import Caution, silenced_warnings, warn
from bayes_hazard.forms.base import Convention
from bayes_hazard.model.columns import Columns, linear_effects
from bayes_hazard.model.curves import Band, Hazard, Prediction
from bayes_hazard.model.description import Parameters
from bayes_hazard.model.design import Values
from bayes_hazard.model.estimates import Estimates, factor_table
from bayes_hazard.model.groups import NEW_GROUP, Group, Path
from bayes_hazard.model.likelihood import WindowHazards
from bayes_hazard.model.region import Region
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.terms.curves import Curves
from bayes_hazard.model.wording import terms_notes
from bayes_hazard.options import median_and_tails


@dataclass(frozen=True, eq=False)
class PosteriorEstimates(Estimates):
    """With the exact method, summaries come from quadrature, and draws are made only when they are needed."""

    priors: ModelPriors
    seed: int
    sampler: SamplerOptions
    sampled: Draws | None = None
    diagnostics: Diagnostics | ImportanceDiagnostics | None = None
    sample_stats: Any = None

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("equal-tailed", "hdi")

    @cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.model, self.priors)

    @cached_property
    def quadrature(self) -> Quadrature:
        self.model.records._require_certain("One quadrature")
        return Quadrature(self.marginal)

    @cached_property
    def joint_draws(self) -> Draws:
        return self.quadrature.draw(self.n_draws, self.seed) if self.sampled is None else self.sampled

    @property
    def n_draws(self) -> int:
        return self.sampler.chains * self.sampler.draws

    @property
    def sampler_problems(self) -> list[Caution]:
        return self.diagnostics._problems() if self.diagnostics else []

    @property
    def _is_integrated(self) -> bool:
        """The readings of uncertain records are mixed by their draws, even where each is integrated exactly."""
        return self.method == "exact" and not self.model.records._is_uncertain

    def distribution(self, path: Path = ()) -> Distribution:
        return self.quadrature if self._is_integrated else Sample(self.draws(path))

    def draws(self, path: Path = ()) -> Parameters:
        return self.joint_draws.at(path)

    def row_hazards(self, group: Ints, x: Columns) -> WindowHazards:
        return partial(self.joint_draws.row_hazards, group, x)

    @cached_property
    def for_components(self) -> Self:
        if self.sampled is None or (fewer := self.sampled.affordable()) is self.sampled:
            return self
        return replace(self, sampled=fewer, sampler=replace(self.sampler, chains=2, draws=len(fewer) // 2))

    def curve_draws(self, group: Group = None, at: Values = None) -> Floats:
        """The draws of the form's parameters for a group, or for a value that has a curve of its own."""
        model, (path, at) = self.model, self.model.subject(group, at)
        if not (at and model.design.changes_shape):
            return np.asarray(self.draws(path).beta)
        with silenced_warnings():
            beta = Prediction.at(model, Hazard(model.form, np.zeros(1)), at, path).hazards(self.draws(path)).beta
        return np.array(np.broadcast_arrays(*beta))

    def factors(self, level: float, interval: str | None = None) -> dict[str, pd.DataFrame]:
        """A pooled group's factor is on the rate of its parent, at the age where the rate has its prior."""
        grouping, found = self.model.grouping, dict[str, tuple[Sequence[str], Floats]]()
        for depth, own in enumerate(
            grouping.named_levels if grouping.population_levels and "rate" in grouping.varying else ()
        ):
            parent, rates = self.joint_draws.values["rate"][depth : depth + 2]
            found[own.label] = own.names, rates - pick(parent + self.joint_draws.to_median(depth, parent), own.parent)
        for (title, levels, rows), place in self.model.design.factors():
            found[title] = levels, linear_effects(rows, self.joint_draws.effects()[:, place])
        return {
            title: factor_table(levels, log_band(values, level, self.chosen_interval(interval)))
            for title, (levels, values) in found.items()
        }

    def coefficients(self) -> Floats:
        return np.asarray(np.median(self.joint_draws.effects(), axis=0))

    def repeats(self) -> Repeats | None:
        return self.joint_draws.repeats if self.model.repeats else None

    def term_draws(self, name: str) -> Floats | None:
        return self.joint_draws.population[name] if name in self.priors.population else None

    def reported_groups(self) -> list[Group]:
        grouping, curves = self.model.grouping, self.model.design.term(Curves)
        if curves and not grouping.named_levels:
            is_covariate = curves.label in self.model.design.covariates.levels
            return [None, *curves.level.names, *([] if is_covariate else [NEW_GROUP])]
        if not grouping.named_levels or not grouping.has_typical_group:
            return super().reported_groups()
        has_new_group = self.model.likelihood == "full" or self.model.is_one_population
        return [None, *grouping.groups, *([NEW_GROUP] if has_new_group else [])]

    @property
    def has_one_beta(self) -> bool:
        """Whether some β, common or typical, speaks for all groups."""
        return self.model.grouping.has_typical_group or not self.model.grouping.beta_varies

    def probability_of_ageing(self, group: Group = None, at: Values = None) -> float:
        model, form, grouping = self.model, self.model.form, self.model.grouping
        if not form.axes:
            return 0.0
        if group is None and self.has_one_beta and not grouping.has_typical_group:
            group = grouping.groups[0]
        if self._is_integrated and form.beta_is_trend:
            return 1 - self.distribution(grouping.path(group)).beta_cdf(0.0)
        beta = self.curve_draws(group, at)
        if form.beta_is_trend:
            return 1 - float((beta[0] <= 0).mean())
        if form.can_turn:
            # A curve of its own is judged over its own ages.
            own = model.windows_of((), model.subject(group, at)[1])
            return Ageing(form, model.records if own.all() else model.records._with_windows(own), beta).probability
        youngest, oldest = Hazard(form, np.array(model.ages.age_range)).log_value(beta).T
        return float((oldest > youngest).mean())

    def probability_below(self, prediction: Prediction, values: Floats, path: Path = ()) -> Floats:
        """The posterior probability that the curve at each age is at most its value."""
        known = ~np.isnan(values)
        with np.errstate(divide="ignore"):
            coordinates = self.model.form.rate_axis.coordinate(np.where(known, values, 0.5))
            below = self.distribution(path).cdf(prediction, coordinates)
        return np.where(known, np.clip(below, 0, 1), np.nan)

    def band(self, prediction: Prediction, level: float, interval: str, path: Path, moments: bool = False) -> Band:
        distribution, form = self.distribution(path), self.model.form
        if form.linear_in_age and isinstance(prediction.curve, Hazard):
            vanished = distribution.cdf(prediction, np.full(len(prediction.ages), -np.inf))
            warn(form.vanishing_cautions(prediction.ages[vanished.argmax()], vanished.max()))
        return band_of(distribution, prediction, level, interval, moments)

    def summary(self, level: float, interval: str) -> pd.DataFrame:
        grouping = self.model.grouping
        named = self.joint_draws.hyperparameters() if self.priors.population else {}
        rows = {name: summarize_draws(values[:, 0], level, interval) for name, values in named.items()}
        if grouping.has_typical_group:
            table = self.group_summary((), level, interval)
            return pd.concat([table, pd.DataFrame(rows).T]) if rows else table
        tables = {name: self.group_summary((i,), level, interval) for i, name in enumerate(grouping.levels[0].names)}
        own = [*(name for name in grouping.varying if name != "rate"), self.model.multiplier_name]
        by_group = {f"{row}[{name}]": table.loc[row] for row in own for name, table in tables.items()}
        return pd.concat([next(iter(tables.values())).drop(own), pd.DataFrame(by_group | rows).T])

    def group_summary(self, path: Path, level: float, interval: str) -> pd.DataFrame:
        distribution, lambda0 = self.distribution(path), Prediction.of_lambda0(self.model)
        median, lower, upper = distribution.beta_quantiles(median_and_tails(level))
        if interval == "hdi":
            lower, upper = distribution.beta_shortest(level)
        mean, sd = distribution.beta_moments()
        if self._may_lack_mean:
            mean[0] = sd[0] = np.nan
        rate = band_of(distribution, lambda0, level, interval, moments=True)
        with np.errstate(all="ignore"):
            rate_sd = rate.mean * np.sqrt(np.expm1(distribution.log_moment(lambda0, 2) - 2 * np.log(rate.mean)))
        rows = np.c_[[median, sd, lower, upper, mean], [rate.estimate, rate_sd, rate.lower, rate.upper, rate.mean]]
        names = [*self.model.parameter_names, self.model.multiplier_name]
        table = pd.DataFrame(rows.T, names, ["estimate", "sd", "lower", "upper", "mean"])
        table = table.drop(self.model.latent_parameters)
        warn([NO_MOMENT] if table["sd"].isna().any() else [])
        return table

    @cached_property
    def _may_lack_mean(self) -> bool:
        """Whether the posterior of β may have no mean, as when the likelihood levels off as β grows without limit.

        Draws always have a mean, so quadrature decides. Where there is no quadrature, the answer is yes, so that no
        mean is given that may not exist.
        """
        form = self.model.form
        if not (form.has_limit_at_infinity and form.axes[0].n_bounds == 1):
            return False
        if self.model.has_tests or self.model.records._is_uncertain:
            return True
        return not self.model.is_one_population or bool(np.isnan(self.quadrature.beta_moments()[0]).any())

    def convention_row(self, convention: Convention, level: float, interval: str) -> dict[str, float]:
        beta, _, log_lambda0 = self.draws()
        values = convention.value(beta, log_lambda0)[:, 0]
        with np.errstate(over="ignore"):
            return summarize_draws(np.exp(values) if convention.is_log else values, level, interval)

    def point(self, path: Path = ()) -> Parameters:
        """The medians of β and any coefficients, and the λ₀ that gives the median hazard in the middle of the data."""
        model, distribution, half = self.model, self.distribution(path), np.array([0.5])
        middle = Prediction(model, Hazard(model.form, np.array([model.ages.mid_age])), model.center)
        beta, coefficients = np.split(distribution.beta_quantiles(half)[0], [len(model.form.axes)])
        medians = Parameters(beta, coefficients, 0.0)
        return medians._replace(log_lambda0=float(distribution.quantiles(middle, half)[0, 0] - middle(medians)[0]))

    def region(self, level: float) -> Region:
        self.model.records._require_certain("A joint region")
        return credible_region(self.marginal, self.draws(), level)

    def group_region(self, level: float, path: Path, at: Values) -> Region:
        model, data = self.model, self.model.records
        own = model.windows_of(path, at)
        age = float(np.average(data._middle_ages[own], weights=data.window_exposure[own]))
        # λ₀ is for an offset of 1, as in the summary.
        with silenced_warnings():
            draws = Prediction.at(model, Hazard(model.form, np.array([age])), at, path).hazards(self.draws(path))
        return region_of_draws(model, draws, age, level)

    def spreads_in_own_unit(self, level: float, interval: str) -> pd.DataFrame:
        """Rows like those of `summary`, for the sd of β between groups."""
        with silenced_warnings():
            named = self.joint_draws.beta_sds() if varying_axes(self.model) else {}
            return pd.DataFrame({name: summarize_draws(sd[:, 0], level, interval) for name, sd in named.items()}).T

    def spread_notes(self, level: float = 0.9) -> list[str]:
        """What each spread of β in the summary is, and its value in β's unit."""
        model, table, notes = self.model, self.spreads_in_own_unit(level, self.intervals[0]), []
        for groups, axis in product(model.grouping.population_levels, varying_axes(model)):
            name, unit = f"{axis.name}_sd[{groups.label}]", axis.unit(model.records.time_unit)
            estimate, lower, upper = (number_text(table[end][name], 3) for end in ("estimate", "lower", "upper"))
            notes.append(
                f"`{spread_name(axis.name, groups)}` is the sd of {spread_meaning(model.form, axis)}. The sd of "
                f"{axis.name.replace('beta', 'β')} itself, `{name}`, is {f'{estimate} {unit}'.strip()} "
                f"({100 * level:g}% interval {lower} to {upper})."
            )
        return notes

    def details(self) -> dict[str, Any]:
        model, details = self.model, dict[str, Any](priors=self.priors.describe(self.model))
        if model.grouping.named_levels:
            details["pooling"] = model.grouping.pooling
        if self._states_ageing:
            details["probability_of_ageing"] = self.probability_of_ageing()
        if self.diagnostics is not None:
            details |= {"seed": self.seed, "diagnostics": asdict(self.diagnostics)}
        if model.records._is_uncertain:
            details["seed"] = self.seed
        if model.form.has_multiplier and not (model.has_poisson_counts and model.is_one_population):
            details["reference_age"] = self.priors.reference_age
        return details

    def provenance(self) -> list[str]:
        return [*self._prior_notes, f"Seed: {self.seed}."]

    def notes(self) -> list[str]:
        """The result comes first, then what its figures mean, and last how it was made."""
        grouping, notes = self.model.grouping, []
        if self._states_ageing:
            whose = " of the typical group" if grouping.population_levels and grouping.named_levels else ""
            notes.append(f"Probability of ageing{whose}: {probability_text(self.probability_of_ageing())}.")
        if self.model.records._is_uncertain:
            notes.append(
                "The limits include the doubts in the records: their readings are mixed by the stated chances."
            )
        notes += [*self.spread_notes(), *terms_notes(self.model)]
        notes += [f"Groups: {grouping}."] if grouping.named_levels else []
        if self.diagnostics is not None:
            notes.append(f"Sampler: {self.diagnostics}; seed {self.seed}.")
        return [*notes, *self._prior_notes]

    @property
    def _prior_notes(self) -> list[str]:
        return [PriorNote(f"Prior of {name}: {text}.") for name, text in self.priors.describe(self.model).items()]

    @property
    def _states_ageing(self) -> bool:
        return bool(self.model.form.axes) and self.model.form.has_multiplier and self.has_one_beta
