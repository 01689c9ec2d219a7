"""Predictive checks: could the model have made these records?"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes.draws import prior_draws
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.checks import common, uniformity
from bayes_hazard.checks.allowances import without_repeats
from bayes_hazard.checks.common import require_plain
from bayes_hazard.checks.mean_cumulative import mean_cumulative_function
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, InputError, NotApplicableError
from bayes_hazard.forms import make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.likelihood import WindowHazards
from bayes_hazard.model.observations import log_expected
from bayes_hazard.model.observations.failure_times import draw_ages
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.model.simulation import capped_means, draw_counts, replicated_counts
from bayes_hazard.options import check_choice, check_count, resolve_seed

_BINS, _POINTS = 20, 200
_ADVICE = {
    "counts": "The components differ more than the model allows. Try frailty=True (--frailty), or add covariates.",
    "mean_cumulative": "The form misses some ages. See the plot for which, and try another form.",
    "gaps": "Failures are not spaced as in a Poisson process. "
    "Try repeats=True (--repeats), or look for missing groups.",
}
_TOO_EVEN = "The counts are more even than chance allows. Look for scheduled work recorded as failures."
_DESPITE_THE_TERM = "The fit's own terms do not explain this. See the plot, and read the records that differ most."
_PRIOR_ADVICE = "The priors conflict with the records. Check their units and their source."


class _Source(NamedTuple):
    """What the replicates are simulated from.

    Attributes
    ----------
    form, hazards, repeats : the model, with the draws of its parameters.
    data : the records, with any offset in their weights.
    rows : the number of the draw behind each replicate.
    """

    form: Form
    data: FailureData
    hazards: WindowHazards
    rows: Ints
    rng: np.random.Generator
    repeats: Repeats | None


class _Outcome(NamedTuple):
    """For each statistic, the records' value and the replicates'. The first statistic decides."""

    subject: str
    statistics: dict[str, tuple[Any, Floats]]
    table: pd.DataFrame


def predictive(
    posterior: Posterior,
    feature: str = "counts",
    *,
    prior: bool = False,
    replicates: int = 500,
    seed: int | None = None,
) -> Check:
    """Compare the records with replicates that are simulated from the posterior, or from the priors.

    The Bayesian p-value is the probability that a replicate's statistic exceeds the records'. For the counts, either
    tail counts against the model, and under the priors the total decides. Posterior p-values lean towards 0.5, so a
    small one is strong evidence.

    Parameters
    ----------
    posterior : Posterior
        A result of `fit_bayes`.
    feature : {"counts", "mean_cumulative", "gaps"}, default "counts"
        What to compare. Failures on demand have only `counts`.

        - `counts` takes the dispersion of the components' counts about their exposures, their total, and how many are
          zero.
        - `mean_cumulative` takes that function's largest difference in shape from the expected one, or under the priors
          its most extreme rank.
        - `gaps` takes the gaps between failures, measured in expected failures, and their Kolmogorov-Smirnov distance
          from an exponential distribution. The failures that the fit takes for repeats are left out.
    prior : bool, default False
        Whether to simulate from the priors in place of the posterior.
    replicates : int, default 500
        How many replicates to simulate, at least 100.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.

    Returns
    -------
    Check
        Its `table` has the `observed` values, and the replicates' `median` and 90% limits `lower` and `upper`. The
        first column is `component` for the counts, `age` for the mean cumulative function, and for the gaps the
        cumulative `share` of them.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"A predictive check takes the result of fit_bayes; got {type(posterior).__name__}.")
    require_plain(posterior.data)
    check_choice("feature", feature, _FEATURES)
    replicates, seed = check_count("replicates", replicates, at_least=100), resolve_seed(seed)
    rng = np.random.default_rng(seed)
    estimates, model = estimates_of(posterior), model_of(posterior)
    draws = prior_draws(model, estimates.priors, replicates, seed) if prior else estimates.joint_draws
    rows = np.arange(replicates) if prior else rng.integers(len(draws), size=replicates)
    source, cautions = (
        _Source(model.form, model.weighted_data, draws.window_hazards, rows, rng, draws.repeats),
        tuple[Caution, ...](),
    )
    if feature == "gaps" and model.repeats and not prior:
        primary, cautions = without_repeats(estimates)
        source = source._replace(data=replace(model, records=primary).weighted_data, repeats=None)
    with np.errstate(all="ignore"):
        subject, statistics, table = _FEATURES[feature](source, model.records, prior)
    tests = {
        name: (np.mean(seen), _bayesian_p_value(seen, replicated)) for name, (seen, replicated) in statistics.items()
    }
    by_total = feature == "counts" and (prior or posterior.data.n_components == 1)
    p_value = tests["total"][1] if by_total else next(iter(tests.values()))[1]
    is_too_even = feature == "counts" and p_value > 0.5
    advice = _PRIOR_ADVICE if prior else _TOO_EVEN if is_too_even else _ADVICE[feature]
    term = None if prior or is_too_even else {"counts": "frailty", "gaps": "repeats"}.get(feature)
    if term in model.terms:
        advice, term = _DESPITE_THE_TERM, None
    if feature == "counts":
        p_value = 2 * min(p_value, 1 - p_value)
    assumption = f"the {'priors allow' if prior else 'fitted model reproduces'} {subject}"
    details = {"form": posterior.form.name, "prior": prior, "replicates": replicates, "seed": seed}
    results, plots = tests_table(tests), (feature,)
    return Check(posterior.data, assumption, p_value, results, table, advice, plots, details, "", cautions, None, term)


