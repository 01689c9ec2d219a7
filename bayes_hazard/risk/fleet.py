"""The components that a forecast is for: given ages, or those of the records that are still in service."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.model.columns import row_codes
from bayes_hazard.model.conjugate import draw_changes
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.dates import date_range, has_dates, installed, last_date
from bayes_hazard.model.description import Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import FRAILTY, NEW_GROUP, Group
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import Fitted, estimates_of, model_of, title_of
from bayes_hazard.options import check_ages
from bayes_hazard.risk.draws import HazardDraws, check_any_fit, hazard_draws, provenance
from bayes_hazard.risk.recent_demands import RecentDemands, recent_demands

_MOST_VALUES = 200_000
# A dated record that stops more than this share of the calendar span before the last one is taken as closed.
_CLOSED = 0.01


@dataclass(frozen=True, eq=False)
class Fleet:
    """`blocks` yields the draws a few at a time, because a large fleet's would not fit in memory together.

    For components of the records, `windows` has their last ones.
    For items that fail once, `items` is how many each of `names` stands for, and `at_estimate` is the fit's point
    estimate, as one draw. Failures beyond `max_age` are not counted.
    For recorded `demands`, a component has a row for each kind of them, and those have its name.
    """

    names: list[str]
    ages: Floats
    blocks: Callable[[], Iterator[HazardDraws]]
    notes: tuple[str, ...]
    windows: Ints | None = None
    items: Ints | None = None
    at_estimate: HazardDraws | None = None
    max_age: float = np.inf
    demands: RecentDemands | None = None

    def __str__(self) -> str:
        return counted(len(set(self.names)), "component") if self.items is None else counted(self.items.sum(), "item")

    def ends(self, period: float) -> Floats:
        return np.clip(self.max_age, self.ages, self.ages + period)

    def expected(self, period: float) -> tuple[Floats, Floats]:
        """The cumulative hazard over the period: each draw's total, and each component's mean."""
        totals, sums = [], np.zeros(len(self.ages))
        for block in self.blocks():
            values = block.expected(self.ages, self.ends(period))
            with np.errstate(over="ignore"):
                values = values if self.items is None else values * self.items
                totals.append(values.sum(axis=1))
                sums += values.sum(axis=0)
        return np.concatenate(totals), sums / sum(map(len, totals))

    def flag(self, period: float) -> None:
        first = next(self.blocks())
        if first.fit.form.linear_in_age:
            # The chance that it vanishes is over all the draws. In each, the least and the greatest β decide.
            ends = [np.stack([np.min(each.beta, -1), np.max(each.beta, -1)], axis=-1) for each in self.blocks()]
            beta = np.concatenate(ends, axis=1)
            first = HazardDraws(first.fit, beta, np.zeros(beta.shape[1:]))
        first.flag(self.ages, self.ends(period))


def make_fleet(
    fit: Fitted[Any],
    ages: ArrayLike | None,
    components: str | Sequence[str] | None,
    group: Group,
    at: Values,
    takes_demands: bool = False,
) -> Fleet:
    if ages is not None and components is not None:
        raise InputError("Give ages or components, not both: a component of the records has its own age.")
    fit = check_any_fit(fit, allows_for_terms=True, takes_demands=takes_demands)
    if ages is not None:
        return _at_ages(fit, check_ages(ages, limited=False), group, at)
    model = model_of(fit)
    if set(at or ()) - ({"date"} & set(model.design.at_names)):
        raise InputError("Values of covariates need ages= (--ages): the components of the records have their own.")
    if not isinstance(fit, Fit):
        return _survivors(fit, components, group)
    data = model.records
    if data.on_demand:
        return _on_demand(fit, components, group, at)
    if not data.has_ages or (data.window_weight != 1).any():
        raise NotApplicableError(
            "These records give exposures, and do not say what is in service. Give ages= (--ages), one age for each "
            "component."
        )
    last = np.flatnonzero(data._is_last_window)
    chosen = _in_group(model_of(fit), group)[last]
    windows = last[
        _in_service(data, data.window_end[last], chosen) if components is None else _named(data, components, chosen)
    ]
    if components is not None and len(gone := data.components[data.failure_censored & np.isin(last, windows)]):
        warn(
            Caution(
                "record-ends-at-failure",
                f"Forecast as if still in service, although the record ends at a failure: {', '.join(gone)}.",
            )
        )
    notes = _notes(fit, "Each component starts from its age at the end of its record.", at)
    return Fleet(
        list(data.label("component")[windows]), data.window_end[windows], _blocks(fit, windows, at), notes, windows
    )


def _notes(fit: Fitted[Any], whose: str, at: Values) -> tuple[str, ...]:
    model, (_, *priors) = model_of(fit), provenance(fit)
    if model.grouping.named_levels or model.design.formula or model.design.offset:
        whose += " It keeps its own group and covariates."
    if "calendar" in model.terms:
        whose += f" The calendar term is held at {(at or {}).get('date', last_date(fit.data))}."
    return f"{title_of(fit)}.", whose, *priors


def _on_demand(fit: Fitted[Any], components: str | Sequence[str] | None, group: Group, at: Values) -> Fleet:
    """Labels may differ between a component's demands, so each kind that it lately had goes on."""
    model, data, recent = model_of(fit), fit.data, recent_demands(fit.data)
    component, is_used = data.window_component, _in_group(model, group) & (recent.by_window > 0)
    chosen, ages = np.bincount(component, is_used) > 0, recent.last_age
    if components is not None:
        chosen = _named(data, components, chosen)
    elif data.has_ages:
        chosen = _in_service(data, ages, chosen, recent.usual_silence)
    if has_dates(data):
        ages = date_range(data)[1] - installed(data)[data._first_windows]
    used = np.flatnonzero(is_used & chosen[component])
    x = model.design.stacked(lambda term: term.columns_ahead(used, at or {}))
    kinds = component[used], model.record_group[used], model.design.covariates.log_offset[used], row_codes(x)
    first, kind = alike_rows(*kinds)
    windows, demands = used[first], recent._replace(by_window=np.bincount(kind, recent.by_window[used]).astype(float))
    start = "its age at the records' last date" if has_dates(data) else "its age at the end of its record"
    notes = _notes(
        fit, f"Each component starts from {start}." if data.has_ages else "Each component is in service.", at
    )
    names, blocks = list(data.components[component[windows]]), _blocks(fit, windows, at)
    return Fleet(names, ages[component[windows]], blocks, notes, windows, demands=demands)


