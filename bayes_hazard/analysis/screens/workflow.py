"""`screen`."""

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.cautions import gravest_first
from bayes_hazard.analysis.answers.spans import date_span, why_no_curve
from bayes_hazard.analysis.screens import wording
from bayes_hazard.analysis.screens.background import find_background, screened_model
from bayes_hazard.analysis.screens.findings import Findings
from bayes_hazard.analysis.screens.mixture import draw_slopes
from bayes_hazard.analysis.screens.result import Screen
from bayes_hazard.analysis.screens.slopes import own_slopes
from bayes_hazard.arrays import TEXT, Floats, Ints
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.options import check_level, check_number, resolve_seed
from bayes_hazard.progress import activity


def screen(
    data: FailureData,
    by: str,
    false_share: float = 0.1,
    *,
    offset: str | None = None,
    level: float = 0.9,
    seed: int | None = None,
    progress: bool = True,
) -> Screen:
    """Find which of many groups are ageing, in one log of many kinds of equipment.

    Each group has a rate and a slope with age of its own. The groups share the calendar's trend, the good and bad
    periods and vintages, and the sizes of frailty and repeats. They also borrow from each other how common ageing is.

    Parameters
    ----------
    data : FailureData
        The records of all groups, from `read` or `simulate`: failure times, counts or demands.
    by : str
        The label whose values are the groups, such as `"system"`.
    false_share : float, default 0.1
        At most this share of the flagged groups are expected not to be ageing.
    offset : str, optional
        A label that the rate is proportional to, such as a length.
    level : float, default 0.9
        The probability of each interval. It has no effect on the findings or the flags.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.
    progress : bool, default True
        Whether to show the progress of a long computation.

    Returns
    -------
    Screen
        It has the trend that is `common` to all groups, a `table` of the groups with the strongest evidence first, the
        names of those that are `flagged`, and the `conclusion`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.screen(bh.datasets.valves(), by="component", seed=1).table.shape[0]
    16
    """
    if not isinstance(data, FailureData):
        raise InputError(f"data must come from read, simulate or datasets; got {type(data).__name__}.")
    if not isinstance(by, str):
        raise InputError(f"by must be the name of one label; got {by!r}.")
    if not 0 < check_number("false_share", false_share) < 1:
        raise InputError(f"false_share must lie between 0 and 1, such as 0.1; got {false_share:g}.")
    level, seed, (names, group) = check_level(level), resolve_seed(seed), data._grouping(by)
    if len(names) == 1:
        raise NotApplicableError(f"The label {by!r} has a single value, {names[0]!r}. For one group, use answer.")
    if reason := why_no_curve(data) or ("" if data.n_failures else "The records have no failures"):
        raise NotApplicableError(f"{reason}, so they cannot show which groups are ageing.")
    with collected_warnings() as noticed, activity("Screening the groups", progress):
        background = find_background(screened_model(data, by, offset), group)
        slopes = own_slopes(background)
        draws = draw_slopes(slopes, date_span(data) if has_dates(data) else None, background.period_variance, seed)
        found = Findings(data, slopes, draws, background.period_variance)
    # Where the clock is not one of time, a round length of about a twentieth of the ages stands in for a year.
    period = year_in(data.time_unit) or float(10 ** np.round(np.log10(np.ptp(data.age_range) / 20)))
    columns, order = found.of_groups(false_share)
    columns |= found.sizes(level, period) | _plain_counts(background.model.weighted_records, group)
    table = pd.DataFrame({"group": names, **columns}).astype(dict.fromkeys(("group", "finding", "cause"), TEXT))
    table, common = table.iloc[order].reset_index(drop=True), found.of_all(level, period)
    warn(noticed := [*noticed, *wording.cautions(table, common)])
    return Screen(
        table,
        common,
        wording.conclusion(table, common, data, period),
        wording.notes(background, common, by, false_share, level, period),
        gravest_first([*data.warnings, *noticed]),
        data,
        by,
        float(false_share),
        level,
        period,
        seed,
    )


def _plain_counts(data: FailureData, group: Ints) -> dict[str, Floats | Ints]:
    """Each group's size, and its failures over its exposure below and above its mean age."""
    exposure, failures = np.bincount(group, data.window_exposure), np.bincount(group, data.window_failures)
    middle = (np.bincount(group, data.window_exposure * data._middle_ages) / exposure)[group]
    with np.errstate(all="ignore"):
        share = np.nan_to_num((data.window_end - middle) / (data.window_end - data.window_start)).clip(0, 1)
        is_older = data.failure_age > middle[data.failure_window]
        timed = np.bincount(data.failure_window, data._multiplicity * is_older, len(group))
        older, older_exposure = (
            np.bincount(group, each) for each in (timed + share * data.window_count, share * data.window_exposure)
        )
        return {
            "components": np.bincount(group[alike_rows(group, data.window_component)[0]]),
            "failures": failures.astype(np.intp),
            "younger_rate": (failures - older) / (exposure - older_exposure),
            "older_rate": older / older_exposure,
        }
