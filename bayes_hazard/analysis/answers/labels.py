"""Which of the records' labels enter an answer by themselves, and which others would explain something."""

import re
import shlex
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.columns import name_words
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.readers.numbers import label_numbers
from bayes_hazard.data.readers.selection import OF_FAILURES
from bayes_hazard.errors import InputError
from bayes_hazard.model.columns import indicators
from bayes_hazard.model.description import Model, describe_model
from bayes_hazard.model.rough import EFFECT_SD, RoughFit
from bayes_hazard.model.terms.batches import are_alike
from bayes_hazard.model.terms.mean_over import subject_of

BLANK = "(blank)"
_OF_OUTCOMES = OF_FAILURES | name_words(
    "status state condition cond score grade rating rank health risk priority outcome result active retired removed "
    "replaced abandoned scrapped failed failures fails faults defects break breaks leak leaks repair repairs repaired "
    "inspection inspected remaining event events incidents outages downtime cost comment comments remark remarks note "
    "notes"
)
_OUTCOME_VALUES = name_words("active inactive retired removed replaced abandoned scrapped failed good fair poor")
_OF_TIME = name_words("age date year years yr decade era vintage installed installation built month day time")
_OF_SIZE = name_words("length len km kilometres kilometers miles metres meters feet ft")
_OF_GROUPS = name_words("plant site station unit id code no number zone district line system")
_MOST_LABELS, _MOST_NUMBERS, _MOST_SCORED, _MOST_ADVISED = 6, 30, 300, 3
# The chance of naming any label where none matters, and the log odds for a length that the records must overcome.
_FALSE_ALARMS, _ODDS_FOR_OFFSET = 0.01, 3.0


class Survey(NamedTuple):
    """The `labels` that enter, with the likeliest to have curves of their own first, and any `offset`.

    `left_out` has the reason for each other label that might have been expected.
    """

    labels: list[str]
    offset: str | None
    left_out: dict[str, str]


def survey(model: Model, taken: Collection[str], may_offset: bool) -> Survey:
    """Labels that are `taken` are in the model already, or the user has left them out."""
    data, left_out, groups, sizes = model.records, dict[str, str](), dict[str, Ints](), list[str]()
    others = [level.window_group for level in model.grouping.named_levels]
    for label in _free_labels(data, taken):
        names, index = _values(data, label)
        numbers, words = _numbers(data, label, names), name_words(label)
        if reason := _why_an_outcome(data, label, names, index):
            left_out[label] = reason
        elif words & _OF_SIZE and numbers is not None:
            if BLANK in names or numbers.min() <= 0:
                left_out[label] = "is not a positive number for every component"
            elif may_offset:
                sizes.append(label)
        elif _groups_components(data, names, numbers, words) and not any(are_alike(index, each) for each in others):
            groups[label] = index
            others.append(index)
    offset = next((label for label in sizes if _is_proportional(model, label)), None)
    left_out |= {label: "is not what the rate is proportional to" for label in sizes if label != offset}
    ranked = list(groups)
    if len(groups) > 1:
        ranked = _by_evidence(_with_offset(model, offset) if offset else model, groups)
    left_out |= dict.fromkeys(ranked[_MOST_LABELS:], f"matters less than the {_MOST_LABELS} labels that fit in")
    return Survey(ranked[:_MOST_LABELS], offset, left_out)


def _free_labels(data: FailureData, taken: Collection[str]) -> list[str]:
    """Those that tell components apart, never change within one, and do not restate its age."""
    taken, first = {name.casefold() for name in taken}, data._first_windows[data.window_component]
    return [
        label
        for label, values in data.labels.items()
        if label.casefold() not in taken
        and not name_words(label) & _OF_TIME
        and (values == values[first]).all()
        and (values != values[0]).any()
    ]


def _values(data: FailureData, label: str) -> tuple[Floats, Ints]:
    index, names = pd.factorize(data.labels[label])
    return np.where(names == "", BLANK, names), index


def _numbers(data: FailureData, label: str, names: Floats) -> Floats | None:
    try:
        return label_numbers(names[names != BLANK], label, data.decimal)
    except InputError:
        return None


def _groups_components(data: FailureData, names: Floats, numbers: Floats | None, words: set[str]) -> bool:
    """A number with many values is a measurement, and a column of dates is no group."""
    if 1.5 * len(names) > data.n_components or re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d", max(names[:20], key=len)):
        return False
    return numbers is None or len(names) <= _MOST_NUMBERS or bool(words & _OF_GROUPS and not (numbers % 1).any())


