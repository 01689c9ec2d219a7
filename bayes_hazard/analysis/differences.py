"""Why two bands differ. One fit is turned into the other a step at a time, and each step's move is measured."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.fitting import sampled
from bayes_hazard.bayes.model_priors import ModelPriors, make_priors
from bayes_hazard.bayes.posterior import BayesianFit
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.display import number_text, some_of
from bayes_hazard.errors import NotApplicableError, silenced_warnings
from bayes_hazard.lifetimes.priors import with_priors
from bayes_hazard.model.description import Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.result import Fitted, band_table, estimates_of, model_of, subject_in

# Two bands differ if an estimate or a limit moves by this share of the wider one's width, on the log scale.
LEAST_SHIFT = 0.2
_ENDS = {"estimate": "estimate", "lower": "lower limit", "upper": "upper limit"}


class Step(NamedTuple):
    """The fit that results from changing one thing, the `cause`. The fit is None if it does not exist."""

    cause: str
    fit: Fitted[Any] | None
    interval: str | None = None


@dataclass(frozen=True)
class Difference:
    """Where one group's two bands are furthest apart.

    Attributes
    ----------
    shift : the distance there, as a share of the wider band's width. It is NaN if the bands cannot be compared.
    end : which of the estimate and the limits that is.
    values : its value in each of the two bands.
    cause : what moves it most, or None if the bands agree.
    moved : its value before and after the largest step with that cause.
    """

    group: Group
    age: float
    shift: float
    end: str = "estimate"
    values: tuple[float, float] = (np.nan, np.nan)
    cause: str | None = None
    moved: tuple[float, float] = (np.nan, np.nan)


def band_of(
    fit: Fitted[Any], ages: ArrayLike, level: float, group: Group, at: Values, interval: str | None = None
) -> pd.DataFrame:
    group, at = subject_in(fit, group, at)
    return band_table(fit, ages, level, interval=interval, for_group=group, at=at)


def measure(
    bands: Mapping[Group, tuple[pd.DataFrame, pd.DataFrame]],
    make_steps: Callable[[], Sequence[Step]],
    last: Fitted[Any],
    level: float,
    at: Values,
) -> list[Difference]:
    """Each group's difference, the largest first. The steps lead from the first band's fit to the `last` one.

    They may need refits, so they are made only if some bands differ.
    """
    axis, steps, found = last.form.rate_axis, cache(make_steps), []

    def logs(band: pd.DataFrame) -> Floats:
        with np.errstate(all="ignore"):
            values = axis.coordinate(band[list(_ENDS)].to_numpy(dtype=float))
        return np.where(np.abs(values) < 1e3, values, np.nan)

    def value_after(step: Step, group: Group, age: float, end: int) -> float:
        if step.fit is not None:
            with suppress(NotApplicableError):
                return float(logs(band_of(step.fit, [age], level, group, at, step.interval))[0, end])
        return np.nan

    for group, pair in bands.items():
        first, second = map(logs, pair)
        with np.errstate(all="ignore"):
            shifts = np.abs(second - first) / np.fmax(first[:, 2:] - first[:, 1:2], second[:, 2:] - second[:, 1:2])
        if np.isnan(shifts).all():
            found.append(Difference(group, np.nan, np.nan))
            continue
        row, end = map(int, np.unravel_index(np.nanargmax(shifts), shifts.shape))
        shift = float(shifts[row, end])
        # The estimate is the easiest to read, if it shows the difference too.
        end = 0 if shifts[row, 0] > max(shift / 2, LEAST_SHIFT) else end
        age, name = float(pair[0]["age"].iloc[row]), list(_ENDS)[end]
        values = float(pair[0][name].iloc[row]), float(pair[1][name].iloc[row])
        difference = Difference(group, age, shift, name, values)
        if difference.shift > LEAST_SHIFT:
            with silenced_warnings():
                path = [first[row, end], *(value_after(step, group, age, end) for step in steps())]
            # A step that cannot be taken leaves its move to the next.
            passed = pd.Series(path).ffill().to_numpy()
            moves = pd.Series(np.diff(passed) * np.sign(passed[-1] - passed[0]))
            causes = pd.Series([step.cause for step in steps()])
            cause = str(moves.groupby(causes).sum().idxmax())
            largest = int(moves[causes == cause].idxmax())
            before, after = axis.value(passed[largest : largest + 2])
            difference = replace(difference, cause=cause, moved=(before, after))
        found.append(difference)
    return sorted(found, key=lambda each: -np.nan_to_num(each.shift))


def explanation(differences: Sequence[Difference], names: tuple[str, str], words: Mapping[str, str]) -> list[str]:
    """A sentence for each cause, with its largest case. `names` are those of the fits, and `words` of the causes."""
    compared = [each for each in differences if not np.isnan(each.shift)]
    if not compared:
        return ["The bands cannot be compared, because one of them does not exist at these ages."]
    if compared[0].cause is None:
        return [f"The bands agree: they differ by at most {compared[0].shift:.0%} of their width."]
    sentences = []
    for cause in dict.fromkeys(each.cause for each in compared if each.cause):
        worst, *others = cases = [each for each in compared if each.cause == cause]
        whose = "" if worst.group is None else f" for {some_of(group_title(each.group) for each in cases)}"
        first, second, before, after = (number_text(float(each), 3) for each in (*worst.values, *worst.moved))
        where = f"For {group_title(worst.group)} at" if others else "At"
        alone = "" if (before, after) == (first, second) else f"; that cause alone takes it from {before} to {after}"
        sentences.append(
            f"The bands differ{whose} because of {words[cause]}. {where} age {number_text(worst.age)}, the "
            f"{_ENDS[worst.end]} is {first} with {names[0]} and {second} with {names[1]}{alone}."
        )
    if agreeing := [group_title(each.group) for each in compared if each.cause is None]:
        sentences.append(f"They agree for {some_of(agreeing)}.")
    return sentences


def difference_table(differences: Sequence[Difference]) -> pd.DataFrame:
    rows = [(group_title(each.group), each.age, each.shift, each.cause or "none") for each in differences]
    table = pd.DataFrame(rows, columns=["group", "age", "shift", "cause"])
    return table.drop(columns="group") if [each.group for each in differences] == [None] else table


def default_priors(model: Model) -> ModelPriors:
    return make_priors(model, "default") if model.form.has_multiplier else with_priors(model, None)[1]


def stated_priors(posterior: BayesianFit) -> set[str]:
    """Those of its priors, in words, that are not the default ones."""
    usual = default_priors(model_of(posterior)).describe(model_of(posterior))
    return {
        f"{name.removeprefix('typical ')}: {text}" for name, text in posterior.priors.items() if usual.get(name) != text
    }


def quickly_refitted(
    posterior: BayesianFit, priors: Callable[[Model], ModelPriors] | None = None, model: Model | None = None
) -> BayesianFit | None:
    """The posterior by quadrature or the laplace method, with any other priors or model, or None if there is none."""
    estimates, model = estimates_of(posterior), model or model_of(posterior)
    is_exact = model.form.has_multiplier and model.is_one_population and len(model.form.axes) <= 1
    is_exact = is_exact and not model.has_tests
    with suppress(NotApplicableError), silenced_warnings():
        chosen, method = priors(model) if priors else estimates.priors, "exact" if is_exact else "laplace"
        refit = type(estimates)(model, method, chosen, estimates.seed, SamplerOptions(progress=False))
        if model.form.has_multiplier:
            refit.marginal.check_proper()
        return type(posterior)(sampled(refit)[0], ())
    return None