def _bayesian_p_value(seen: Any, replicated: Floats) -> float:
    """The share of replicates above the records. Ties count half, as do the records, which keeps it off 0 and 1."""
    return float((np.sum(replicated > seen) + np.sum(replicated == seen) / 2 + 0.5) / (len(replicated) + 1))


def _observed_and_replicated(seen: Floats, replicated: Floats | Ints) -> dict[str, Floats]:
    """Columns for a table: the records' values, and the median and the 90% interval of the replicates'."""
    columns = batches(np.arange(len(seen)), len(replicated))
    quantiles = [np.quantile(np.sort(replicated.T[part]), [0.5, 0.05, 0.95], axis=1) for part in columns]
    median, lower, upper = np.hstack(quantiles)
    return {"observed": seen, "median": median, "lower": lower, "upper": upper}


def _counts(source: _Source, records: FailureData, is_prior: bool) -> _Outcome:
    if records._counts_are_designed:
        raise NotApplicableError(
            "Many failures ended their component's record, which fixes the counts. Check the gaps."
        )
    table = source.data.describe()
    seen, share = (
        table["failures"].to_numpy(dtype=float),
        np.bincount(source.data.window_component, source.data.window_exposure) / source.data.exposure,
    )
    replicated = replicated_counts(
        source.form, source.data, source.hazards, source.rows, source.rng, repeats=source.repeats
    )

    def measures(counts: Floats) -> Floats:
        total = counts.sum(axis=-1)
        # Freeman and Tukey's roots, unlike Pearson's χ², are not ruled by one failure of a briefly watched component.
        dispersion = ((np.sqrt(counts) - np.sqrt(total[..., None] * share)) ** 2).sum(axis=-1)
        return np.array([dispersion, total, (counts == 0).sum(axis=-1)])

    parts = batches(np.arange(len(replicated)), len(seen))
    pairs = zip(measures(seen), np.hstack([measures(replicated[part].astype(float)) for part in parts]), strict=True)
    statistics = dict(zip(("dispersion", "total", "without failures"), pairs, strict=True))
    return _Outcome(
        "the components' counts", statistics, table[["component"]].assign(**_observed_and_replicated(seen, replicated))
    )


