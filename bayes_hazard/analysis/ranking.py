"""Which model predicts best, by leaving out one component at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.bayes import observations
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.inference.curves import Hazard
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.groups import Group, find_path
from bayes_hazard.options import Floats, check_level
from bayes_hazard.plain import Displayed, form_title, listed, plain_values

HIGH_K = 0.7
# A lead below this, or below two standard errors, tells no models apart.
_LEAST_LEAD = 4.0
_FEWEST_COMPONENTS, _FEWEST_DRAWS, _MOST_VALUES = 5, 400, 40_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """Models from best to worst.

    `table` has each one's expected log predictive density `elpd` and its `se`; its `difference` from the best and that
    difference's `difference_se`; whether it is `worse` beyond doubt; its `weight` in the averaged band; and how many
    components have a Pareto k above 0.7 (`high_k`), which makes its figures unreliable.
    """

    posteriors: Mapping[str, Posterior]
    table: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def conclusion(self) -> str:
        tied, worse = (
            list(map(form_title, self.table["model"][self.table["worse"] == flag])) for flag in (False, True)
        )
        rest = f"; {listed(worse)} predict{'s' * (len(worse) == 1)} worse" if worse else ""
        doubt = " Some of these figures are unreliable: see the warnings." * bool(self.table["high_k"].any())
        if len(tied) == 1:
            return f"The best model is {tied[0]}{rest}.{doubt}"
        return f"The records cannot tell {listed(tied)} apart{rest}. A band averaged over them allows for that.{doubt}"

    def hazard(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, group: Group = None, covariates: Values = None
    ) -> pd.DataFrame:
        """The median and equal-tailed band of the models' posteriors, mixed by their weights.

        Each model takes what it has of `group` and `covariates`.
        """
        at, tail = next(iter(self.posteriors.values()))._ages(ages), (1 - check_level(level)) / 2
        known = {name for each in self.posteriors.values() for name in each._design.reference}
        if unknown := [name for name in covariates or {} if name not in known]:
            raise InputError(f"No model has the covariate {unknown[0]!r}.")
        if group is not None and all(each.group is None for each in self.posteriors.values()):
            raise InputError(f"group={group!r} does not apply: no model has groups.")
        values, weights = [], []
        for name, weight in zip(self.table["model"], self.table["weight"], strict=True):
            posterior = self.posteriors[name]
            own = {key: value for key, value in (covariates or {}).items() if key in posterior._design.reference}
            draws = posterior._draws_at(find_path(posterior.group and group, posterior._structure.levels))
            values.append(draws.log_values(posterior._adjusted(Hazard(posterior.form, at), own)))
            weights.append(np.full(len(values[-1]), weight / len(values[-1])))
        posterior._warn_of_ages(Hazard(posterior.form, at))
        found = np.quantile(
            np.vstack(values), [0.5, tail, 1 - tail], 0, weights=np.concatenate(weights), method="inverted_cdf"
        )
        with np.errstate(over="ignore"):
            return pd.DataFrame({"age": at, **dict(zip(("estimate", "lower", "upper"), np.exp(found), strict=True))})

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        return plain_values({"conclusion": self.conclusion, "models": self.table}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.conclusion, self.table, [f"Warning: {message}" for message in self.warnings]


def rank(posteriors: Mapping[str, Posterior] | Sequence[Posterior]) -> Ranking:
    """Rank posteriors of the same records by PSIS leave-one-out cross-validation. One observation is one component.

    A mapping gives the models their names. Weights are pseudo-BMA with a Bayesian bootstrap (Yao and others 2018).
    """
    named = _named(posteriors)
    found = {name: _leave_one_out(posterior) for name, posterior in named.items()}
    pointwise, k = (np.array([each[i] for each in found.values()]) for i in (0, 1))
    size, elpd = pointwise.shape[1], pointwise.sum(axis=1)
    behind = pointwise - pointwise[elpd.argmax()]
    difference, difference_se = behind.sum(axis=1), np.sqrt(size) * behind.std(axis=1, ddof=1)
    rng = np.random.default_rng(0)
    resampled = np.array([size * behind @ rng.dirichlet(np.ones(size)) for _ in range(1000)])
    columns = {
        "model": list(named),
        "elpd": elpd,
        "se": np.sqrt(size) * pointwise.std(axis=1, ddof=1),
        "difference": difference,
        "difference_se": difference_se,
        "worse": -difference > np.maximum(_LEAST_LEAD, 2 * difference_se),
        "weight": special.softmax(resampled, axis=1).mean(axis=0),
        "high_k": (k > HIGH_K).sum(axis=1),
    }
    cautions = [
        f"Under {form_title(name)}, {count} of {size} components have a Pareto k above {HIGH_K}: each decides too "
        "much of the fit to be left out by reweighting, so that model probably looks better than it is."
        for name, count in zip(named, (k > HIGH_K).sum(axis=1), strict=True)
        if count
    ]
    cautions += [
        f"The sampler did not run well for {name}."
        for name, each in named.items()
        if each.diagnostics and each.diagnostics.problems()
    ]
    warn(cautions)
    return Ranking(
        named, pd.DataFrame(columns).sort_values("elpd", ascending=False, ignore_index=True), tuple(cautions)
    )


def _named(posteriors: Mapping[str, Posterior] | Sequence[Posterior]) -> dict[str, Posterior]:
    fits = list(
        posteriors.values()
        if isinstance(posteriors, Mapping)
        else posteriors
        if isinstance(posteriors, Sequence)
        else ()
    )
    if len(fits) < 2 or not all(isinstance(fit, Posterior) for fit in fits):
        raise InputError("rank takes a list, or a mapping from names, of two or more results of fit_bayes.")
    if len({fit.likelihood for fit in fits}) > 1:
        raise InputError(
            "A conditional likelihood cannot be ranked against a full one: it does not predict the counts."
        )
    if len({fit.data.fingerprint for fit in fits}) > 1:
        raise InputError("Only fits of the same records can be ranked.")
    if isinstance(posteriors, Mapping):
        return {str(name): fit for name, fit in posteriors.items()}
    names = [
        ", ".join(filter(None, [fit.form.name, str(fit._structure) if fit.group else "", fit._design.formula]))
        for fit in fits
    ]
    if len(set(names)) < len(names):
        raise InputError("Some of these models would have the same name. Give a mapping from names to posteriors.")
    return dict(zip(names, fits, strict=True))


def _leave_one_out(posterior: Posterior) -> tuple[Floats, Floats]:
    from bayes_hazard.bayes.compat import loo

    data, sampler = posterior._target.data, posterior._sampler
    size = int(observations.informative_components(data, posterior.likelihood).sum())
    if size < _FEWEST_COMPONENTS:
        raise NotApplicableError(
            f"Leaving out components needs {_FEWEST_COMPONENTS} that bear on the fit; there are {size}."
        )
    stride = -(-posterior._size * size // _MOST_VALUES)
    rows = np.arange(posterior._size).reshape(sampler.chains, -1)[:, ::stride]
    if rows.size < _FEWEST_DRAWS:
        raise NotApplicableError(
            f"Leaving out {size:,} components needs {_FEWEST_DRAWS} draws of each, which there are not."
        )
    values = observations.pointwise_log_likelihood(
        posterior.form, data, posterior.likelihood, posterior._at_windows, rows.ravel()
    )
    return loo(values.reshape(*rows.shape, size))
