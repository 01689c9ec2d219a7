"""An outlook in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.forecasts import WIDEST
from bayes_hazard.analysis.planning.basis import share_text
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.analysis.planning.shares import Shares
from bayes_hazard.display import counted, listed
from bayes_hazard.errors import Caution
from bayes_hazard.model.description import Model
from bayes_hazard.model.terms.covariates import stated

Tables = Mapping[str, pd.DataFrame]
_ENDS, _TOTALS = ("estimate", "lower", "upper"), ("total", "total_lower", "total_upper")


def title(options: OutlookOptions, components: int) -> str:
    years = "year" if options.years == 1 else f"{options.years} years"
    return f"Outlook for the next {years}, for the {counted(components, 'component')} in service"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 9.5 or value % 1 == 0 else f"{float(f'{value:.2g}'):g}"


def _interval(row: Any, columns: tuple[str, ...] = _ENDS, noun: str = "") -> str:
    estimate, lower, upper = (_number(row[name]) for name in columns)
    return f"{estimate}{f' {noun}' + 's' * (estimate != '1') if noun else ''} ({lower} to {upper})"


def useful_years(table: pd.DataFrame) -> int:
    """The years before the first whose forecast says next to nothing."""
    is_wide = (table["upper"] > WIDEST * (table["estimate"] + 2)).to_numpy()
    return int(is_wide.argmax()) if is_wide.any() else len(table)


def conclusion(
    options: OutlookOptions, tables: Tables, renew: float | None, shares: Shares | None, past: tuple[float, ...]
) -> list[str]:
    """It quotes no year beyond the useful ones."""
    years = useful_years(tables["years"])
    table, renewed, avoided = (tables.get(name, pd.DataFrame()).head(years) for name in ("years", "renewed", "avoided"))
    first, last = table.iloc[0], table.iloc[-1]
    later = f", {_interval(last)} in year {years}, and {_interval(last, _TOTALS)} in all" * (years > 1)
    found = [f"With no renewal, expect {_interval(first, noun='failure')} in the next year{later}."]
    found += [f"The last year had {past[0]:,.0f}."] if past else []
    if years < options.years:
        advice = f" For the best share to renew, give years={years} (--years {years})." * options.renews
        found.append(f"From year {years + 1} on, the records leave the failures too uncertain to plan by.{advice}")
    if renew:
        of_what = f"the {options.per}" if options.per else "the components"
        found.append(
            f"Renewing {share_text(renew)} of {of_what} each year, {options.order or 'worst'} first, takes "
            f"{counted(int(renewed['renewals'].sum()), 'renewal')} and avoids "
            f"{_interval(avoided.iloc[-1], _TOTALS, 'failure')} by the end of year {years}, which then has "
            f"{_interval(renewed.iloc[-1])}."
        )
    if shares:
        found += [*_least_cost(shares), *([_level(shares.level)] if years > 1 else [])]
    overall, at_end = np.average(table["unobserved"], weights=table["estimate"] + 0.5), last["unobserved"]
    if at_end < 0.005:
        return [*found, "With no renewal, nearly all these failures come at ages that the records have observed."]
    of_last = f", and {at_end:.0%} of those in year {years}," * (years > 1)
    where = "at ages hardly or never observed for their kind of component"
    return [*found, f"With no renewal, {overall:.0%} of these failures{of_last} come {where}."]


def _shares(interval: Mapping[str, float]) -> str:
    estimate, lower, upper = (share_text(interval[end]) if interval[end] < 1 else "" for end in _ENDS)
    return f"{estimate} a year ({lower} to {upper or 'more than can be renewed'})"


def _level(share: Mapping[str, float]) -> str:
    if not np.isfinite(share["estimate"]):
        return "No share of renewal is likely to hold the failures level."
    if not share["upper"]:
        return "The failures are not expected to rise, even with no renewal."
    if not share["estimate"]:
        return f"The failures may well not rise: to hold them level takes {_shares(share)}."
    return f"To hold the failures level takes {_shares(share)}."


def _least_cost(shares: Shares) -> list[str]:
    if shares.best is None or shares.costs is None:
        return []
    none, least = (_number(float(f"{each:.4g}")) for each in (shares.costs["cost"][0], shares.costs["cost"].min()))
    if not shares.best["estimate"]:
        return [f"Renewal does not pay within these years: the expected cost is least with none, at {none}."]
    return [f"The expected cost is least at {_shares(shares.best)}: {least}, against {none} with no renewal."]


def assumptions(model: Model, options: OutlookOptions, kind: Mapping[str, Any], level: float) -> list[str]:
    notes = [
        f"The limits, of {100 * level:g}%, allow for chance and for the uncertainty of the model. A repair leaves a "
        "component as it was, and the fleet does not grow."
    ]
    if options.renews:
        order = "age" if options.order == "oldest" else "the next year's expected failures"
        order += f" for each unit of {options.per}" * bool(options.per and options.order != "oldest")
        whose = f"{listed(stated(kind))}{', as installed lately' * (options.kind is None)}"
        labels = f"has {whose}, and otherwise the labels" if kind else "has the labels"
        notes += [
            f"Renewals are made at the start of each year, in today's order of {order}. A new component {labels} of "
            f"the old one{', but not its record' * model.grouping.frailty}. If the place is at fault, renewal avoids "
            "less. The limits of the failures avoided leave out chance."
        ]
    if options.has_costs:
        notes += [
            f"A failure costs {options.failure_cost:,.10g}, and a renewal {options.renewal_cost:,.10g} for each "
            f"{f'unit of {options.per}' if options.per else 'component'}. Costs are "
            f"{f'discounted by {share_text(options.discount)} a year' if options.discount else 'not discounted'}. "
            f"Nothing is counted after year {options.years}, so over more years more renewal may pay."
        ]
    return notes


def cautions(model: Model, options: OutlookOptions, tables: Tables, youngest_new: float) -> list[Caution]:
    """`youngest_new` is the youngest age, in years, at which the new components' kind was observed."""
    found, table = _sizes_differ(model, options), tables["years"]
    if (useful := useful_years(table)) < len(table):
        text = f"From year {useful + 1} on, the outlook's upper limits are over {WIDEST} times its medians."
        found.append(Caution("band-too-wide", text))
    if not model.form.changes_with_age:
        text = "The records cannot show a change with age, so this outlook assumes none. Its limits allow for none."
        return [Caution("one-rate-for-all-ages", text), *found]
    if (beyond := np.flatnonzero(table["unobserved"] > 0.5)).size and options.years > 1:
        text = (
            f"From year {beyond[0] + 1} on, most failures come at ages hardly or never observed. There the outlook "
            "carries the curve on, which the records cannot confirm."
        )
        found.append(Caution("ages-outside-records", text))
    if youngest_new > 0.5:
        text = (
            f"No component like the new ones was observed before the age of {youngest_new:.3g} years, so their early "
            "failures, and the failures avoided, rest on the curve being carried back."
        )
        found.append(Caution("ages-outside-records", text))
    return found


def _sizes_differ(model: Model, options: OutlookOptions) -> list[Caution]:
    if not (options.renews and options.per is None and (offset := model.design.offset)):
        return []
    text = (
        f"Each component counts as one renewal, whatever its {offset}, and the worst tend to be the largest. To renew "
        f"a share of the {offset}, at a cost for each unit of it, give per={offset!r} (--per {offset})."
    )
    return [Caution("sizes-not-counted", text)]
