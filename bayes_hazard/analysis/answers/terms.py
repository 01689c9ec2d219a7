"""An answer's model: every term that the records could show. The priors shrink those that are not needed.

Whether a term is there depends on the layout of the records, and never on their failures. Where the layout can hardly
show a term, its prior narrows to nothing before the term is left out, so that no result jumps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.analysis.answers.labels import BLANK, survey
from bayes_hazard.analysis.answers.spans import curve_share, date_span
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.model_priors import Shrinking
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, silenced_warnings
from bayes_hazard.forms import make_form
from bayes_hazard.forms.constant import Constant
from bayes_hazard.forms.continued import ContinuedSpline
from bayes_hazard.model.dates import are_dated_events, has_dates, installation_spread, year_in
from bayes_hazard.model.description import describe_model
from bayes_hazard.model.groups import check_levels_differ, nest, separate_rates
from bayes_hazard.model.repeats import check_repeats_can_be_seen, longest_delay
from bayes_hazard.model.terms.calendar import TREND_SCALE
from bayes_hazard.model.terms.scatter import FEWEST_INTERVALS, distinct_intervals, scatter_period
from bayes_hazard.model.terms.season import SEASON

TERMS = ("calendar", "season", "scatter", "vintage", "curves", "outliers", "frailty", "repeats")
# A term whose prior has narrowed to less than this share is as good as absent.
_NEGLIGIBLE = 0.01
# The trend fades in as the sd of the installation dates reaches this share of the dates observed.
_AMPLE_SPREAD, _AMPLE_YEARS = 0.1, 3
# Each different curve costs as much as the first, unless the components are few.
_MOST_CURVES, _MOST_IN_LARGE_FLEET, _SMALL_FLEET, _MOST_LABELS_WITH_CURVES = 60, 12, 300, 2


@dataclass(frozen=True)
class Request:
    """The arguments of `answer` that shape its model."""

    group: str | Sequence[str] | None = None
    covariates: str | None = None
    offset: str | None = None
    without: Sequence[str] = ()
    change: Any = None
    priors: Priors | None = None


class Choice(NamedTuple):
    """The `options` of `fit_bayes` for the `data`, in which blank labels have got a name.

    `entered` has the labels and the offset that entered by themselves, and `left_out` the reason for each other label.
    """

    data: FailureData
    options: dict[str, Any]
    entered: list[str]
    left_out: dict[str, str]
    cautions: list[Caution]

    @property
    def trend_share(self) -> float:
        return float(self.options["priors"].shares[TREND_SCALE]) * bool(self.options["calendar"])


def choose_terms(data: FailureData, request: Request) -> Choice:
    without, stated, share = _checked_without(data, request), _checked_priors(request.priors), curve_share(data)
    form = make_form(ContinuedSpline.for_records(data) if share else Constant(data.age_range), data)
    groups, cautions = _usable_groups(data, request.group)
    with silenced_warnings():
        grouping = separate_rates(data, groups or None, form)
        plain = describe_model(data, form, "full", grouping, request.covariates, request.offset)
        taken = [*without, *plain.design.covariates.reference, *groups, str(request.change)]
        # A prior for the rate is for a whole component, and not for each unit of its length.
        found = survey(plain, taken, may_offset=request.offset is None and stated.rate is None and not data.on_demand)
    if blank := [label for label in found.labels if (data.labels[label] == "").any()]:
        named = {label: np.where(data.labels[label] == "", BLANK, data.labels[label]) for label in blank}
        data = replace(data, labels={**data.labels, **named})
    curves = _with_curves(data, [*groups[:1], *found.labels]) if share and "curves" not in without else []
    shares = dict.fromkeys(("beta", "wiggle", "curve_spread", "curve_wiggle"), share)
    shares |= {TREND_SCALE: share * _trend_share(data, plain.design.covariates.matrix), SEASON: _season_share(data)}
    # An item that fails once cannot show that it is worse than another.
    is_repaired = not (data.n_failures and not data.has_counts and data.is_replacement.all())
    has_frailty = data.n_components > 1 and is_repaired
    possible = {
        "calendar": shares[TREND_SCALE] > _NEGLIGIBLE,
        "season": shares[SEASON] > _NEGLIGIBLE,
        "scatter": _can_show_scatter(data),
        "vintage": has_dates(data) and share > 0,
        "outliers": has_frailty,
        "frailty": has_frailty,
        "repeats": _can_show_repeats(data),
    }
    on = {name: bool(is_so) and name not in without for name, is_so in possible.items()}
    entered = [*found.labels, *filter(None, [found.offset])]
    options = {
        "form": form,
        "group": (groups[0] if len(groups) == 1 else groups) or None,
        "covariates": request.covariates,
        "offset": request.offset or found.offset,
        "change": request.change,
        "calendar": "trend" if on.pop("calendar") else None,
        "batches": on.pop("vintage"),
        **on,
        "crossed": [label for label in found.labels if label not in curves],
        "curves": curves,
        "mean_over": [*entered, "batches", "outliers"],
        "priors": Shrinking(**{each.name: getattr(stated, each.name) for each in fields(Priors)}, shares=shares),
    }
    return Choice(data, options, entered, found.left_out, cautions)


def _checked_without(data: FailureData, request: Request) -> list[str]:
    known = {name.casefold(): name for name in (*data.labels, *TERMS)}
    asked = {str(each).casefold() for each in (*np.atleast_1d(request.group or []), request.offset, request.change)}
    for name in map(str, request.without):
        if name.casefold() not in known:
            raise InputError(f"without takes a term or a label: {listed([*TERMS, *data.labels])}. Got {name!r}.")
        if name.casefold() in asked:
            raise InputError(f"{name} is both asked for and left out. Give it in one place.")
    return [known[str(name).casefold()] for name in request.without]


def _checked_priors(priors: Priors | None) -> Priors:
    if priors is not None and not isinstance(priors, Priors):
        raise InputError(f"priors must be such as Priors(priors.lognormal(1e-5, 3)); got {priors!r}.")
    if priors and priors.rate is None and priors.reference_age is not None:
        raise InputError("reference_age says where a prior for the rate applies, but no such prior is given.")
    return priors or Priors()


def _usable_groups(data: FailureData, group: str | Sequence[str] | None) -> tuple[list[str], list[Caution]]:
    levels = check_levels_differ(nest(data, group))
    usable = [level.label for level in levels if len(level.keys) < data.n_components]
    if not (left_out := [level.label for level in levels if level.label not in (*usable, "component")]):
        return usable, []
    text = (
        f"The answer has no {data._measure.noun} for each {left_out[0]}, which has only one component in each. The "
        f"components' own {data._measure.plural} allow for the differences."
    )
    return usable, [Caution("label-left-out", text)]


def _with_curves(data: FailureData, labels: list[str]) -> list[str]:
    """The first labels, for as long as the different curves stay few. The others act on the level alone."""
    chosen, most = list[str](), _MOST_CURVES if data.n_components <= _SMALL_FLEET else _MOST_IN_LARGE_FLEET
    for label in labels:
        size = len(alike_rows(*(data._grouping(each)[1] for each in (*chosen, label)))[0])
        if size <= (most if chosen else _MOST_CURVES) and len(chosen) < _MOST_LABELS_WITH_CURVES:
            chosen.append(label)
    return chosen


def _trend_share(data: FailureData, covariates: Floats) -> float:
    """A fleet of one installation date has one history, and its rate at an age is the one that it had.

    Brief records leave little room for a trend, unless their ages span little more, so that one could pass for ageing.
    """
    if not (has_dates(data) and (span := date_span(data))):
        return 0.0
    spread, year = installation_spread(data, covariates, 0 * data.window_component), year_in(data.time_unit)
    room = max(span / (_AMPLE_YEARS * year), 2 * span / (np.ptp(data.age_range) or span)) if year else 1.0
    return float(np.tanh(spread / (_AMPLE_SPREAD * span)) * min(room, 1))


def _season_share(data: FailureData) -> float:
    """A season shows once it has come round again. Counts for long intervals cannot show it."""
    if data.epoch is None or not has_dates(data) or not (year := year_in(data.time_unit)):
        return 0.0
    if not are_dated_events(data) and np.median(data.window_end - data.window_start) > 0.3 * year:
        return 0.0
    return float(np.clip(date_span(data) / year - 1, 0, 1))


def _can_show_scatter(data: FailureData) -> bool:
    if data.on_demand and not data.has_ages:
        # Its rows differ only by their labels, which need not stand for periods.
        return False
    if not are_dated_events(data):
        # Counts with no ages, one for each component, have their scatter in the components' own rates.
        bins = len(distinct_intervals(data)[0])
        return bins >= FEWEST_INTERVALS and (data.has_ages or bins > data.n_components)
    # A failure that is known only by its day cannot be put in a period of a few hours.
    if (scatter_period(data) or 0) < 0.999 * (data.time_resolution or 0):
        return False
    return has_dates(data) or data.n_components == 1


def _can_show_repeats(data: FailureData) -> bool:
    try:
        check_repeats_can_be_seen(data._with_single_failures("A model of repeats"))
    except NotApplicableError:
        return False
    # In a row that stands for several units, the next failure need not be of the same one. And where failures come
    # almost daily, dates alone cannot show a delay that is short beside the gaps.
    return bool((data.window_weight == 1).all()) and longest_delay(data) >= (data.time_resolution or 0)
