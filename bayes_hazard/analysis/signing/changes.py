"""What changed since an earlier answer, and why."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.signing.figures import relative_error
from bayes_hazard.analysis.signing.hindsight import hindsight
from bayes_hazard.analysis.signing.records import Difference, check_comparable
from bayes_hazard.bayes.ageing import is_well_observed
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Displayed, amount, counted, listed, number_text, probability_text
from bayes_hazard.errors import Caution, InputError, collected_warnings
from bayes_hazard.model.result import band_table
from bayes_hazard.plain import plain_values
from bayes_hazard.progress import activity

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

# These options move no rate, or in the seed's case only by chance.
_NO_CAUSE = ("ages", "level", "backtest", "seed")
_CHANCE = "Monte Carlo error"


@dataclass(frozen=True, eq=False, repr=False)
class Changes(Displayed):
    """What changed since an earlier answer, from `Answer.since`.

    Attributes
    ----------
    conclusion : list of str
        How the finding moved, then the records, the earlier forecast, the rate and the causes.
    later : dict
        The `failures`, the `exposure` and the new `components` after the end of the earlier records.
    records : pandas.DataFrame
        A row for each `change` (`added`, `removed` or `corrected`) within the time of the earlier records, with the
        `component`, `what` changed, and its value `before` and `after`.
    options : dict
        The value `before` and `now` of each option and version that differs.
    forecast : dict or None
        The earlier forecast, the `failures` that came in its `period`, and whether it `held`. None if there is nothing
        to compare.
    rates : pandas.DataFrame
        At each `age` of the earlier answer: the rate `before` and `now`, with their limits, and the `factor` between.
    causes : pandas.DataFrame
        The way from the earlier answer to this one, with one `cause` added in each row: the `finding`, the
        `probability_of_ageing`, the rate at one `age` as `estimate`, and its `factor` over the row before, with that
        factor's `monte_carlo_error`.
    warnings : tuple of str
        Always empty. Each answer has its own.
    """

    conclusion: list[str]
    later: dict[str, Any]
    records: pd.DataFrame
    options: dict[str, dict[str, Any]]
    forecast: dict[str, Any] | None
    rates: pd.DataFrame
    causes: pd.DataFrame
    warnings: tuple[Caution, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Give the changes as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The attributes, under their names.
        """
        names = ("conclusion", "later", "records", "options", "forecast", "rates", "causes")
        return plain_values({name: getattr(self, name) for name in names}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "\n".join(self.conclusion), self.rates, []

    def _side_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"One cause after another.": self.causes, "Changes to the earlier records.": self.records}
        return {caption: table for caption, table in tables.items() if len(table)}


def changes(earlier: Answer, now: Answer) -> Changes:
    check_comparable(earlier.data, now.data)
    difference = Difference(earlier.data, now.data)
    of_model = _differing(earlier._arguments.values, now._arguments.values)
    of_reading = _differing(*(_reading_options(each.data) for each in (earlier, now)))
    of_versions = _differing(earlier.provenance["versions"], now.provenance["versions"])
    of_model = {name: each for name, each in of_model.items() if name not in _NO_CAUSE}
    before = earlier._table
    ages = before["age"].to_numpy()
    row = max(np.flatnonzero([is_well_observed(earlier.data, age) for age in ages]), key=ages.__getitem__, default=0)
    with collected_warnings():
        forecast, about_forecast = hindsight(earlier, difference)
        steps = [("the earlier answer", earlier), *_steps(difference, now, of_model, of_versions, bool(of_reading))]
        tables = [before, *(_rates(each, ages, earlier.level) for _, each in steps[1:])]
    rows = [(cause, each.finding, each.probability_of_ageing) for cause, each in steps]
    causes = pd.DataFrame(rows, columns=["cause", "finding", "probability_of_ageing"])
    estimates = pd.Series([table["estimate"].iloc[row] for table in tables])
    causes = causes.assign(
        age=ages[row], estimate=estimates, factor=estimates / estimates.shift(fill_value=estimates[0])
    )
    errors = np.array([relative_error(each, ages[row]) for _, each in steps])
    causes["monte_carlo_error"] = np.r_[0, np.hypot(errors[1:], errors[:-1])]
    rates = pd.DataFrame({"age": ages})
    for name, table in (("before", before), ("now", tables[-1])):
        rates[[name, f"{name}_lower", f"{name}_upper"]] = table[["estimate", "lower", "upper"]].to_numpy()
    rates["factor"] = rates["now"] / rates["before"]
    options = of_reading | of_model | of_versions
    conclusion = [
        _about_finding(earlier, now, causes),
        *_about_records(difference),
        *_about_options(options),
        about_forecast,
        _about_rate(now.data, causes),
    ]
    return Changes(conclusion, difference.later, difference.table, options, forecast, rates, causes)