def _at_ages(fit: Fitted[Any], ages: Floats, group: Group, at: Values) -> Fleet:
    names, draws = [str(number + 1) for number in range(len(ages))], hazard_draws(fit, group, at)
    fleet = Fleet(names, ages, _new_blocks(draws, len(ages), group), provenance(fit, group, at))
    if isinstance(fit, Fit):
        virtual = ["The ages given are virtual ones, just after a repair or maintenance."] if fit.form.repairs else []
        return replace(fleet, notes=(*fleet.notes, *virtual))
    model = model_of(fit)
    point = estimates_of(fit).point(model.grouping.path(group))
    at_estimate = HazardDraws(fit, *Prediction.at(model, Hazard(model.form, ages), at).hazards(point))
    return replace(fleet, items=np.ones(len(ages), dtype=np.intp), at_estimate=at_estimate)


def _survivors(fit: Fitted[Any], components: str | Sequence[str] | None, group: Group) -> Fleet:
    """The items of a lifetime fit that have not failed. Each has one window."""
    model, data = model_of(fit), fit.data
    chosen = _in_group(model, group)
    if components is None:
        warn(
            Caution(
                "assumed-in-service",
                "Every item that has not failed is taken to be in service. If some were withdrawn, give ages= "
                "(--ages).",
            )
        )
    elif len(failed := data.components[(chosen := _named(data, components, chosen)) & data.failure_censored]):
        raise InputError(f"{failed[0]} has failed already, and cannot fail again.")
    if not len(windows := np.flatnonzero(chosen & ~data.failure_censored)):
        raise NotApplicableError("Every item has failed. Give the ages of those in service with ages= (--ages).")
    blocks, (_, *priors) = _blocks(fit, windows, None), provenance(fit)
    beta, log_multiplier = model.window_hazards(estimates_of(fit).point_by_group()).of(windows)
    return Fleet(
        list(data.components[windows]),
        data.window_end[windows],
        blocks,
        (f"{title_of(fit)}.", "Each item has its own covariates and age. One that fails is not replaced.", *priors),
        windows,
        data.window_weight[windows].round().astype(np.intp),
        HazardDraws(fit, beta, log_multiplier + model.design.covariates.log_offset[windows]),
    )