def _why_an_outcome(data: FailureData, label: str, names: Floats, index: Ints) -> str:
    """A label that was set after the failures would explain them away, and the ageing with them."""
    if name_words(label) & _OF_OUTCOMES or {name.casefold() for name in names[:50]} & _OUTCOME_VALUES:
        return "may record the outcome"
    counts, value = np.bincount(data.window_component, data.window_failures), index[data._first_windows]
    if 1.5 * len(names) > data.n_components or data.on_demand or data._has_tests or data._counts_are_designed:
        return ""
    # Counts that vary less within its values than chance makes them (Dean and Lawless 1989) were used to set it.
    size = np.bincount(value)[value]
    means = np.bincount(value, counts)[value] / size
    excess = ((counts - means) ** 2 - counts + means / size).sum() / np.sqrt(2 * (means**2 * (1 - 1 / size)).sum() + 1)
    return "follows the failures too closely to be anything but their outcome" if excess < -3 else ""


def _with_offset(model: Model, offset: str) -> Model:
    return describe_model(model.records, model.form, "full", model.grouping, model.design.formula, offset)


def _power(model: Model, label: str) -> tuple[float, float]:
    """The power of a positive label that the rate goes with, and the information about it."""
    sized = _with_offset(model, label)
    log_size = sized.design.covariates.log_offset
    (slope,), ((information,),) = RoughFit(sized).score((log_size - log_size.mean())[:, None])
    return 1 + slope / max(information, 1e-9), information


def _is_proportional(model: Model, label: str) -> bool:
    """Where the records say little either way, the choice hardly moves a mean over the components."""
    power, information = _power(model, label)
    return (0.5 - power) * information < _ODDS_FOR_OFFSET


def _by_evidence(model: Model, groups: dict[str, Ints]) -> list[str]:
    rough = RoughFit(model)

    def evidence(label: str) -> float:
        if (size := groups[label].max() + 1) > _MOST_SCORED:
            return 0.0
        columns = indicators(groups[label], size)
        return sum(rough.score(columns, times_age).log_bayes_factor(EFFECT_SD) for times_age in (False, True))

    return sorted(groups, key=evidence, reverse=True)


class Explanation(NamedTuple):
    """The `labels` found, and the `covariates` and `offset` that add them to those that the user gave."""

    labels: list[str]
    covariates: str | None
    offset: str | None

    @property
    def flags(self) -> str:
        given = {"--covariates": self.covariates, "--offset": self.offset}
        return shlex.join(word for flag, value in given.items() if value for word in (flag, value))


def explain(model: Model, taken: Collection[str]) -> Explanation | None:
    """The measurements that explain why some components fail more than others, by score tests, one at a time.

    They do not enter by themselves, because a number may record the outcome without showing it.
    """
    data, design = model.records, model.design
    taken = [*taken, *design.covariates.reference, *map(subject_of, design.further), *model.labelled_levels]
    candidates = {label: each for label in _free_labels(data, taken) if (each := _as_covariate(data, label))}
    chosen, offset, level = dict[str, tuple[str, Floats]](), None, _FALSE_ALARMS / max(len(candidates), 1)
    while candidates and model.grouping.frailty and len(chosen) < _MOST_ADVISED:
        rough = RoughFit(model, [column for _, column in chosen.values()])
        slopes, information = rough.score(np.column_stack([column for _, column in candidates.values()]))
        statistics = slopes**2 / np.maximum(np.diag(information), 1e-300) * (np.diag(information) > 2)
        if special.chdtrc(1, statistics.max()) > level:
            break
        label = list(candidates)[statistics.argmax()]
        chosen[label] = term, _ = candidates.pop(label)
        if term.startswith("log(") and not (offset or design.offset) and abs(_power(model, label)[0] - 1) < 0.25:
            offset = label
    if not chosen:
        return None
    terms = [design.formula, *(term for label, (term, _) in chosen.items() if label != offset)]
    return Explanation(list(chosen), " + ".join(filter(None, terms)) or None, offset or design.offset)


def _as_covariate(data: FailureData, label: str) -> tuple[str, Floats] | None:
    """How a formula would name a label, and its column. Whole numbers that seldom repeat are names."""
    names, index = _values(data, label)
    if BLANK in names or (numbers := _numbers(data, label, names)) is None or name_words(label) & _OF_OUTCOMES:
        return None
    if len(names) > 0.9 * data.n_components and not (numbers % 1).any() and np.ptp(numbers) < 20 * len(names):
        return None
    name, values = label if re.fullmatch(r"[^\W\d]\w*", label) else f"`{label}`", numbers[index]
    if numbers.min() > 0 and numbers.max() >= 3 * numbers.min():
        name, values = f"log({name})", np.log(values)
    return name, (values - values.mean()) / values.std()
