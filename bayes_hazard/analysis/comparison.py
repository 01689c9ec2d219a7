"""The posterior band against the confidence band."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.analysis.refits import Refits
from bayes_hazard.analysis.verdict import Verdict, judge
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.display import Tabular
from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.fitted import Fitted
from bayes_hazard.inference.region import Region
from bayes_hazard.lifetimes import LifetimeMLE, LifetimePosterior
from bayes_hazard.options import Likelihood
from bayes_hazard.plain import plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_Posterior = TypeVar("_Posterior", bound=Posterior | LifetimePosterior)
_MLE = TypeVar("_MLE", bound=MLE | LifetimeMLE)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular, Generic[_Posterior, _MLE]):
    """Two engines' answers for one form.

    `table` has a row for each age: both estimates and intervals; the profile-likelihood interval; `width_ratio`, the
    credible interval's width over the confidence interval's; and `probability_inside`, the posterior probability
    of the confidence interval.
    """

    posterior: _Posterior
    mle: _MLE
    level: float
    at: Values
    table: pd.DataFrame
    verdict: Verdict
    warnings: tuple[str, ...]
    _refits: Refits

    @cached_property
    def regions(self) -> dict[str, Region]:
        """The credible region, then the ellipse and the conditional region, or for a lifetime the likelihood-ratio
        region: those that exist."""
        regions = {}
        with collected_warnings():
            likelihoods: tuple[Likelihood, ...] = ("full", "conditional") if isinstance(self.mle, MLE) else ("full",)
            for likelihood in (None, *likelihoods):
                with suppress(NotApplicableError):
                    region = (
                        self._refits.region(likelihood, self.level) if likelihood else self.posterior.region(self.level)
                    )
                    regions[region.name] = region
        return regions

    @cached_property
    def _curves(self) -> dict[str, pd.DataFrame]:
        """Each engine's band at enough ages to draw it. Two of the report's figures show each."""
        from bayes_hazard.report.bands import curve_ages

        ages, fits = curve_ages(self.mle.data, self.table["age"]), {"posterior": self.posterior, "mle": self.mle}
        with collected_warnings():
            return {name: fit.hazard(ages, self.level, at=self.at) for name, fit in fits.items()}

    def plot(self, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw the bands and, for a form with one parameter, the regions beside them."""
        from bayes_hazard.report.comparison import plot_comparison

        return plot_comparison(self, axes)

    def plot_bands(self, *, ax: Axes | None = None) -> Axes:
        from bayes_hazard.report.comparison import plot_bands

        return plot_bands(self, ax)

    def plot_regions(self, *, ax: Axes | None = None) -> Axes:
        from bayes_hazard.report.comparison import plot_regions

        return plot_regions(self, ax)

    def to_dict(self) -> dict[str, Any]:
        ages = self.table["age"]
        document = {
            "posterior": self.posterior.to_dict(ages, self.level, at=self.at),
            "mle": self.mle.to_dict(ages, self.level, at=self.at),
            "comparison": self.table,
            "normal_approximation": {"adequate": self.verdict.adequate, "reasons": self.verdict.reasons},
        }
        return plain_values(document, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = (
            f"{100 * self.level:g}% bands for {self.mle.form!r}: the posterior "
            f"({self.posterior.likelihood} likelihood) against the {self.mle.intervals[0]} band; "
            f"ages in {self.mle.data.time_unit}"
        )
        return title, self.table, [str(self.verdict)]


def compare(
    posterior: _Posterior, mle: _MLE, ages: ArrayLike | None = None, level: float = 0.9, *, at: Values = None
) -> Comparison[_Posterior, _MLE]:
    """Compare a posterior with a maximum-likelihood fit of the same form, or lifetime, to the same data.

    Examples
    --------
    >>> from bayes_hazard import datasets, fit_bayes, fit_mle
    >>> data = datasets.valves()
    >>> compare(fit_bayes(data, "weibull", method="exact"), fit_mle(data, "weibull")).verdict.adequate
    True
    """
    _check_comparable(posterior, mle)
    with collected_warnings() as noticed:
        credible = posterior.hazard(ages, level, at=at)
        confidence = mle.hazard(credible["age"], level, at=at)
        profile = mle.hazard(credible["age"], level, at=at, interval="profile")
    compared, at = credible["age"].to_numpy(), mle._design.completed(at)
    below_lower, below_upper = (
        posterior._probability_below(compared, confidence[end].to_numpy(), at) for end in ("lower", "upper")
    )
    table = pd.concat(
        [credible["age"], credible.iloc[:, 1:].add_prefix("posterior_"), confidence.iloc[:, 1:].add_prefix("mle_")],
        axis=1,
    ).assign(
        profile_lower=profile["lower"],
        profile_upper=profile["upper"],
        width_ratio=(credible["upper"] - credible["lower"]) / (confidence["upper"] - confidence["lower"]),
        probability_inside=below_upper - below_lower,
    )
    refits = Refits(mle)
    verdict = judge(refits, posterior, level, at)
    if verdict.adequate and (table["probability_inside"][compared > 0] < 2 * level - 1).any():
        noticed.append("The bands differ although the normal approximation holds, so the priors matter here.")
    warn(noticed)
    warnings = tuple(dict.fromkeys([*posterior.warnings, *mle.warnings, *noticed]))
    return Comparison(posterior, mle, level, at, table, verdict, warnings, refits)


def _check_comparable(posterior: Fitted, mle: Fitted) -> None:
    if not isinstance(posterior, Posterior | LifetimePosterior) or not isinstance(mle, MLE | LifetimeMLE):
        raise InputError("compare takes a posterior, such as the result of fit_bayes, then a maximum-likelihood fit.")
    if posterior.data.fingerprint != mle.data.fingerprint:
        raise InputError("The two fits are of different data.")
    if (posterior.form.name, posterior.form.settings) != (mle.form.name, mle.form.settings):
        raise InputError(f"The two fits have different forms: {posterior.form!r}, and {mle.form!r}.")
    if (posterior._design.names, posterior._design.offset) != (mle._design.names, mle._design.offset):
        raise InputError("The two fits have different covariates or offsets.")
    if (
        isinstance(mle, LifetimeMLE)
        and isinstance(posterior, LifetimePosterior)
        and mle._model.effect != posterior._model.effect
    ):
        raise InputError("The two fits' covariates have different effects.")
    if mle.group is not None or (isinstance(posterior, Posterior) and posterior._structure.modelled_levels):
        raise InputError(
            "compare needs fits with no groups. To cross-check groups, use plot_forest and empirical_bayes."
        )
