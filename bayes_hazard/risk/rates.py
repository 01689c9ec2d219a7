"""The hazard as the distributions that PRA codes take."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.display import per
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.files import PathLike, write_csv, write_text
from bayes_hazard.model.design import Values, stated
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import model_of
from bayes_hazard.options import Z_95, check_ages, check_choice, check_level
from bayes_hazard.risk.draws import joint_draws, provenance
from bayes_hazard.risk.open_psa import open_psa_text
from bayes_hazard.risk.result import Estimate, band, kept_warnings

DISTRIBUTIONS = ("lognormal", "gamma")
_POOR_DISTANCE, _POOR_TAIL = 0.05, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Export(Estimate):
    """`table` adds the distribution's parameters and two measures of its fit to the draws.

    `distance` is the largest gap between the two distribution functions (Kolmogorov's), and `p95_ratio` is the
    exported 95th percentile over that of the draws. `draws` has a column for each row of the table.
    """

    distribution: str
    time_unit: str
    subject: str

    def to_csv(self, path: PathLike) -> None:
        """Write the table. Rates are per `time_unit`, which is a column."""
        text = {"distribution": self.distribution, "time_unit": self.time_unit, "subject": self.subject}
        write_csv(path, self.table.assign(level=self.level, **text))

    def draws_to_csv(self, path: PathLike) -> None:
        """Write the joint draws, one to a row. They keep the dependence between ages, which the table loses."""
        write_csv(path, self.draws.assign(time_unit=self.time_unit).rename_axis("draw").reset_index())

    def to_open_psa(self, path: PathLike, name: str = "rate") -> None:
        """Write Open-PSA parameters such as `rate-at-50000`. Rates are converted to 1/hours, the format's own unit."""
        write_text(path, open_psa_text(self, name))

    def _entries(self) -> dict[str, Any]:
        about = {"distribution": self.distribution, "time_unit": self.time_unit, "subject": self.subject}
        return {**about, "hazard": self.table}


def export(
    fit: Fit,
    ages: ArrayLike,
    level: float = 0.9,
    *,
    distribution: str = "lognormal",
    average: bool = False,
    for_group: Group = None,
    at: Values = None,
) -> Export:
    """The hazard at each age, or with `average` its mean from each age to the next, per the data's time unit.

    The `lognormal` keeps the mean and the error factor, which is the 95th percentile over the median (the PHAZE guide,
    HF R). The `gamma` keeps the mean and the variance; its `alpha` is the shape and its `beta` a time, so that the mean
    is alpha/beta.
    """
    ages, level = check_ages(ages), check_level(level)
    check_choice("distribution", distribution, DISTRIBUTIONS)
    if average and (len(ages) < 2 or (np.diff(ages) <= 0).any()):
        raise InputError(f"To average between them, ages must be two or more, and rising; got {ages.tolist()}.")
    if len(set(ages)) < len(ages):
        raise InputError(f"ages must all differ; got {ages.tolist()}.")
    shown = [np.format_float_positional(age, trim="-") for age in ages + 0.0]
    with kept_warnings() as warnings:
        draws = joint_draws(fit, for_group, at)
        draws.flag(ages)
        if average:
            keys, values = {"start": ages[:-1], "end": ages[1:]}, draws.expected(ages[:-1], ages[1:]) / np.diff(ages)
            names = [f"from {start} to {end}" for start, end in pairwise(shown)]
        else:
            keys, values, names = {"age": ages}, draws.hazard(ages), [f"at {age}" for age in shown]
        summary = band(values, level)
        usable = np.isfinite(summary["mean"]) & (summary["estimate"] > 0)
        if not usable.all():
            raise NotApplicableError(
                f"No {distribution} can stand for the hazard {names[usable.argmin()]}: its median is 0, or the far "
                "tail decides its mean. Choose ages nearer those observed, or average over an interval."
            )
        matched = _match(values, summary["mean"], summary["estimate"], distribution)
        warn(
            f"The {distribution} fits the hazard {name} poorly: their distribution functions differ by up to "
            f"{distance:.2f}, and its 95th percentile is {ratio:.3g} times the hazard's. Try the other "
            "distribution, or use the draws."
            for name, distance, ratio in zip(names, matched["distance"], matched["p95_ratio"], strict=True)
            if distance > _POOR_DISTANCE or abs(ratio - 1) > _POOR_TAIL
        )
    subject = ([] if fit.group is None else [group_title(for_group)]) + stated(model_of(fit).design.completed(at))
    dependence = ["Rates at different ages are not independent. The draws keep their dependence."] * (len(names) > 1)
    return Export(
        f"The hazard as a {distribution}, {per(fit.data.time_unit)}",
        pd.DataFrame(keys | summary | matched),
        pd.DataFrame(values, columns=names),
        level,
        (*provenance(fit, for_group, at), *dependence),
        tuple(warnings),
        distribution,
        fit.data.time_unit,
        ", ".join(subject) or "any component",
    )


def _match(values: Floats, mean: Floats, median: Floats, distribution: str) -> dict[str, Floats]:
    ordered, top = np.sort(values, axis=0), np.quantile(values, 0.95, axis=0, method="inverted_cdf")
    if distribution == "lognormal":
        sigma = np.log(top / median) / Z_95
        mu = np.log(mean) - sigma**2 / 2
        with np.errstate(divide="ignore"):
            below = special.ndtr((np.log(ordered) - mu) / sigma)
        parameters, own_top = {"error_factor": top / median}, np.exp(mu + Z_95 * sigma)
    else:
        alpha = 1 / (values / mean).var(axis=0, ddof=1)
        below = special.gammainc(alpha, ordered * alpha / mean)
        parameters, own_top = {"alpha": alpha, "beta": alpha / mean}, special.gammaincinv(alpha, 0.95) * mean / alpha
    steps = (np.arange(len(values))[:, None] + 0.5) / len(values)
    return parameters | {"distance": np.abs(below - steps).max(axis=0) + 0.5 / len(values), "p95_ratio": own_top / top}