def _slices(size: int, width: int) -> list[slice]:
    step = max(_MOST_VALUES // width, 1)
    return [slice(first, first + step) for first in range(0, size, step)]


def _new_blocks(draws: HazardDraws, size: int, group: Group) -> Callable[[], Iterator[HazardDraws]]:
    """Under a frailty, each new component gets a rate of its own."""
    model, estimates = model_of(draws.fit), estimates_of(draws.fit)
    path, on_demand = model.subject(group)[0], model.records.on_demand
    is_unknown = model.grouping.frailty and len(path) <= len(model.grouping.named_levels)
    spread, parent = estimates.term_draws(FRAILTY) if is_unknown else None, np.zeros((len(draws), 1))
    if spread is not None and on_demand:
        # The shape of a beta population depends on its mean, which is stated at the reference age.
        reference = Hazard(model.form, np.array([estimates.priors.reference_age]))
        parent = Prediction(model, reference, model.center)(estimates.draws(path))

    def blocks() -> Iterator[HazardDraws]:
        rng = np.random.default_rng(0)
        for part in _slices(len(draws), size):
            block = draws.rows(part)
            if spread is not None:
                alpha = np.broadcast_to(1 / (spread[part] ** 2 + 1e-8), (len(block), size))
                block = replace(block, log_rate=block.log_rate + draw_changes(alpha, parent[part], on_demand, rng))
            yield block

    return blocks


def _blocks(fit: Fitted[Any], windows: Ints, at: Values) -> Callable[[], Iterator[HazardDraws]]:
    model, estimates = model_of(fit), estimates_of(fit).for_components
    log_offset = model.design.covariates.log_offset[windows]
    x = model.design.stacked(lambda term: term.columns_ahead(windows, at or {}))
    hazards, rows = estimates.row_hazards(model.record_group[windows], x), np.arange(estimates.n_draws)

    def blocks() -> Iterator[HazardDraws]:
        for part in _slices(len(rows), len(windows)):
            beta, log_multiplier = hazards(rows[part])
            yield HazardDraws(fit, beta, log_multiplier + log_offset)

    return blocks


def _in_group(model: Model, group: Group) -> Bools:
    path, at = ((), None) if group is None else model.subject(group)
    if group is not None and (None in path or NEW_GROUP in (at or {}).values() or not (path or at)):
        raise InputError("A new group has no components in the records: give their ages with ages= (--ages).")
    return model.windows_of(path, at)


def _named(data: FailureData, components: str | Sequence[str], in_group: Bools) -> Bools:
    names = [str(name) for name in np.atleast_1d(components)]
    known = set(data.components[in_group])
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"There is no component {unknown[0]!r} in {'the records' if in_group.all() else 'this group'}."
        )
    if not names or len(set(names)) < len(names):
        raise InputError("components must name one or more components, each once.")
    return np.isin(data.components, names)


def is_closed(data: FailureData, last_age: Floats, usual_silence: Floats | float = 0.0) -> Bools:
    """For each component, whether a failure ends its record, or that record ends well before the others."""
    closed = data.failure_censored.copy()
    if data.installed is not None:
        ends = data.installed + last_age
        span = np.nanmax(ends) - np.nanmin(data.installed[data.window_component] + data.window_start)
        closed |= ends < np.nanmax(ends) - np.maximum(_CLOSED * span, usual_silence)
    return closed


def _in_service(data: FailureData, last_age: Floats, in_group: Bools, usual_silence: Floats | float = 0.0) -> Bools:
    closed = is_closed(data, last_age, usual_silence)
    if data.installed is None:
        warn(
            Caution(
                "assumed-in-service",
                "The records have no dates, so each component is taken to be in service unless a failure ends its "
                "record.",
            )
        )
    advice = "To choose for yourself, give forecast its components= (--component) or ages= (--ages)."
    if not (in_group & ~closed).any():
        raise NotApplicableError(f"No component is in service: each was replaced, or its record ends early. {advice}")
    if len(left_out := data.components[in_group & closed]):
        shown = ", ".join(left_out[:5]) + (", …" if len(left_out) > 5 else "")
        number = counted(len(left_out), "component")
        warn(
            Caution(
                "components-left-out",
                f"The forecast leaves out {number}, replaced or with a record that ends early: {shown}. {advice}",
            )
        )
    return np.asarray(in_group & ~closed)