def _reading_options(data: FailureData) -> dict[str, Any]:
    """Another file's name is no other way of reading."""
    options = data._origin.options if data._origin else {}
    return {name: value for name, value in options.items() if name not in ("register", "set_aside")}


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    def value(options: Mapping[str, Any], name: str) -> Any:
        return None if options.get(name) in ([], {}) or options.get(name) is False else options.get(name)

    pairs = {name: {"before": value(before, name), "now": value(now, name)} for name in {**before, **now}}
    return {name: each for name, each in pairs.items() if each["before"] != each["now"]} if before and now else {}


def _steps(
    difference: Difference, now: Answer, of_model: Mapping[str, Any], of_versions: Mapping[str, Any], is_reread: bool
) -> Iterator[tuple[str, Answer]]:
    """Each cause that is present, with the answer once it is added. A cause that cannot stand alone joins the next."""
    method = listed(["other options"] * bool(of_model) + ["other versions"] * bool(of_versions))
    corrections = "changes to the earlier records" + ", or to how they are read" * is_reread
    stages = [(method, difference.old)] * bool(method) + [(corrections, difference.corrected)] * (
        len(difference.table) > 0
    )
    stages += [("the later records", difference.new)] * any(difference.later.values())
    waiting = []
    for cause, data in stages[:-1]:
        waiting.append(cause)
        if data is None or not now._arguments.are_plain:
            continue
        try:
            with activity(f"Fitting with {cause}"):
                found = answer(data, **now._arguments.for_answer(backtest=False, progress=False))
        except InputError:  # The present options may name a label or a date that the earlier records lack.
            continue
        yield listed(waiting), found
        waiting = []
    yield listed([*waiting, stages[-1][0]]) if stages else _CHANCE, now


def _rates(found: Answer, ages: Any, level: float) -> pd.DataFrame:
    table = band_table(found.fit, ages, level, at=found._stated_at)
    return table * np.nan if found.data._measure.key in found.not_given else table


def _about_finding(earlier: Answer, now: Answer, causes: pd.DataFrame) -> str:
    def finding(found: Answer) -> str:
        cause = f", by {found.cause}" if found.cause else ""
        probability = found.probability_of_ageing
        return (
            found.finding
            + cause
            + ("" if probability is None else f" (probability of ageing {probability_text(probability)})")
        )

    when = "the earlier answer" if earlier.as_of is None else f"the answer of {earlier.as_of}"
    turns = causes["cause"][1:][causes["finding"].ne(causes["finding"].shift())[1:]]
    if earlier.finding == now.finding:
        return f"Since {when}, the finding is the same: it was {finding(earlier)}, and is {finding(now)}."
    change = f"from {finding(earlier)} to {finding(now)}"
    return f"Since {when}, the finding has changed {change}, through {listed(list(turns))}."


def _about_records(difference: Difference) -> list[str]:
    later, data, sentences = difference.later, difference.new, []
    if any(later.values()):
        exposure = (
            counted(round(later["exposure"]), "demand")
            if data.on_demand
            else amount(number_text(later["exposure"]), data.time_unit)
        )
        more = f", and {counted(later['components'], 'new component')}" * bool(later["components"])
        sentences.append(f"The later records add {counted(later['failures'], 'failure')} in {exposure}{more}.")
    else:
        sentences.append("There are no later records.")
    counts = difference.table.groupby(["what", "change"], sort=False).size().reset_index(name="n").to_dict("records")
    parts = [
        f"{each['what']} {each['change']}" + f" for {each['n']:,}" * (each["change"] == "corrected")
        if each["what"].startswith("label ")
        else f"{counted(each['n'], each['what'])} {each['change']}"
        for each in counts
    ]
    return [*sentences, f"In the earlier records: {listed(parts)}." if parts else "The earlier records are unchanged."]


def _about_options(options: Mapping[str, Mapping[str, Any]]) -> list[str]:
    def text(value: Any) -> str:
        return "not given" if value is None else str(value)

    parts = [f"{name} was {text(each['before'])} and is {text(each['now'])}" for name, each in options.items()]
    return [f"Options or versions differ: {'; '.join(parts)}."] if parts else []


def _about_rate(data: FailureData, causes: pd.DataFrame) -> str:
    first, *steps = causes.to_dict("records")
    subject = f"At age {number_text(first['age'])} the" if data.has_ages else "The"
    if np.isnan([first["estimate"], steps[-1]["estimate"]]).any():
        return f"The {data._measure.plural} cannot be compared, because an answer withholds them."
    before, now = (number_text(each["estimate"], 3) for each in (first, steps[-1]))
    if first["estimate"] == steps[-1]["estimate"]:
        return f"{subject} {data._measure.noun} is still {now} {data._measure.per}."
    moves = [f"{each['factor'] - 1:+.1%} through {each['cause']}" for each in steps if not np.isnan(each["factor"])]
    why = f": {'; '.join(moves)}" if len(moves) == len(steps) else ""
    noise = f"The Monte Carlo error of such a step is about {causes['monte_carlo_error'].max():.1%}."
    return f"{subject} {data._measure.noun} moved from {before} to {now} {data._measure.per}{why}. {noise}"
