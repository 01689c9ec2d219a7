"""Which model predicts best, by leaving out one component at a time, or for maximum likelihood by AIC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes import psis
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.display import Tabular, form_title, listed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.frequentist.estimates import status_caution
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.lifetimes import LifetimeMLE, LifetimePosterior
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.description import FEWEST_OBSERVATIONS, Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.model.likelihood import informative_components
from bayes_hazard.model.result import check_measure, chosen_ages, estimates_of, extrapolation_cautions, model_of
from bayes_hazard.model.wording import terms_text
from bayes_hazard.options import median_and_tails
from bayes_hazard.plain import plain_values

Ranked = Posterior | MLE | LifetimePosterior | LifetimeMLE

# A lead below this, or below two standard errors, tells no models apart.
_LEAST_LEAD = 4.0
_FEWEST_DRAWS = 400
# Draws times components: above the first number the draws are thinned, and above the second they fill memory.
_AMPLE_VALUES, _MOST_VALUES = 10_000_000, 60_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Tabular):
    """Models from best to worst, from `rank`.

    Attributes
    ----------
    fits : mapping of str to fit
        The fits that were ranked, by the names in the column `model`.
    table : pandas.DataFrame
        For posteriors, each one's expected log predictive density `elpd` and its `se`; its `difference` from the best
        and that difference's `difference_se`; whether it is `worse` beyond doubt; its `weight` in the averaged band;
        and how many components have a Pareto k above the limit for its number of draws (`high_k`), which makes its
        figures unreliable. That limit is ArviZ's: 1 − 1/log₁₀(draws), and at most 0.7.

        For maximum-likelihood fits, `log_likelihood`, `parameters` and `aic`; the `difference` in AIC; `worse` if that
        is above 8; and Akaike's `weight`.
    warnings : tuple of str
        The warnings about the records, and about figures that are unreliable.
    notes : tuple of str
        They say so if only some of the draws were used.
    """

    fits: Mapping[str, Ranked]
    table: pd.DataFrame
    warnings: tuple[Caution, ...]
    notes: tuple[str, ...] = ()

    @property
    def conclusion(self) -> str:
        """Which model is best, or which models the records cannot tell apart."""
        names = self.table["model"].map(form_title)
        tied, worse = names[~self.table["worse"]].tolist(), names[self.table["worse"]].tolist()
        rest = f"; {listed(worse)} predict{'s' * (len(worse) == 1)} worse" if worse else ""
        own = set(self.warnings) - set(next(iter(self.fits.values())).data.warnings)
        doubt = " Some of these figures are unreliable: see the warnings." if own else ""
        if len(tied) == 1:
            return f"The best model is {tied[0]}{rest}.{doubt}"
        is_alike = len({each.form.repairs for each in self.fits.values()}) == 1
        remedy = " A band averaged over them allows for that." if "elpd" in self.table and is_alike else ""
        return f"The records cannot tell {listed(tied)} apart{rest}.{remedy}{doubt}"

    def hazard(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, for_group: Group = None, at: Values = None
    ) -> pd.DataFrame:
        """Give the failure rate averaged over the models, by mixing their posteriors with their weights.

        Each model takes what applies to it of `for_group` and `at`. Maximum-likelihood fits cannot be averaged.

        Parameters
        ----------
        ages : float or array_like, optional
            Ages in the records' time unit. The default is five ages spread over those observed.
        level : float, default 0.9
            The probability of each interval.
        for_group : str or tuple, optional
            For a fit with groups, the group that the result is for: a value of the label, a tuple for nested labels, or
            `NEW_GROUP`. Under partial pooling, the default is the typical group.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.

        Returns
        -------
        pandas.DataFrame
            The columns are `age`, the median `estimate`, and the equal-tailed limits `lower` and `upper`. Rates are per
            time unit of the records.
        """
        check_measure(next(iter(self.fits.values())).data, "hazard")
        return self._band(ages, level, for_group, at)

    def probability(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, for_group: Group = None, at: Values = None
    ) -> pd.DataFrame:
        """Give the probability of failure on demand, averaged over the models as in `hazard`.

        Parameters
        ----------
        ages : float or array_like, optional
            Ages in the records' time unit. The default is five ages spread over those observed.
        level : float, default 0.9
            The probability of each interval.
        for_group : str or tuple, optional
            For a fit with groups, the group that the result is for: a value of the label, a tuple for nested labels, or
            `NEW_GROUP`. Under partial pooling, the default is the typical group.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.

        Returns
        -------
        pandas.DataFrame
            The columns are `age`, the median `estimate`, and the equal-tailed limits `lower` and `upper`.
        """
        check_measure(next(iter(self.fits.values())).data, "probability")
        return self._band(ages, level, for_group, at)

    def _band(self, ages: ArrayLike | None, level: float, for_group: Group, at: Values) -> pd.DataFrame:
        ages, probabilities = chosen_ages(model_of(next(iter(self.fits.values()))).ages, ages), median_and_tails(level)
        known = {name for each in self.fits.values() for name in model_of(each).design.at_names}
        if unknown := [name for name in at or {} if name not in known]:
            raise InputError(f"No model has the covariate {unknown[0]!r}.")
        if for_group is not None and not any(model_of(each).labelled_levels for each in self.fits.values()):
            raise InputError(f"for_group={for_group!r} does not apply: no model has groups.")
        values, weights = [], []
        for name, weight in zip(self.table["model"], self.table["weight"], strict=True):
            posterior = self.fits[name]
            if isinstance(posterior, MLE | LifetimeMLE):
                raise NotApplicableError("An averaged band needs posteriors, and these are maximum-likelihood fits.")
            if len({each.form.repairs for each in self.fits.values()}) > 1:
                raise NotApplicableError("Each kind of repair has virtual ages of its own, so no band averages them.")
            model = model_of(posterior)
            own = {key: value for key, value in (at or {}).items() if key in model.design.at_names}
            path, values_at = model.subject(for_group if model.labelled_levels else None, own)
            values.append(
                Prediction.at(model, Hazard(model.form, ages), values_at, path)(estimates_of(posterior).draws(path))
            )
            weights.append(np.full(len(values[-1]), weight / len(values[-1])))
        warn([*extrapolation_cautions(model, ages), *model.form.hazard_cautions(ages)])
        found = np.quantile(np.vstack(values), probabilities, 0, weights=np.concatenate(weights), method="inverted_cdf")
        with np.errstate(over="ignore"):
            estimate, lower, upper = model.form.rate_axis.value(found)
        return pd.DataFrame({"age": ages, "estimate": estimate, "lower": lower, "upper": upper})

    def to_dict(self) -> dict[str, Any]:
        """Give the ranking as plain values that strict JSON can hold.

        Returns
        -------
        dict
            It has the `conclusion`, the rows of `table` under `models`, the `notes` and the `warnings` with their
            `warning_codes`.
        """
        return plain_values({"conclusion": self.conclusion, "models": self.table, "notes": self.notes}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.conclusion, self.table, list(self.notes)


def rank(fits: Mapping[str, Ranked] | Sequence[Ranked]) -> Ranking:
    """Rank fits of the same records by how well they predict.

    Posteriors are ranked by PSIS leave-one-out cross-validation, in which one observation is one component. For
    failures on demand of under five components, it is one row of the records. The weights are pseudo-BMA with a
    Bayesian bootstrap (Yao and others 2018). Maximum-likelihood fits are ranked by AIC.

    Parameters
    ----------
    fits : sequence or mapping
        Two or more results of `fit_bayes`, `fit_mle` or `lifetimes.fit`, with the same kind of likelihood. Either all
        or none must be posteriors. A mapping gives the models their names.

    Returns
    -------
    Ranking
        Its `table` runs from the best model to the worst. For posteriors the columns are `model`, `elpd`, `se`,
        `difference`, `difference_se`, `worse`, `weight` and `high_k`. For maximum-likelihood fits they are `model`,
        `log_likelihood`, `parameters`, `aic`, `difference`, `worse` and `weight`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> data = bh.datasets.valves()
    >>> ranking = bh.rank([bh.fit_mle(data, form) for form in ("constant", "exponential")])
    >>> ranking.table["model"].tolist()
    ['exponential', 'constant']
    """
    named = _named(fits)
    first = next(iter(named.values()))
    by_aic = first.method == "mle"
    table, cautions = (_by_aic if by_aic else _by_loo)(named)
    warn(cautions)
    return Ranking(named, table, (*first.data.warnings, *cautions), () if by_aic else _thinning_notes(named))


def _by_aic(named: Mapping[str, Any]) -> tuple[pd.DataFrame, list[Caution]]:
    # A likelihood that rises without end is no good fit, but no fit.
    rows = [(name, fit.log_likelihood, estimates_of(fit).n_parameters) for name, fit in named.items()]
    table = pd.DataFrame(rows, columns=["model", "log_likelihood", "parameters"])
    table["aic"] = (2 * (table["parameters"] - table["log_likelihood"])).replace([np.inf, -np.inf], np.nan)
    table = table.sort_values("aic", ignore_index=True)
    if table["aic"].isna().all() or not next(iter(named.values())).data.n_failures:
        raise NotApplicableError("None of these likelihoods has a maximum, so they cannot be ranked.")
    difference = table["aic"] - table["aic"][0]
    weight = special.softmax(-difference.fillna(np.inf) / 2)
    cautions = [
        status_caution(
            fit.status,
            f"For {form_title(name)} the MLE is {fit.status}, so "
            + ("its AIC is only rough." if np.isfinite(fit.log_likelihood) else "it has no AIC, and comes last."),
        )
        for name, fit in named.items()
        if fit.status != "interior"
    ]
    return table.assign(difference=difference, worse=~(difference <= 2 * _LEAST_LEAD), weight=weight), cautions


def _by_loo(named: Mapping[str, Any]) -> tuple[pd.DataFrame, list[Caution]]:
    posteriors = {name: estimates_of(each) for name, each in named.items()}
    pointwise, k = np.stack([_leave_one_out(each) for each in posteriors.values()], axis=1)
    limits = np.array([psis.highest_sound_k(_draws_used(each).size) for each in posteriors.values()])
    copies = _observations_per_row(next(iter(posteriors.values())).model)
    size, elpd = round(copies.sum()), pointwise @ copies
    behind = pointwise - pointwise[elpd.argmax()]

    def standard_error(values: Floats) -> Floats:
        return np.sqrt((values - (values @ copies / size)[:, None]) ** 2 @ copies * size / (size - 1))

    difference, difference_se = behind @ copies, standard_error(behind)
    rng = np.random.default_rng(0)
    resampled = np.array([size * behind @ rng.dirichlet(copies) for _ in range(1000)])
    columns = {
        "model": list(named),
        "elpd": elpd,
        "se": standard_error(pointwise),
        "difference": difference,
        "difference_se": difference_se,
        "worse": -difference > np.maximum(_LEAST_LEAD, 2 * difference_se),
        "weight": special.softmax(resampled, axis=1).mean(axis=0),
        "high_k": (high_k := (k > limits[:, None]) @ copies.astype(int)),
    }
    unit = "row" if len(copies) > next(iter(named.values())).data.n_components else "component"
    cautions = [
        Caution(
            "influential-records",
            f"Under {form_title(name)}, {count} of {size} {unit}s have a Pareto k above {limit:.2g}: each decides too "
            "much of the fit to be left out by reweighting, so that model probably looks better than it is.",
        )
        for name, count, limit in zip(named, high_k, limits, strict=True)
        if count
    ]
    badly_sampled = [name for name, each in posteriors.items() if each.sampler_problems]
    cautions += [
        Caution("ranked-fit-unreliable", f"The sampler did not run well for {name}.") for name in badly_sampled
    ]
    return pd.DataFrame(columns).sort_values("elpd", ascending=False, ignore_index=True), cautions


def _named(given: Mapping[str, Ranked] | Sequence[Ranked]) -> dict[str, Ranked]:
    fits = list(given.values() if isinstance(given, Mapping) else given if isinstance(given, Sequence) else ())
    if len(fits) < 2 or not all(isinstance(fit, Ranked) for fit in fits):
        raise InputError(
            "rank takes a list, or a mapping from names, of two or more results of fit_bayes, fit_mle or lifetimes.fit."
        )
    if len({fit.method == "mle" for fit in fits}) > 1:
        raise InputError("A posterior cannot be ranked against a maximum-likelihood fit.")
    if len({fit.likelihood for fit in fits}) > 1:
        raise InputError(
            "A conditional likelihood cannot be ranked against a full one: it does not predict the counts."
        )
    if len({fit.data.fingerprint for fit in fits}) > 1:
        raise InputError("Only fits of the same records can be ranked.")
    if isinstance(given, Mapping):
        return {str(name): fit for name, fit in given.items()}
    names = [_default_name(fit) for fit in fits]
    if len(set(names)) < len(names):
        raise InputError("Some of these models would have the same name. Give a mapping from names to fits.")
    return dict(zip(names, fits, strict=True))


def _default_name(fit: Ranked) -> str:
    model = model_of(fit)
    name = fit.form.name if isinstance(fit, Posterior | MLE) else fit.distribution
    name = f"{form_title(name)} with {fit.form.repairs}" if fit.form.repairs else name
    effect = None if fit.form.has_multiplier or model.is_one_population else model.effect
    return ", ".join(
        filter(
            None, [name, str(model.grouping) if fit.group else None, model.design.formula, effect, terms_text(model)]
        )
    )


def _leave_one_out(posterior: PosteriorEstimates) -> tuple[Floats, Floats]:
    rows = _draws_used(posterior)
    values = posterior.joint_draws.component_log_likelihoods(rows.ravel())
    # The records' total stands in for the parameters in measuring the draws' efficiency.
    efficiency = psis.relative_efficiency(values.sum(axis=1).reshape(rows.shape))
    values /= _observations_per_row(posterior.model)
    return psis.leave_one_out(values, efficiency)


def _observations_per_row(model: Model) -> Floats:
    """How many observations each row stands for. Items that share a row are left out one at a time."""
    if model.form.has_multiplier:
        return np.ones(informative_components(model.observations, model.likelihood).sum())
    return model.records.window_weight


def _draws_used(posterior: PosteriorEstimates) -> Ints:
    """The indices of the draws for cross-validation, with shape (chains, draws)."""
    size = int(informative_components(posterior.model.observations, posterior.model.likelihood).sum())
    if _observations_per_row(posterior.model).sum() < FEWEST_OBSERVATIONS:
        raise NotApplicableError(
            f"Leaving out components needs {FEWEST_OBSERVATIONS} that bear on the fit; there are {size}."
        )
    if posterior.n_draws < _FEWEST_DRAWS:
        raise NotApplicableError(f"Leaving out components needs {_FEWEST_DRAWS} draws; there are {posterior.n_draws}.")
    if size * _FEWEST_DRAWS > _MOST_VALUES:
        raise NotApplicableError(
            f"Leaving out {size:,} components needs {_FEWEST_DRAWS} draws of each, which would take too much memory."
        )
    rows = np.arange(posterior.n_draws).reshape(posterior.sampler.chains, -1)
    kept = min(-(-max(_AMPLE_VALUES // size, _FEWEST_DRAWS) // len(rows)), rows.shape[1])
    return rows[:, np.arange(kept) * rows.shape[1] // kept]


def _thinning_notes(named: Mapping[str, Any]) -> tuple[str, ...]:
    sizes = dict.fromkeys((_draws_used(each).size, each.n_draws) for each in map(estimates_of, named.values()))
    return tuple(
        f"With so many components, the ranking uses {used:,} evenly spaced draws of a posterior's {size:,}."
        for used, size in sizes
        if used < size
    )
