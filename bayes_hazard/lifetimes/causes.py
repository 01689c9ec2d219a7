"""Competing risks fitted to failures that are labelled by their cause."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.inference.design import Values
from bayes_hazard.lifetimes.competing import CompetingRisks
from bayes_hazard.lifetimes.fitting import fit
from bayes_hazard.lifetimes.records import items_of, with_outcomes
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.options import Floats, check_level, check_number, resolve_seed
from bayes_hazard.plain import Displayed, plain_values

_MOST_CAUSES, _DRAWS_FOR_SHARES = 50, 2000


@dataclass(frozen=True, eq=False, repr=False)
class CauseFit(Displayed):
    """`fits` has each cause's net life. Intervals are from their joint draws: the posterior, or the MLE's normal."""

    data: FailureData
    fits: Mapping[str, LifetimeFit]
    warnings: tuple[str, ...]

    def summary(self, level: float = 0.9, *, interval: str | None = None) -> pd.DataFrame:
        tables = {name: each.summary(level, interval=interval) for name, each in self.fits.items()}
        return pd.concat(tables, names=["cause"])

    def lifetime(self, covariates: Values = None) -> CompetingRisks:
        """The competing risks at the estimates, with their net and crude lives."""
        return CompetingRisks({name: each.lifetime(covariates) for name, each in self.fits.items()})

    def survival(self, ages: ArrayLike | None = None, level: float = 0.9, *, covariates: Values = None) -> pd.DataFrame:
        """The chance of surviving all causes to each age."""
        at = self._first._ages(ages)
        self._flag(at)
        draws = np.exp(-self._cumulative(at, covariates).sum(axis=0))
        return pd.DataFrame({"age": at, **self._columns(self.lifetime(covariates).survival(at), draws, level)})

    def probabilities(self, age: float | None = None, level: float = 0.9, *, covariates: Values = None) -> pd.DataFrame:
        """The probability that each cause is the one that fails an item: ever, or by this age."""
        risks, last = self.lifetime(covariates), 1e280 if age is None else check_number("age", age, above=0)
        self._flag(np.array([min(last, risks.quantile(0.95))]))
        # Within each step of this grid, a cause has its share of the growth in H.
        marks = np.unique(np.clip(np.r_[risks._landmarks, 1e-280, last], 1e-280, last))
        grid = np.unique(np.geomspace(marks[:-1], marks[1:], 24))
        each = np.minimum(np.nan_to_num(self._cumulative(grid, covariates, _DRAWS_FOR_SHARES), nan=np.inf), 1e100)
        growth, failing = np.diff(each, prepend=0), np.diff(-np.expm1(-each.sum(axis=0)), prepend=0)
        draws = (growth / np.maximum(growth.sum(axis=0), 1e-300) * failing).sum(axis=2).T
        estimate = risks.probabilities(age)
        return pd.DataFrame(self._columns(estimate.to_numpy(), draws, level), estimate.index)

    def to_dict(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, covariates: Values = None
    ) -> dict[str, Any]:
        with collected_warnings() as noticed:
            document: dict[str, Any] = {
                "causes": {name: each.to_dict(ages, level, covariates=covariates) for name, each in self.fits.items()}
            }
            try:
                document["survival"] = self.survival(ages, level, covariates=covariates)
                document["probabilities"] = self.probabilities(None, level, covariates=covariates).to_dict("index")
            except NotApplicableError as reason:
                document |= {"survival": None, "probabilities": None}
                noticed.append(f"The causes cannot be combined. {reason}")
        return plain_values(document, [*self.warnings, *noticed])

    @property
    def _first(self) -> LifetimeFit:
        return next(iter(self.fits.values()))

    def _flag(self, ages: Floats) -> None:
        if ages.max() > (oldest := self.data.age_range[1]):
            warn(
                [
                    f"This answer rests on ages beyond the oldest observed, {oldest:.6g}, where "
                    f"only the distributions speak."
                ]
            )

    def _cumulative(self, ages: Floats, covariates: Values, most: int | None = None) -> Floats:
        """With shape (causes, draws, ages). Each cause's draws are shuffled, since their errors are independent."""
        values = []
        for index, each in enumerate(self.fits.values()):
            own, log_link = each._item_draws(covariates)
            rows = np.random.default_rng(index).permutation(len(log_link))[:most]
            with np.errstate(all="ignore"):
                values.append(np.exp(log_link[rows]) * each._model.family.cumulative(ages, own[:, rows], np))
        return np.array(values)

    def _columns(self, at_estimates: Floats, draws: Floats, level: float) -> dict[str, Floats]:
        tail = (1 - check_level(level)) / 2
        median, lower, upper = np.quantile(draws, [0.5, tail, 1 - tail], axis=0)
        return {"estimate": at_estimates if self._first.method == "mle" else median, "lower": lower, "upper": upper}

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        with collected_warnings():
            table = self.summary().reset_index()
        notes = [f"{name}: {each._title()}. {' '.join(each._notes())}" for name, each in self.fits.items()]
        return "Competing risks, with 90% intervals", table, [*notes, *(f"Warning: {each}" for each in self.warnings)]


def fit_causes(
    data: FailureData, cause: str, distribution: str | Mapping[str, str] = "weibull", **options: Any
) -> CauseFit:
    """Fit each cause's net life, with failures of the other causes as censored times. That assumes independent causes.

    `cause` is the label that holds each failure's cause. `distribution` is one for all causes, or a mapping with one
    for each. `options` are those of `fit`.
    """
    data = items_of(data)
    labels, failed = data.label(cause), data.failure_censored
    if (unknown := failed & (labels == "")).any():
        raise InputError(
            f"{unknown.sum()} failure(s) have no {cause}, such as that of "
            f"{data.components[unknown][0]}. Give them one, "
            "such as 'unknown'."
        )
    names = sorted(set(labels[failed]))
    if not 0 < len(names) <= _MOST_CAUSES:
        raise InputError(f"The failures must have from 1 to {_MOST_CAUSES} values of {cause}; they have {len(names)}.")
    chosen = distribution if isinstance(distribution, Mapping) else dict.fromkeys(names, distribution)
    if set(chosen) != set(names):
        raise InputError(f"distribution must have an entry for each cause, and no other: {', '.join(names)}.")
    seed = resolve_seed(options.get("seed")) if options.get("method") == "nuts" else None
    fits, cautions = {}, []
    if (stray := ~failed & np.isin(labels, names)).any():
        cautions.append(f"{stray.sum()} item(s) have a {cause} but are censored, such as {data.components[stray][0]}.")
    for name in names:
        own: dict[str, Any] = {} if seed is None else {"seed": (seed + zlib.crc32(name.encode())) % 2**31}
        with collected_warnings() as noticed:
            records = with_outcomes(data, data.window_end, failed & (labels == name))
            fits[name] = fit(records, distribution=chosen[name], **options | own)
        cautions += [f"({name}) {message}" for message in noticed]
    warn(cautions)
    return CauseFit(data, fits, (*data.warnings, *cautions))
