"""Do counts scatter about the fit no more than Poisson counts would, or for demands binomial ones?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.checks import common
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, NotApplicableError, warn
from bayes_hazard.model.columns import indicators, row_codes
from bayes_hazard.model.demand_likelihood import profile_likelihood
from bayes_hazard.model.description import Model, Parameters
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.observations import log_expected
from bayes_hazard.model.observations.demands import draw_binomial
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.model.simulation import capped_means
from bayes_hazard.options import resolve_seed

_MOST_BANDS, _FAILURES_IN_A_BAND, _REPLICATES = 10, 4, 999
_TOO_NARROW = "The counts vary more than this model allows, so its bands are too narrow"
_ROUGH = Caution(
    "small-expected-counts",
    "Many rows expect under two failures, so the χ² p-values are rough. bootstrap= simulates one.",
)


def goodness_of_fit(fit: Fit, *, bootstrap: int = 0, seed: int | None = None) -> Check:
    """Compare each interval's count with the number that the model expects.

    Where the model has a maximum-likelihood fit, the deviance from that decides. Its χ² p-value is rough where many
    intervals expect few failures: use `bootstrap` then. For any other posterior, such as that of `answer`, the mean
    deviance over its draws is compared with the deviances of counts that are simulated from them.

    For failures on demand, all components' demands are summed at each age, or in bands of age if failures are few.

    Parameters
    ----------
    fit : MLE or Posterior
        A fit of counts or of demands.
    bootstrap : int, default 0
        How many sets of counts to simulate and fit again: 0, or at least 99. With any, the simulated p-value decides.
        Counts in time are simulated with the same total in each group. A model with no MLE is not fitted again, and
        gets 999 sets by default.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded. A model with no MLE takes the fit's.

    Returns
    -------
    Check
        Its `table` has `component`, `start`, `end`, `failures` and `expected`; or for demands, `age`, `demands`,
        `failures` and `expected`. Without ages, `component` alone names the rows. `details` has the
        `degrees_of_freedom` and the `dispersion`, which is Pearson's statistic over them.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_hazard as bh
    >>> counts = pd.DataFrame({"start": [0, 1, 2], "end": [1, 2, 3], "failures": [10, 40, 10]})
    >>> check = bh.checks.goodness_of_fit(bh.fit_mle(bh.read(counts), "constant"))
    >>> round(float(check.details["dispersion"]), 9)
    15.0
    """
    common.require_fit(fit)
    model, data, grouping = model_of(fit), fit.data, model_of(fit).grouping
    if not data.window_counted.all():
        raise NotApplicableError(
            "The test of the counts needs records that are all counts. form_of_hazard tests exact times."
        )
    times = common.check_bootstrap(bootstrap)
    if not (model.why_no_mle or grouping.frailty or grouping.population_levels or grouping.beta_varies):
        rows, tests, details = _at_the_maximum(model, times, seed)
    elif isinstance(fit, Posterior):
        rows, tests, details = _over_the_draws(fit, times or _REPLICATES, fit.seed if seed is None else seed)
    else:
        raise NotApplicableError(
            "The test of the counts needs the posterior of this model. Use fit_bayes, whose method='laplace' is fast."
        )
    deviance, p_value = tests.get("deviance, simulated") or tests["deviance"]
    warn(cautions := (_ROUGH,) if "bootstrap" not in details and rows.are_sparse else ())
    finding = f"the deviance is {deviance:.1f} on {details['degrees_of_freedom']} degrees of freedom"
    if data.on_demand:
        assumption, plot = f"the failures are binomial about the {fit.form.title}", "failed_demands"
        advice = f"{_TOO_NARROW}. Try another form"
    else:
        assumption, plot = f"the counts are Poisson about the {fit.form.title}", "expected"
        advice = f"{_TOO_NARROW} and its evidence of a trend is overstated. "
        advice += "Look for a cause in the intervals that differ most"
    term = None if "scatter" in model.terms else "scatter"
    advice += ", or fit with scatter=True (--scatter)." if term else "."
    results, details = tests_table(tests), {"form": fit.form.name} | details
    return Check(
        data, assumption, float(p_value), results, rows.table(), advice, (plot,), details, finding, cautions, None, term
    )


class _Rows:
    """The counts that are compared with those `expected` in each window: the windows, or sums of their demands.

    The deviance of single demands says nothing. So they are summed by age, or without ages by component.
    """

    def __init__(self, model: Model, expected: Floats) -> None:
        self.data, self.expected = data, _ = model.records, expected
        self.by_age = data.on_demand and data._has_several_ages
        self.first = index = np.arange(len(expected))
        if self.by_age:
            index = _bands_of_age(data, expected, len(model.form.axes) - len(model.form.latent_parameters))
        elif data.on_demand:
            self.first, index = alike_rows(data.window_component, model.window_group, row_codes(model.columns))
        self._sums = indicators(index, index.max() + 1)
        self.means, self.demands = self.sum(expected), self.sum(data.window_exposure) if data.on_demand else np.inf
        # A group or a category with no failures is fitted exactly, and says nothing.
        self.is_free = (self.means > 1e-50) | data.on_demand

    def sum(self, by_window: Floats | Ints) -> Floats:
        return np.asarray(by_window @ self._sums if self.data.on_demand else by_window)

    def deviance(self, failures: Ints, expected: Floats) -> Floats:
        seen, means = self.sum(failures), self.sum(expected)
        deviances = special.kl_div(seen, means + 1e-300)
        if self.data.on_demand:
            deviances += special.kl_div(np.maximum(self.demands - seen, 0), np.abs(self.demands - means) + 1e-300)
        return np.asarray(2 * deviances.sum(axis=-1))

    def pearson(self) -> float:
        data, expected = self.data, self.expected
        variance = self.sum(expected * (1 - expected / data.window_exposure)) if data.on_demand else expected
        return float(((self.sum(data.window_count) - self.means) ** 2 / np.maximum(variance, 1e-300)).sum())

    @property
    def are_sparse(self) -> bool:
        return bool((np.minimum(self.means, self.demands - self.means)[self.is_free] < 2).mean() > 0.2)

    def table(self) -> pd.DataFrame:
        data, columns = self.data, dict[str, Any]()
        if self.by_age:
            columns["age"] = self.sum(data.window_exposure * data._middle_ages) / self.demands
        else:
            columns["component"] = data.label("component")[self.first]
        if data.on_demand:
            columns["demands"] = self.sum(data.window_exposure).astype(int)
        elif data.has_ages:
            columns |= {"start": data.window_start, "end": data.window_end}
        return pd.DataFrame(columns | {"failures": self.sum(data.window_count).astype(int), "expected": self.means})


_Outcome = tuple[_Rows, dict[str, tuple[float, float]], dict[str, Any]]


def _at_the_maximum(model: Model, times: int, seed: int | None) -> _Outcome:
    data = model.records
    if (expected := _expected(model)) is None:
        outcomes = "failures and successes" if data.on_demand else "failures"
        raise NotApplicableError(f"The test of the counts needs {outcomes}, and a likelihood with a maximum.")
    rows = _Rows(model, expected)
    rates = len(model.group_failures) if data.on_demand else np.count_nonzero(model.group_failures)
    fitted = len(model.form.axes) + 1 if rows.by_age else len(model.parameter_names) + rates
    if (degrees := int(rows.is_free.sum() - fitted)) < 1:
        what = "ages" if rows.by_age else "components" if data.on_demand else "intervals"
        raise NotApplicableError(f"The test of the counts needs more {what} than the model has parameters.")
    statistics = {"deviance": float(rows.deviance(data.window_count, expected)), "Pearson": rows.pearson()}
    tests = {name: (value, special.chdtrc(degrees, value)) for name, value in statistics.items()}
    details: dict[str, Any] = {"degrees_of_freedom": degrees, "dispersion": statistics["Pearson"] / degrees}
    if times:
        details |= {"bootstrap": times, "seed": (seed := resolve_seed(seed))}
        copies = _copies(model, expected, times, np.random.default_rng(seed))
        refits = ((each, _expected(replace(model, records=replace(data, window_count=each)))) for each in copies)
        # With no maximum, the form reaches the counts in the limit.
        simulated = np.array([0.0 if refit is None else rows.deviance(each, refit) for each, refit in refits])
        tests["deviance, simulated"] = statistics["deviance"], common.simulated_p(statistics["deviance"], simulated)
    return rows, tests, details


def _expected(model: Model) -> Floats | None:
    """Each window's expected count at the MLE, or None if there is no MLE."""
    data, likelihood = model.records, profile_likelihood(model)
    has_one_outcome = not data.n_failures or (data.on_demand and data.n_failures == data.exposure)
    if has_one_outcome or not (maximum := maximise(likelihood)).has_limit:
        return None
    by_group = Parameters(*likelihood.split(maximum.near), likelihood.best_log_rates(maximum.near))
    return np.exp(log_expected(model.form, model.weighted_data, model.window_hazards(by_group)))


