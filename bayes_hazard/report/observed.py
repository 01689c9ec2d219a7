"""The observed rates by band of age, and the exposure behind them, for any plot of a hazard."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.ageing import exposure_by_age
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.uncertain import beside_typical_reading
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount
from bayes_hazard.errors import NotApplicableError, collected_warnings
from bayes_hazard.frequentist.demands import clopper_pearson
from bayes_hazard.model.columns import shares_of_steps
from bayes_hazard.model.design import Values
from bayes_hazard.model.estimates import Estimates
from bayes_hazard.model.groups import Group, Path
from bayes_hazard.model.hidden_failures import at_risk_only
from bayes_hazard.model.members import Members

_MOST_BANDS = 14
# The exposure's bars reach this share of the plot's height.
_BAR_HEIGHT = 0.16


def observed_rates(estimates: Estimates, level: float, group: Group, at: Values) -> pd.DataFrame:
    """Failures over exposure in each band, with χ² limits.

    The fitted effects of covariates and dates weigh the exposure, so that the rates are for the same `at` as the band.
    """
    if isinstance(estimates, PosteriorEstimates):
        estimates = beside_typical_reading(estimates)
    model, data = estimates.model, estimates.weighted_data()
    if not model.has_tests:
        data._refuse_inspections("A plot of observed rates")
    data._require_ages("A plot of observed rates")
    if model.effect == "accelerated" and not model.is_one_population:
        raise NotApplicableError("Observed rates need effects that multiply the hazard, and these change the clock.")
    path, at = model.subject(group, at)
    log_factor = _log_factor(estimates, path, at)
    raw, own = model.pieces.data, model.windows_of(path, at)[model.pieces.window]
    if not own.all():
        data, raw = data._with_windows(own), raw._with_windows(own)
    data = at_risk_only(data)
    if data.on_demand:
        return _observed_probabilities(raw, data.window_exposure / np.exp(log_factor), level)
    edges = np.linspace(
        data.age_range[0], data.age_range[1], int(np.clip(np.sqrt(data.n_failures) / 1.2, 3, _MOST_BANDS)) + 1
    )
    if model.records.has_counts:
        ends = np.unique(
            np.r_[data.age_range, data.window_start[data.window_counted], data.window_end[data.window_counted]]
        )
        edges = ends if len(ends) <= 2 * _MOST_BANDS else np.unique(ends[np.abs(ends[:, None] - edges).argmin(axis=0)])
    ages = np.r_[data.failure_age, (data.window_start + data.window_end) / 2]
    failures = np.histogram(ages, edges, weights=np.r_[data._multiplicity, data.window_count])[0]
    if model.has_tests:
        # An interval between two tests may span several bands, which then share its failures.
        failures = np.histogram(data.failure_age, edges, weights=data._multiplicity)[0]
        failures = failures + data.window_count @ shares_of_steps(edges, data.window_start, data.window_end)
    exposure, tail = exposure_by_age(data, edges) / np.exp(log_factor), (1 - level) / 2
    lower, upper = np.nan_to_num(special.gammaincinv(failures, tail)), special.gammainccinv(failures + 1, tail)
    table = pd.DataFrame(
        {"start": edges[:-1], "end": edges[1:], "failures": failures, "exposure": exposure_by_age(raw, edges)}
    )
    with np.errstate(all="ignore"):
        table = table.assign(estimate=failures / exposure, lower=lower / exposure, upper=upper / exposure)
    return table[table["exposure"] > 0]


def _log_factor(estimates: Estimates, path: Path, at: Values) -> float:
    """The effects at `at`, about their center. Where the band is a mean over components, so is this."""
    model = estimates.model
    with collected_warnings():
        x, log_offset = model.design.row(at)
    on_rate = model.on_log_rate(estimates.coefficients()) if len(x) else x
    effect = x @ on_rate
    if members := Members.of(model, x, at, path):
        effect = special.logsumexp(members.x @ on_rate + members.log_offsets, b=members.shares)
    return float(log_offset + effect - model.design.center @ on_rate)


def _observed_probabilities(data: FailureData, weighted: Floats, level: float) -> pd.DataFrame:
    """With Clopper-Pearson limits. `weighted` has each window's demands times the factor on its odds."""
    ages, band = np.unique(data._middle_ages, return_inverse=True)
    width = np.diff(ages).min(initial=np.ptp(data.age_range))
    if len(ages) > _MOST_BANDS or width < np.ptp(ages) / (4 * _MOST_BANDS):
        size = int(np.clip(np.sqrt(data.n_failures) / 1.2, 3, _MOST_BANDS))
        width = np.ptp(ages) / size
        used, band = np.unique(np.minimum((data._middle_ages - ages[0]) // width, size - 1), return_inverse=True)
        ages = ages[0] + width * (used + 0.5)
    failures, demands, adjusted = (
        np.bincount(band, each) for each in (data.window_count, data.window_demands, weighted)
    )
    shares = np.vstack([failures / demands, clopper_pearson(failures, demands, level)])
    estimate, lower, upper = special.expit(special.logit(shares) + np.log(demands / adjusted))
    columns = {"start": ages - width / 2, "end": ages + width / 2, "failures": failures, "exposure": demands}
    return pd.DataFrame(columns | {"estimate": estimate, "lower": lower, "upper": upper})


def draw_observed(ax: Axes, estimates: Estimates, level: float, group: Group, at: Values) -> pd.DataFrame:
    table = observed_rates(estimates, level, group, at)
    middle, width = (table["start"] + table["end"]) / 2, table["end"] - table["start"]
    largest = table["exposure"].max()
    data, tallest = estimates.model.records, f"the tallest bar is {float(f'{largest:.2g}'):,.10g}"
    label = f"Demands ({tallest})" if data.on_demand else f"Exposure ({amount(tallest, data.time_unit)})"
    height = _BAR_HEIGHT * table["exposure"] / largest
    ax.bar(middle, height, 0.94 * width, color="#D5D5D5", transform=ax.get_xaxis_transform(), zorder=0.6, label=label)
    errors = [table["estimate"] - table["lower"], table["upper"] - table["estimate"]]
    name = "Observed, adjusted to the same conditions" if estimates.model.design else "Observed"
    ax.errorbar(middle, table["estimate"], errors, fmt="o", color="black", markersize=3.5, linewidth=0.8, label=name)
    return table