def _mean_cumulative(source: _Source, records: FailureData, is_prior: bool) -> _Outcome:
    """The function is taken over bins of age, where it needs only counts, the same way for records and replicates."""
    data = source.data
    data._refuse_demands("The mean cumulative function")
    data._require_ages("The mean cumulative function")
    edges = np.linspace(data.age_range[0], data.age_range[1], _BINS + 1)
    if data.has_counts:
        mean_cumulative_function(records)  # refuses intervals that do not line up
        counted = data.window_counted
        edges = np.unique(np.r_[data.age_range, data.window_start[counted], data.window_end[counted]])
    middles = (data.window_start + data.window_end) / 2
    seen = np.histogram(np.r_[data.failure_age, middles], edges, weights=np.r_[data._multiplicity, data.window_count])[
        0
    ]
    lengths = (np.clip(records.window_end, *ends) - np.clip(records.window_start, *ends) for ends in pairwise(edges))
    exposure = np.array([in_bin @ records.window_weight for in_bin in lengths])
    log_means = log_expected_in_bins(source.form, data, source.hazards, source.rows, edges)
    scale = np.where(exposure > 0, np.diff(edges) / exposure, 0)
    share = source.repeats and source.repeats.share[source.rows]
    curves = np.cumsum(np.vstack([seen, draw_counts(capped_means(log_means), share, source.rng)]) * scale, axis=1)
    if is_prior:
        depth = np.abs(scipy.stats.rankdata(curves, axis=0) - (len(curves) + 1) / 2).max(axis=1) / len(curves)
        statistics: dict[str, Any] = {"most extreme rank": (depth[0], depth[1:])}
    else:
        # A fitted model always matches the total, whose noise would hide a wrong shape.
        shapes, expected = curves / curves[:, -1:], np.cumsum(np.exp(log_means) * scale, axis=1)
        expected /= expected[:, -1:]
        distances = (np.nan_to_num(np.abs(each - expected).max(axis=1)) for each in (shapes[0], shapes[1:]))
        statistics = {"largest deviation in shape": tuple(distances)}
    table = pd.DataFrame({"age": edges[1:], **_observed_and_replicated(curves[0], curves[1:])})
    return _Outcome("the mean cumulative function", statistics, table)


def log_expected_in_bins(form: Form, data: FailureData, hazards: WindowHazards, rows: Ints, edges: Floats) -> Floats:
    """The log of the failures that all windows expect in each bin of age, with shape (draws, bins)."""
    beta, log_multiplier = hazards(rows[:1])
    is_common = all(values.shape[-1] == 1 for values in (*beta, log_multiplier))
    window, weight = [], []
    for low, high in pairwise(edges):
        inside = np.flatnonzero((data.window_start < high) & (data.window_end > low))
        # Under one hazard, the windows that span a bin differ only in weight, so one stands for them all.
        spans = (data.window_start[inside] <= low) & (data.window_end[inside] >= high) & is_common
        partial, whole = inside[~spans], inside[spans]
        window.append(np.r_[partial, whole[:1]])
        weight.append(np.r_[data.window_weight[partial], [data.window_weight[whole].sum()] if len(whole) else []])
    sizes = np.array([len(each) for each in window])
    windows, log_weight = np.concatenate(window), np.log(np.concatenate(weight))
    starts = np.maximum(data.window_start[windows], np.repeat(edges[:-1], sizes))
    ends = np.minimum(data.window_end[windows], np.repeat(edges[1:], sizes))
    used = np.flatnonzero(sizes)
    first, lengths = (np.cumsum(sizes) - sizes)[used], sizes[used]
    found = np.full((len(rows), len(sizes)), -np.inf)
    for part in batches(np.arange(len(rows)), len(windows)):
        beta, log_multiplier = hazards(rows[part]).of(windows)
        log_mean = log_multiplier + log_weight + form.log_integral(starts, ends, beta)
        peak = np.nan_to_num(np.maximum.reduceat(log_mean, first, axis=1))
        sums = np.add.reduceat(np.exp(log_mean - np.repeat(peak, lengths, axis=1)), first, axis=1)
        found[part[:, None], used] = peak + np.log(sums)
    return found