def _copies(model: Model, expected: Floats, times: int, rng: np.random.Generator) -> Iterator[Ints]:
    if model.records.on_demand:
        return (_drawn(model.records, expected, rng) for _ in range(times))
    counts = np.zeros((times, len(expected)), dtype=np.intp)
    for group in np.flatnonzero(model.group_failures):
        own = model.window_group == group
        counts[:, own] = rng.multinomial(model.group_failures[group], expected[own] / expected[own].sum(), times)
    return iter(counts)


def _drawn(data: FailureData, expected: Floats, rng: np.random.Generator) -> Ints:
    demands = data.window_demands
    return rng.poisson(expected) if demands is None else draw_binomial(demands, np.minimum(expected / demands, 1), rng)


def _over_the_draws(fit: Posterior, times: int, seed: int) -> _Outcome:
    """Under the model, the deviance at a draw is distributed as that of counts simulated from it.

    Its mean over the draws varies less, so the p-value is somewhat too large where the fit has many effects.
    """
    model, data, estimates = model_of(fit), fit.data, estimates_of(fit).for_components
    hazards, rng = estimates.row_hazards(model.window_group, model.columns), np.random.default_rng(resolve_seed(seed))
    parts = list(batches(np.arange(times) * estimates.n_draws // times, len(data.window_start)))

    def expected(draws: Ints) -> Floats:
        return capped_means(log_expected(model.form, model.weighted_data, hazards(draws)))

    rows = _Rows(model, np.sum([expected(part).sum(axis=0) for part in parts], axis=0) / times)
    pairs = [
        (rows.deviance(data.window_count, each), rows.deviance(_drawn(data, each, rng), each))
        for each in map(expected, parts)
    ]
    seen, simulated = np.hstack(pairs)
    # The draws lie further from the counts than their mean does, by the effective number of parameters.
    fitted = seen.mean() - rows.deviance(data.window_count, rows.expected)
    degrees = max(round(len(rows.means) - float(fitted)), 1)
    details = {"degrees_of_freedom": degrees, "dispersion": rows.pearson() / degrees, "bootstrap": times, "seed": seed}
    deviance = float(seen.mean() - fitted)
    return rows, {"deviance, simulated": (deviance, common.simulated_p(seen.mean(), simulated))}, details


def _bands_of_age(data: FailureData, expected: Floats, n_parameters: int) -> Ints:
    """Each window's band of age. Every age is a band, but if failures are few, the bands expect equal numbers."""
    ages, index = np.unique(data._middle_ages, return_inverse=True)
    if data.n_failures >= 2 * len(ages) or len(ages) <= n_parameters + 2:
        return index
    size = np.clip(data.n_failures // _FAILURES_IN_A_BAND, n_parameters + 2, max(_MOST_BANDS, n_parameters + 2))
    by_age = np.bincount(index, expected)
    passed = (np.cumsum(by_age) - by_age / 2) / by_age.sum()
    return np.unique(np.minimum((size * passed).astype(int), size - 1), return_inverse=True)[1][index]
