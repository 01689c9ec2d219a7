"""The hazard, a probability on demand, or the chance that a duration is not over, as PRA codes take them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import compress, pairwise
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, listed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.files import PathLike, write_csv
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import Fitted, chosen_ages, model_of
from bayes_hazard.model.terms.covariates import stated
from bayes_hazard.options import Z_95, check_choice, check_level
from bayes_hazard.provenance import Provenance, write_table
from bayes_hazard.provenance import provenance as made_from
from bayes_hazard.risk.basic_events import BasicEvent
from bayes_hazard.risk.draws import check_any_fit, check_fit, hazard_draws, joint_draws, provenance
from bayes_hazard.risk.event_files import EventFiles
from bayes_hazard.risk.exact_rates import exact_summary
from bayes_hazard.risk.export_files import ExportFiles
from bayes_hazard.risk.result import Estimate, band, kept_warnings
from bayes_hazard.risk.vetting import fit_of

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

DISTRIBUTIONS, FOR_CHANCES = ("lognormal", "gamma", "beta"), ("lognormal", "beta")
POOR_DISTANCE, POOR_TAIL = 0.05, 0.1
# SCRAM refuses a lognormal probability that passes 1 within so many standard deviations.
_REACH = 3.0
_ANY_AGE = "at any age"


def distributions_for(data: FailureData) -> tuple[str, str]:
    return "lognormal", "beta" if data.on_demand else "gamma"


@dataclass(frozen=True, eq=False, repr=False)
class Export(Estimate, ExportFiles):
    """The hazard, or the probability on demand, as distributions for a PRA code, from `export`.

    Attributes
    ----------
    table : pandas.DataFrame
        A summary of the draws, the distribution's parameters, and two measures of its fit to the draws. `distance` is
        the largest gap between the two distribution functions (Kolmogorov's), and `p95_ratio` is the exported 95th
        percentile over the fit's own.
    draws : pandas.DataFrame
        The joint draws, with a column for each age or interval that was asked for.
    distribution : str
        `lognormal`, `gamma` or `beta`.
    time_unit : str
        The unit of the ages. Rates are per this unit.
    subject : str
        The group and the values of the covariates that the export is for, or "any component".
    not_exported : tuple of str
        The columns of `draws` that have no row in the table, because no distribution can stand for them.
    """

    distribution: str
    time_unit: str
    subject: str
    not_exported: tuple[str, ...] = field(default=(), kw_only=True)
    _data: FailureData | None = field(default=None, kw_only=True)
    _of_answer: Provenance | None = field(default=None, kw_only=True)
    _on_demand: ClassVar[bool] = False

    @property
    def _provenance(self) -> Provenance:
        made = made_from(self._data.sources, self._data._origin) if self._data else made_from()
        return made | ({"answers": [self._of_answer]} if self._of_answer else {})

    @property
    def _names(self) -> list[str]:
        return [name for name in self.draws.columns if name not in self.not_exported]

    def _require_rows(self, more: str = "") -> None:
        if self.table.empty:
            raise NotApplicableError(next(each for each in self.warnings if each.code == "age-not-exported") + more)

    def to_csv(self, path: PathLike) -> None:
        """Write the table as CSV, with the further columns `level`, `distribution`, `time_unit` and `subject`.

        Rates are per `time_unit`. For demands, the column `quantity` says that the values are probabilities.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        text = {"distribution": self.distribution, "time_unit": self.time_unit, "subject": self.subject}
        text |= {"quantity": "probability on demand"} if self._on_demand else {}
        write_table(path, self.table.assign(level=self.level, **text))

    def draws_to_csv(self, path: PathLike) -> None:
        """Write the joint draws as CSV, one to a row. They keep the dependence between ages, which the table loses.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        write_csv(path, self.draws.assign(time_unit=self.time_unit).rename_axis("draw").reset_index())

    def to_open_psa(self, path: PathLike, name: str | None = "rate") -> None:
        """Write Open-PSA parameters such as `rate-at-50000`. Rates are converted to per hour, the format's own unit.

        Parameters
        ----------
        path : str or path-like
            The XML file to write.
        name : str, default "rate"
            How the parameters' names start. For failures on demand the default is "p", so that no probability is
            named as a rate.
        """
        super().to_open_psa(path, name)

    def _events(self, name: str | None) -> list[BasicEvent]:
        stem, rows = name or ("p" if self._on_demand else "rate"), list[Any](self.table.to_dict("records"))
        about = self.distribution, self._on_demand, self.time_unit, self.subject
        pairs = zip(self._names, rows, strict=True)
        return [BasicEvent(stem, ages.replace(_ANY_AGE, ""), row, *about) for ages, row in pairs]

    def _entries(self) -> dict[str, Any]:
        about = {"distribution": self.distribution, "time_unit": self.time_unit, "subject": self.subject}
        return {**about, "probability" if self._on_demand else "hazard": self.table, "not_exported": self.not_exported}


class ProbabilityExport(Export):
    """The `Export` of failures on demand, whose names and columns speak of a probability."""

    _on_demand = True

    def to_open_psa(self, path: PathLike, name: str | None = "p") -> None:
        """Write Open-PSA parameters such as `p-at-10`.

        Parameters
        ----------
        path : str or path-like
            The XML file to write.
        name : str, default "p"
            How the parameters' names start.
        """
        super().to_open_psa(path, name)


@dataclass(frozen=True, eq=False, repr=False)
class ChanceExport(EventFiles, Export):
    """The `Export` of chances that are basic events as they stand: an unfinished repair, or a train out of service."""

    _stem: str
    _meanings: tuple[str, ...]
    _on_demand = True

    def to_csv(self, path: PathLike) -> None:
        """Write the table as CSV, with the further columns `level`, `distribution`, `time_unit` and `subject`.

        The column `quantity` says what each row is the chance of.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        text = {"distribution": self.distribution, "time_unit": self.time_unit, "subject": self.subject}
        write_table(path, self.table.assign(level=self.level, **text, quantity=self._meanings))

    def _events(self, name: str | None) -> list[BasicEvent]:
        rows, stem = list[Any](self.table.to_dict("records")), name or self._stem
        stems = [f"{stem} {column}" for column in self._names] if "age" in self.table else [stem]
        return [
            BasicEvent(own, "", row, self.distribution, True, self.time_unit, meaning, meaning=meaning)
            for own, row, meaning in zip(stems, rows, self._meanings, strict=True)
        ]


def export(
    fit: Fit | LifetimeFit | Answer,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    distribution: str = "lognormal",
    average: bool = False,
    for_group: Group = None,
    at: Values = None,
) -> Export:
    """Express the hazard at each age, or the probability on demand, as a distribution that a PRA code takes.

    For a fit of durations, such as repair times, it is the chance that the repair is not finished by each time.

    Parameters
    ----------
    fit : MLE, Posterior, LifetimeMLE, LifetimePosterior or Answer
        A fit of a failure rate or of failures on demand, from `fit_mle` or `fit_bayes`; or a fit of durations, from
        `lifetimes.fit`. An answer gives its fit, its doubts, and the defaults of `ages` and `at`.
    ages : float or array_like, optional
        The ages, in the data's time unit. By default, five spread over those observed.
    level : float, default 0.9
        The probability between `lower` and `upper`. It does not change the exported distribution.
    distribution : {"lognormal", "gamma", "beta"}, default "lognormal"
        The `lognormal` keeps the mean and the error factor, which is the 95th percentile over the median (the PHAZE
        guide, HF R). The `gamma`, for a rate, and the `beta`, for a probability, keep the mean and the variance.
    average : bool, default False
        If true, export the mean from each age to the next. The ages must then be two or more, and rising.
    for_group : str or tuple, optional
        For a fit with groups, the group to predict for, or `NEW_GROUP` for one that is not in the records.
    at : dict, optional
        The values of the fit's covariates and offset, and the `date` if it has a calendar term.

    Returns
    -------
    Export
        Its `table` has a row for each `age`, or for each `start` and `end` of an average. The columns are `mean`,
        `estimate` (the median), `lower` and `upper`; the distribution's `error_factor`, or its `alpha` and `beta`; and
        `distance` and `p95_ratio`, which measure its fit. Rates are per the data's time unit. A gamma's `alpha` is its
        shape and its `beta` a time, so that its mean is alpha/beta. The result's methods write the files. For the exact
        method the figures come from quadrature, and otherwise from the draws. An age for which no distribution can
        stand is left out of the table, with a warning.

    Raises
    ------
    NotApplicableError
        If no age at all can be exported.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> fit = bh.fit_mle(bh.datasets.valves(), "weibull")
    >>> rates = bh.risk.export(fit, [50_000, 100_000])
    >>> [f"{mean:.1e}" for mean in rates.table["mean"]]  # per hour
    ['3.7e-05', '5.9e-05']
    >>> rates.table["error_factor"].round(1).tolist()
    [1.4, 1.3]
    """
    given: Any = fit
    if is_answer := (own := fit_of(given)) is not given:
        ages, at = given._table["age"] if ages is None else ages, given._stated_at | dict(at or {})
    result = export_what_can_be(
        own, ages, level, distribution=distribution, average=average, for_group=for_group, at=at
    )
    result._require_rows()
    return replace(result, _of_answer=given.provenance) if is_answer else result


def export_what_can_be(
    fit: Fit | LifetimeFit,
    ages: ArrayLike | None,
    level: float,
    *,
    distribution: str,
    average: bool,
    for_group: Group,
    at: Values,
) -> Export:
    """Its table may be empty."""
    if isinstance(fit, LifetimeFit):
        if average:
            raise InputError("average is for a hazard. A fit of durations gives the chance at each time.")
        return _export_durations(fit, ages, level, distribution, for_group, at)
    with collected_warnings():
        data = check_fit(fit, takes_demands=True).data
    ages, level, (what, noun, plural, per) = chosen_ages(data, ages), check_level(level), data._measure
    check_choice("distribution", distribution, DISTRIBUTIONS)
    check_choice(f"For a {noun}, distribution", distribution, distributions_for(data))
    if average and (len(ages) < 2 or (np.diff(ages) <= 0).any()):
        raise InputError(f"To average between them, ages must be two or more, and rising; got {ages.tolist()}.")
    shown = _age_texts(ages)
    with kept_warnings() as warnings:
        draws = joint_draws(fit, for_group, at, takes_demands=True)
        draws.flag(ages)
        if average:
            keys, values = {"start": ages[:-1], "end": ages[1:]}, draws.average(ages[:-1], ages[1:])
            names = [f"from {start} to {end}" for start, end in pairwise(shown)]
        else:
            keys, values, names = {"age": ages}, draws.hazard(ages), [f"at {age}" for age in shown]
            names = [_ANY_AGE] if data.on_demand and not data.has_ages and len(ages) == 1 else names
        summary = exact_summary(fit, ages, average, level, for_group, at) or band(values, level)
        usable = np.isfinite(summary["mean"]) & (summary["estimate"] > 0)
        why = (
            "its median is 0, or the far tail decides its mean. Choose ages nearer those observed, or average over an "
            "interval."
        )
        if fit.group and for_group is None:
            why += " A few groups say little of a typical one, so you may need to name one: for_group= (--for-group)."
        table, left_out = _table(keys, values, summary, usable, why, distribution, distributions_for(data), what, names)
    dependence = f"{plural.capitalize()} at different ages are not independent. The draws keep their dependence."
    return (ProbabilityExport if data.on_demand else Export)(
        f"The {what} as a {distribution}, {per}",
        table,
        pd.DataFrame(values, columns=names),
        level,
        (*provenance(fit, for_group, at), *([dependence] if len(names) > 1 else [])),
        tuple(warnings),
        distribution,
        fit.data.time_unit,
        _subject(fit, for_group, at) or "any component",
        not_exported=left_out,
        _data=data,
    )


def _export_durations(
    fit: LifetimeFit, ages: ArrayLike | None, level: float, distribution: str, for_group: Group, at: Values
) -> Export:
    ages, level, unit = chosen_ages(fit.data, ages), check_level(level), fit.data.time_unit
    check_choice("For the chance that a duration is not over, distribution", distribution, FOR_CHANCES)
    shown = _age_texts(ages)
    with kept_warnings() as warnings:
        draws = hazard_draws(check_any_fit(fit), for_group, at)
        draws.flag(ages[ages > fit.data.age_range[1]])
        values, names = np.exp(-draws.expected(0.0, ages)), [f"at {age}" for age in shown]
        summary = band(values, level, bounded=True)
        usable = ~((values.var(axis=0) < 1e-280) | (summary["estimate"] <= 0) | (summary["lower"] >= 1))
        why = "it is all but 0 or 1. Choose times nearer those observed."
        table, left_out = _table(
            {"age": ages}, values, summary, usable, why, distribution, FOR_CHANCES, "chance", names
        )
    subject = _subject(fit, for_group, at)
    dependence = "Chances at different times are not independent. The draws keep their dependence."
    return ChanceExport(
        f"The chance of not being finished by each time, as a {distribution}",
        table,
        pd.DataFrame(values, columns=names),
        level,
        (*provenance(fit, for_group, at), *([dependence] if len(names) > 1 else [])),
        tuple(warnings),
        distribution,
        unit,
        subject or "any duration",
        "not-finished",
        tuple(
            f"Not finished after {amount(age, unit)}{f' ({subject})' if subject else ''}"
            for age in compress(shown, usable)
        ),
        not_exported=left_out,
        _data=fit.data,
    )


def _table(
    keys: dict[str, Floats],
    values: Floats,
    summary: dict[str, Floats],
    usable: Bools,
    why: str,
    distribution: str,
    offered: tuple[str, str],
    what: str,
    names: list[str],
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A row for each usable column of the draws, and the names of the others, with a warning that says `why`."""
    if left_out := tuple(compress(names, ~usable)):
        warn(Caution("age-not-exported", f"No {distribution} can stand for the {what} {listed(list(left_out))}: {why}"))
    own = {name: column[usable] for name, column in summary.items()}
    matched = checked_match(values[:, usable], own, distribution, offered, what, list(compress(names, usable)))
    shown = {name: own[name] for name in ("mean", "estimate", "lower", "upper")}
    return pd.DataFrame({name: column[usable] for name, column in keys.items()} | shown | matched), left_out


def _age_texts(ages: Floats) -> list[str]:
    if len(set(ages)) < len(ages):
        raise InputError(f"ages must all differ; got {ages.tolist()}.")
    return [np.format_float_positional(age, trim="-") for age in ages + 0.0]


def _subject(fit: Fitted, for_group: Group, at: Values) -> str:
    group = [] if fit.group is None and for_group is None else [group_title(for_group)]
    return ", ".join(group + stated(model_of(fit).design.completed(at)))


def checked_match(
    values: Floats, summary: dict[str, Floats], distribution: str, offered: tuple[str, str], what: str, names: list[str]
) -> dict[str, Floats]:
    """The distribution's parameters for each column of draws, with a warning where it fits them poorly."""
    matched = _match(values, summary, distribution)
    if distribution == "gamma" and np.isnan(summary.get("relative_variance", 0.0)).any():
        where = listed(list(compress(names, np.isnan(summary["relative_variance"]))))
        text = f"The far tail decides the variance of the {what} {where}, so the gamma has that of the draws."
        warn(Caution("heavy-tail", text))
    if len(poor := np.flatnonzero(~_fits_well(matched))):
        (other,) = set(offered) - {distribution}
        with np.errstate(all="ignore"):
            other_fits = _fits_well(_match(values, summary, other))
        warn(
            Caution(
                "export-fits-poorly",
                _misfit_text(distribution, f"{what} {names[row]}", matched["distance"][row], matched["p95_ratio"][row])
                + _misfit_advice(other, other_fits[row]),
            )
            for row in poor
        )
    if offered == FOR_CHANCES and distribution == "lognormal":
        sigma = np.log(matched["error_factor"]) / Z_95
        beyond = special.ndtr(np.log(summary["mean"]) / np.maximum(sigma, 1e-300) - sigma / 2)
        warn(
            Caution(
                "probability-above-one",
                f"The lognormal puts {share:.2%} of the probability {name} above 1, which a PRA code may refuse "
                "or cut off. Use distribution='beta' (--distribution beta).",
            )
            for name, share in zip(names, beyond, strict=True)
            if share > special.ndtr(-_REACH)
        )
    return matched


def _fits_well(matched: dict[str, Floats]) -> Bools:
    return np.asarray((matched["distance"] <= POOR_DISTANCE) & (abs(matched["p95_ratio"] - 1) <= POOR_TAIL))


def _misfit_text(distribution: str, quantity: str, distance: float, ratio: float) -> str:
    """A PRA rests mostly on the mean and the upper tail, so a fit that keeps both is not called poor."""
    gap = f"their distribution functions differ by up to {distance:.2f}"
    if abs(ratio - 1) > POOR_TAIL:
        tail = f"its 95th percentile is {ratio:.3g} times that of the draws"
        return f"The {distribution} fits the {quantity} poorly: {tail}, and {gap}."
    return (
        f"The {distribution} has the mean of the {quantity}, and its 95th percentile to within "
        f"{np.ceil(100 * abs(ratio - 1)):.0f}%, but not its whole shape: {gap}. That matters if you use other "
        "percentiles."
    )


def _misfit_advice(other: str, other_fits: bool) -> str:
    if other_fits:
        return f" The {other} fits there: give distribution={other!r} (--distribution {other})."
    return f" The {other} does not fit there either. draws_to_csv (export --draws-output) writes the draws."


def _match(values: Floats, summary: dict[str, Floats], distribution: str) -> dict[str, Floats]:
    """The draws supply whatever the summary does not know exactly."""
    mean, median, ordered = summary["mean"], summary["estimate"], np.sort(values, axis=0)
    top = summary.get("p95", np.quantile(values, 0.95, axis=0, method="inverted_cdf"))
    exact = summary.get("relative_variance", np.nan)
    spread = np.where(np.isnan(exact), (values / mean).var(axis=0, ddof=int(distribution == "gamma")), exact)
    if distribution == "lognormal":
        sigma = np.log(top / median) / Z_95
        mu = np.log(mean) - sigma**2 / 2
        with np.errstate(divide="ignore"):
            below = special.ndtr((np.log(ordered) - mu) / sigma)
        parameters, own_top = {"error_factor": top / median}, np.exp(mu + Z_95 * sigma)
    elif distribution == "beta":
        total = (1 - mean) / (mean * spread) - 1
        parameters = {"alpha": mean * total, "beta": (1 - mean) * total}
        below, own_top = special.betainc(*parameters.values(), ordered), special.betaincinv(*parameters.values(), 0.95)
    else:
        alpha = 1 / spread
        below = special.gammainc(alpha, ordered * alpha / mean)
        parameters, own_top = {"alpha": alpha, "beta": alpha / mean}, special.gammaincinv(alpha, 0.95) * mean / alpha
    steps = (np.arange(len(values))[:, None] + 0.5) / len(values)
    return parameters | {"distance": np.abs(below - steps).max(axis=0) + 0.5 / len(values), "p95_ratio": own_top / top}