def _gaps(source: _Source, records: FailureData, is_prior: bool) -> _Outcome:
    """Compare the rescaled gaps with exponential ones.

    Laid end to end and measured in expected failures, all windows make one Poisson process of rate 1.
    """
    if source.repeats is not None:
        raise NotApplicableError(
            "Only the posterior says which failures are repeats, so check the gaps without prior=."
        )
    data = source.data._with_single_failures("The check of rescaled gaps")
    form, window = source.form, data.failure_window
    if data.n_failures < 3:
        raise NotApplicableError("The check of rescaled gaps needs three failures.")
    shown = np.unique(np.linspace(0, data.n_failures - 1, _POINTS).astype(int))
    distances, quantiles = [], []
    # No one draw from a prior need fit, so under the priors records and replicates are both measured in exposure.
    flat = (make_form("constant", data), data, Hazards([], np.zeros((1, 1))))
    in_exposure = _rescaled_gaps(*flat, window, data.failure_age)
    for hazards in map(source.hazards, batches(source.rows, len(data.window_start) + data.n_failures)):
        if is_prior:
            redrawn = (_redraw(source, hazards.draw(i)) for i in range(len(hazards.log_multiplier)))
            copies = [_rescaled_gaps(*flat, *failures, in_order=False)[0] for failures in redrawn]
            pair = np.broadcast_arrays(in_exposure, np.array(copies))
        else:
            own = _rescaled_gaps(form, data, hazards, window, data.failure_age)
            pair = (own, source.rng.exponential(size=own.shape))
        # Scaling to mean 1 leaves the spacing alone to be judged. The counts have their own check.
        both = np.sort(pair)
        both /= both.mean(axis=-1, keepdims=True)
        both[np.isnan(both)] = 0
        distances.append(uniformity.ks_distances(-np.expm1(-both)).max(axis=-1))
        quantiles.append(both[..., shown])
    (seen, replicated), gaps = np.concatenate(distances, axis=1), np.concatenate(quantiles, axis=1)
    table = pd.DataFrame(
        {"share": (shown + 1) / data.n_failures, **_observed_and_replicated(np.median(gaps[0], axis=0), gaps[1])}
    )
    return _Outcome("the gaps between failures", {uniformity.KS: (seen, replicated)}, table)


def _rescaled_gaps(
    form: Form, data: FailureData, hazards: Hazards, window: Ints, ages: Floats, in_order: bool = True
) -> Floats:
    log_mean = log_expected(form, data, hazards)
    peak = log_mean.max(axis=1, keepdims=True)
    mean, log_rate = np.exp(log_mean - peak), hazards.log_multiplier + np.log(data.window_weight) - peak
    before = np.cumsum(mean, axis=1) - mean

    def time_of(window: Ints, ages: Floats) -> Floats:
        since_start = form.log_integral(data.window_start[window], ages, hazards.of(window).beta)
        passed = np.exp(log_rate.take(window, axis=1) + since_start)
        passed[np.isnan(passed)] = 0
        return before.take(window, axis=1) + passed

    times = common.in_chunks(time_of, window, ages)
    return np.diff(times if in_order else np.sort(times), prepend=0)


def _redraw(source: _Source, hazards: Hazards) -> tuple[Ints, Floats]:
    """The windows and ages of as many failures as the records have, under one draw. The ages are not sorted."""
    data, log_mean = source.data, log_expected(source.form, source.data, hazards)
    counts = source.rng.multinomial(data.n_failures, special.softmax(np.nan_to_num(log_mean)))
    window = np.repeat(np.arange(len(counts)), counts)
    return window, common.in_chunks(lambda part: draw_ages(source.form, hazards.beta, data, part, source.rng), window)


_FEATURES = {"counts": _counts, "mean_cumulative": _mean_cumulative, "gaps": _gaps}
