"""Maximum likelihood with a β for each group. The likelihood then factors, so each group is fitted alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted, some_of
from bayes_hazard.errors import Caution, NotApplicableError, warn
from bayes_hazard.frequentist.demands import DemandEstimates
from bayes_hazard.frequentist.estimates import group_index, status_caution
from bayes_hazard.frequentist.normal import SIZE
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.frequentist.standby import StandbyEstimates
from bayes_hazard.model.columns import Columns
from bayes_hazard.model.curves import Band, Prediction
from bayes_hazard.model.description import Hazards, Model, Parameters, describe_model
from bayes_hazard.model.design import Values
from bayes_hazard.model.estimates import Estimates
from bayes_hazard.model.groups import Labels, Level, Path, separate_curves, separate_rates
from bayes_hazard.model.likelihood import WindowHazards
from bayes_hazard.model.maximise import Maximum, Status
from bayes_hazard.model.region import Region

_FEWEST_FAILURES = 3


@dataclass(frozen=True, eq=False)
class SeparateEstimates(Estimates):
    """A group whose failures give no β of its own takes its rate, and the bound on it, from the fit with one β.

    Attributes
    ----------
    saved_maxima : each group's maximum, from a saved file.
    held : the values at which any coefficients are held. They are shared, so no group alone could estimate them.
    """

    method: str = "mle"
    saved_maxima: tuple[Maximum, ...] = ()
    held: Floats | tuple[()] = ()

    @property
    def groups(self) -> Level:
        return self.model.grouping.levels[0]

    @cached_property
    def common(self) -> RateEstimates:
        """The fit with one β for all groups."""
        model = self.model
        grouping = separate_rates(model.records, model.grouping.labels, model.form).of_pieces(model.pieces.window)
        return self._kind(describe_model(self._weighted, model.form, model.likelihood, grouping))

    def alone(self, group: int) -> RateEstimates:
        """The fit of one group's records."""
        if group not in self._fits:
            data, form = self._weighted._with_windows(self.model.window_group == group), self.model.form
            if form.beta_is_trend and not data.on_demand:
                # A linear hazard must be positive only where this group was observed, which widens the bounds of β.
                form = form.restore(form.saved() | {"age_range": data.age_range})
            maximum = self.saved_maxima[group] if self.saved_maxima else None
            self._fits[group] = self._kind(describe_model(data, form, self.model.likelihood), saved_maximum=maximum)
        return self._fits[group]

    @property
    def parts(self) -> list[RateEstimates]:
        return [self.alone(group) for group in range(len(self.groups.keys))]

    @cached_property
    def _fits(self) -> dict[int, RateEstimates]:
        return {}

    @cached_property
    def _weighted(self) -> FailureData:
        return self.weighted_data()

    @property
    def _kind(self) -> type[RateEstimates]:
        if self.model.has_tests:
            return StandbyEstimates
        return DemandEstimates if self.model.records.on_demand else RateEstimates

    def has_own_beta(self, group: int) -> bool:
        return self.model.grouping.beta_varies and self.alone(group).maximum.has_limit

    def _source(self, group: int) -> tuple[RateEstimates, int]:
        """The fit that speaks for a group, and the group's index in it."""
        return (self.alone(group), 0) if self.has_own_beta(group) else (self.common, group)

    def _limits_for(self, group: int, level: float, interval: str) -> tuple[float, str]:
        """A count of 0 has no normal limits. At this level, its profile limit is the exact one if β is known."""
        if self.model.group_failures[group] or self.model.likelihood == "conditional":
            return level, interval
        return float(special.chdtr(1, -2 * np.log((1 - level) / 2))), "profile"

    def _with_own_beta(self, path: Path, lacking: str) -> RateEstimates:
        if not self.has_own_beta(group := group_index(path)):
            raise NotApplicableError(
                f"The {self.groups.label} {self.groups.names[group]!r} has too few failures for a β of its own, so it "
                f"has no {lacking}. fit_bayes gives it one, by pooling."
            )
        return self.alone(group)

    def _for(self, fit: RateEstimates, prediction: Prediction) -> Prediction:
        """The same prediction from a fit in which the coefficients' effects are weights."""
        effect = (prediction.x - self.model.design.center) @ self.coefficients()
        return Prediction(fit.model, prediction.curve, np.zeros(0), prediction.log_offset + float(effect))

    @property
    def intervals(self) -> tuple[str, ...]:
        """A robust interval needs more components than one group usually has."""
        return tuple(each for each in self.common.intervals if each != "robust")

    def has_moments(self, interval: str) -> bool:
        return self.common.has_moments(interval)

    def estimate_of(self, prediction: Prediction, group: int) -> Floats:
        fit, index = self._source(group)
        return fit.estimate_of(self._for(fit, prediction), index)

    def band(self, prediction: Prediction, level: float, interval: str, path: Path, moments: bool = False) -> Band:
        (fit, index), limits = self._source(group_index(path)), self._limits_for(group_index(path), level, interval)
        youngest, oldest = fit.model.records.age_range
        if ((prediction.ages < youngest) | (prediction.ages > oldest)).any():
            text = f"Some ages lie outside a {self.groups.label}'s own records, so its MLE there rests on the form."
            warn(Caution("ages-outside-records", text))
        return fit.band(self._for(fit, prediction), *limits, (index,), moments)

    def summary(self, level: float, interval: str) -> pd.DataFrame:
        names, tables = [*self.model.form.parameter_names, self.model.multiplier_name], []
        shared: dict[tuple[float, str], pd.DataFrame] = {}
        for group in range(len(self.groups.keys)):
            (fit, index), own = self._source(group), self._limits_for(group, level, interval)
            if fit is not self.common:
                tables.append(fit.summary(*own))
                continue
            if own not in shared:
                shared[own] = fit.summary(*own)
            tables.append(shared[own].iloc[[len(names) - 1 + index]].set_axis(names[-1:]).reindex(names))
        pairs = list(zip(self.groups.names, tables, strict=True))
        return pd.DataFrame({f"{name}[{group}]": table.loc[name] for name in names for group, table in pairs}).T

    def region(self, level: float) -> Region:
        return self.group_region(level, self.model.grouping.path(None), None)

    def group_region(self, level: float, path: Path, at: Values) -> Region:
        return self._with_own_beta(path, "region").region(level)

    def point(self, path: Path = ()) -> Parameters:
        fit, index = self._source(group_index(path))
        return fit.point((index,))

    def coefficients(self) -> Floats:
        return np.asarray(self.held, dtype=float)

    @property
    def n_draws(self) -> int:
        return SIZE

    def draws(self, path: Path = ()) -> Parameters:
        """Every fit makes its draws from the same errors, so each group's are shuffled to be independent."""
        order = np.random.default_rng([4, group_index(path)]).permutation(SIZE)
        return self._with_own_beta(path, "normal approximation").draws().of_draws(order)

    def row_hazards(self, group: Ints, x: Columns) -> WindowHazards:
        groups, own = np.unique(group, return_inverse=True)
        by_group = [self.draws((int(each),)) for each in groups]
        beta = np.concatenate([each.beta for each in by_group], axis=-1)
        log_lambda0 = np.hstack([each.log_lambda0 for each in by_group])
        return lambda rows: Hazards(beta[:, rows][..., own], log_lambda0[rows][:, own])

    def valid_ages(self, path: Path = ()) -> tuple[float, float]:
        """With no `path`, the ages at which every group's band holds."""
        groups = [group_index(path)] if path else range(len(self.groups.keys))
        first, last = np.transpose([self._source(each)[0].valid_ages() for each in groups])
        return float(first.max()), float(last.min())

    @property
    def status(self) -> Status:
        """That of the first group whose maximum is not an ordinary one."""
        return next((each.status for each in self.parts if each.status != "interior"), "interior")

    @property
    def log_likelihood(self) -> float:
        return sum(each.log_likelihood for each in self.parts)

    @property
    def n_parameters(self) -> int:
        return sum(each.n_parameters for each in self.parts)

    def details(self) -> dict[str, Any]:
        statuses = dict(zip(self.groups.names, (each.status for each in self.parts), strict=True))
        own = {"status": self.status, "status_by_group": statuses, "log_likelihood": self.log_likelihood}
        return self.common.details() | own

    def notes(self) -> list[str]:
        return [f"Each {self.groups.label} is fitted alone, with a β and a λ₀ of its own.", *self.common.notes()]

    def cautions(self) -> list[Caution]:
        if not self.model.records.n_failures:
            return self.common.cautions()
        label, noun, fits = self.groups.label, self.model.records._measure.noun, self.parts
        counts = [counted(int(count), "failure") for count in self.model.group_failures]
        names = np.array([f"{name} ({count})" for name, count in zip(self.groups.names, counts, strict=True)])
        has_beta = np.array([each.maximum.has_limit for each in fits])
        found = [
            (
                ~has_beta,
                status_caution(
                    "not estimable",
                    f"In {label} {{}}, there are too few failures for a β of its own. Its {noun} and the bound on "
                    f"that {noun} assume the one β that fits all the records.",
                ),
            ),
            (
                has_beta & (self.model.group_failures < _FEWEST_FAILURES),
                Caution("few-failures", f"There are too few failures to rely on the β of {label} {{}}."),
            ),
            *(
                (
                    has_beta & [each.status == status for each in fits],
                    status_caution(status, f"The MLE is {status} for {label} {{}}, so it has no normal approximation."),
                )
                for status in ("on a bound", "infinite")
            ),
        ]
        return [text.reworded(text.replace("{}", some_of(names[chosen]))) for chosen, text in found if chosen.any()]


def unpooled(model: Model, labels: Labels, coefficients: Floats) -> SeparateEstimates:
    """The MLE of a posterior's model with no population behind the groups, and with its coefficients held."""
    has_curves = model.grouping.beta_varies or model.design.changes_shape
    grouping = (separate_curves if has_curves else separate_rates)(model.records, labels, model.form)
    return SeparateEstimates(replace(model, grouping=grouping), held=model.on_log_rate(coefficients))
