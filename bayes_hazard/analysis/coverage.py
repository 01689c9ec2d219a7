"""How often each band holds the truth, in fleets simulated on the records' own windows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.fitting import sampled
from bayes_hazard.bayes.model_priors import make_priors
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, listed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, silenced_warnings, warn
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.frequentist.fitting import mle_class, shared_between_groups
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.frequentist.separate import SeparateEstimates
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.description import Parameters
from bayes_hazard.model.design import Values
from bayes_hazard.model.estimates import Estimates
from bayes_hazard.model.groups import group_title, separate_curves, separate_rates
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.observations import log_expected
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import chosen_ages, estimates_of
from bayes_hazard.model.simulation import draw_failures
from bayes_hazard.model.wording import terms_text
from bayes_hazard.options import check_count, check_level, check_number, resolve_seed
from bayes_hazard.plain import plain_values

# Each confidence band's likelihood and interval.
_CONFIDENCE_BANDS = {
    "normal": ("full", "normal"),
    "conservative": ("conditional", "score"),
    "profile": ("full", "profile"),
    "exact": ("full", "exact"),
}
# Where NUTS must run for each fleet, it runs briefly. The noise in its limits averages out over the fleets.
_BRIEF_RUN: dict[str, Any] = {"chains": 2, "draws": 500, "progress": False}
_MOST_UNANSWERED = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Tabular):
    """How often each band held the truth in simulated fleets.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each band and age, and with groups for each `group`. `no_answer` is the share of the fleets for which
        the band does not exist. Among the others, `coverage` is the share in which it holds the true `hazard`, with its
        standard error `se`. `too_low` is the share in which even the upper limit is below the truth, which understates
        the risk, and `too_high` that in which the lower limit is above it.
    level : float
        The probability that each band claims.
    fleets : int
        The number of fleets simulated.
    seed : int
        The seed that repeats the study.
    truth : str
        A sentence that states the model from which the fleets were simulated.
    warnings : tuple of str
        The warnings about the records and the study.
    """

    table: pd.DataFrame
    level: float
    fleets: int
    seed: int
    truth: str
    warnings: tuple[Caution, ...]

    @property
    def doubts(self) -> dict[str, str]:
        """The bands not to trust here, and why: a tail twice its due, or no answer for a tenth of the fleets.

        Groups are judged by their average, since pooling trades the extreme groups' coverage for the others'.
        """
        found, due = {}, (1 - self.level) / 2
        averaged = self.table.groupby(["band", "age"], sort=False).mean(numeric_only=True).reset_index()
        for band, rows in averaged.groupby("band", sort=False):
            tails = rows.melt("age", ["too_low", "too_high"]).dropna().nlargest(1, "value").itertuples()
            reasons = [
                f"is {worst.variable.replace('_', ' ')} in {worst.value:.1%} of the fleets at age {worst.age:.6g}"
                for worst in tails
                if worst.value > 2 * due
            ]
            if (missing := rows["no_answer"].max()) > _MOST_UNANSWERED:
                reasons.append(f"does not exist for {missing:.0%} of the fleets")
            if reasons:
                found[str(band)] = listed(reasons)
        return found

    @property
    def conclusion(self) -> str:
        """Which bands can be trusted at these ages, and what is wrong with the others."""
        sound = [band for band in self.table["band"].unique() if band not in self.doubts]
        trusted = f"The {listed(sound)} band{'s' * (len(sound) > 1)} can" if sound else "No band can"
        doubts = "".join(f" The {band} band {reason}." for band, reason in self.doubts.items())
        return f"{trusted} be trusted at these ages, if the truth is like this.{doubts}"

    def to_dict(self) -> dict[str, Any]:
        """Give the study as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Its keys are `conclusion`, `doubts`, `truth`, `level`, `fleets`, `seed`, `table` and `warnings` with their
            `warning_codes`.
        """
        settings = {name: getattr(self, name) for name in ("conclusion", "doubts", "truth", "level", "fleets", "seed")}
        return plain_values({**settings, "table": self.table}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = [f"{self.fleets:,} fleets, {100 * self.level:g}% bands, seed {self.seed}. {self.truth}"]
        return self.conclusion, self.table, notes


def coverage(
    fit: Fit[Any],
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    beta: Any = None,
    expected_failures: float | None = None,
    fleets: int = 1000,
    seed: int | None = None,
    at: Values = None,
) -> Coverage:
    """Find by simulation whether the bands can be trusted for records like these.

    Fleets are simulated on the same windows, and each is fitted in every way. The truth is the fit's estimate, unless
    `beta` or `expected_failures` says otherwise. The form is taken to be right. The posterior band has the fit's priors
    and likelihood, or for an MLE the default ones.

    With groups, covariates or several parameters, the posterior band needs a run of NUTS for each fleet. It is then
    studied only if `fit` is a posterior. Covariates rule out the conservative band.

    Parameters
    ----------
    fit : MLE or Posterior
        A result of `fit_mle` or `fit_bayes`.
    ages : float or array_like, optional
        Ages in the records' time unit. The default is five ages spread over those observed.
    level : float, default 0.9
        The nominal probability of the bands.
    beta : float or sequence of float, optional
        The true β, in the units of the fit. The default is its estimate.
    expected_failures : float, optional
        The true mean number of failures of the whole fleet. The default is the number in the records.
    fleets : int, default 1000
        How many fleets to simulate, at least 100.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.
    at : mapping, optional
        The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that is
        left out takes a reference value, which a warning states.

    Returns
    -------
    Coverage
        Its `conclusion` says which bands to trust. Its `table` has the columns `band`, `age`, the true `hazard` (for
        demands, `probability`), `coverage`, `se`, `too_low`, `too_high` and `no_answer`, and with groups also `group`.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a result of fit_mle or fit_bayes; got {type(fit).__name__}.")
    estimates, level, seed = estimates_of(fit), check_level(level), resolve_seed(seed)
    model, fleets = estimates.model, check_count("fleets", fleets, at_least=100)
    model.records._require_certain("A study of coverage")
    model.records._refuse_inspections("A study of coverage")
    if isinstance(model.form, VirtualAge):
        model.form.refuse("A study of coverage")
    if set(model.terms) - {"calendar"} or (model.terms and model.why_no_mle):
        raise NotApplicableError(
            "coverage sets the report's bands beside the posterior's, and the report has none for "
            f"{terms_text(model)}. "
            "To study such a fit, simulate takes the same terms."
        )
    with collected_warnings() as cautions:
        prediction = Prediction.at(model, Hazard(model.form, chosen_ages(model.records, ages)), at)
        truth, expected = _truth(estimates, beta, expected_failures)
        study = _Study(estimates, prediction, level)
    by_group = Parameters([each[:, None] for each in truth.beta], truth.coefficients, truth.log_lambda0[:, None])
    hazards, limits = model.window_hazards(truth), []
    with silenced_warnings():
        for fleet_seed in np.random.default_rng(seed).integers(2**62, size=fleets).tolist():
            simulated = draw_failures(model.form, model.weighted_data, hazards, np.random.default_rng(fleet_seed))
            limits.append(study.limits(simulated, fleet_seed))
    lower, upper = np.stack(limits, axis=1)
    groups = map(group_title, model.grouping.innermost_groups)
    rows = pd.MultiIndex.from_product([study.bands, groups, prediction.ages], names=["band", "group", "age"])
    table = _tally(model.form.rate_axis.value(prediction(by_group)), lower, upper).set_index(rows).reset_index()
    table = table.rename(columns={"hazard": model.records._measure.key})

    if model.records._counts_are_designed:
        cautions.append(
            Caution(
                "simulated-to-window-end",
                "Each simulated record runs to its window's end, also where a failure ended the real one.",
            )
        )
    if study.n_diverged:
        cautions.append(
            Caution(
                "sampler-diverged",
                f"NUTS diverged for {study.n_diverged} of the fleets. Their bands are counted as they came.",
            )
        )
    warn(cautions := [*cautions, *study.notes])
    table = table if model.grouping.modelled_levels else table.drop(columns="group")
    text = _truth_text(estimates, truth, expected)
    return Coverage(table, level, fleets, seed, text, (*model.records.warnings, *cautions))


def _tally(hazard: Floats, lower: Floats, upper: Floats) -> pd.DataFrame:
    """How often the limits, whose first axis is the fleets, miss the true hazard."""
    answered = ~(np.isnan(lower) | np.isnan(upper))
    with np.errstate(invalid="ignore"):
        low = (answered & (upper < hazard)).sum(axis=0) / answered.sum(axis=0)
        high = (answered & (lower > hazard)).sum(axis=0) / answered.sum(axis=0)
        se = np.sqrt(np.maximum((low + high) * (1 - low - high), 0) / answered.sum(axis=0))
    columns = {"hazard": np.broadcast_to(hazard, low.shape), "coverage": 1 - low - high, "se": se}
    columns |= {"too_low": low, "too_high": high, "no_answer": 1 - answered.mean(axis=0)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _truth(estimates: Estimates, beta: Any, expected: float | None) -> tuple[Parameters, float]:
    """The parameters, with each group's on the last axis, and the expected number of failures."""
    model, is_mle = estimates.model, estimates.method == "mle"
    if isinstance(estimates, SeparateEstimates) and estimates.status != "interior" and beta is None:
        raise NotApplicableError(
            f"Some group's MLE of β is {estimates.status}. Give the truth with beta=, or use a posterior."
        )
    if isinstance(estimates, RateEstimates) and (status := estimates.maximum.status) != "interior":
        if not np.isfinite(estimates.rates.split(estimates.maximum.estimate)[1]).all():
            raise NotApplicableError(f"The MLE of a coefficient is {status}, so it is no truth. Use a posterior.")
        if beta is None:
            raise NotApplicableError(f"The MLE of β is {status}. Give the truth with beta=, or use a posterior.")
    if expected is None and not model.records.n_failures:
        raise NotApplicableError("There are no failures. Give the truth with expected_failures= (--expected-failures).")
    count = model.records.n_failures if expected is None else check_number("expected_failures", expected, above=0)
    truth = estimates.point_by_group()
    likelihood = Likelihood(model.form, model.weighted_data, model.window_group, x=model.columns)
    if is_mle:
        # A group with no failures has an MLE of 0, which would be no test of a band.
        log_means = np.log(np.maximum(model.group_failures, 0.5))
    else:
        log_means = truth.log_lambda0 + likelihood.parts(truth.beta, truth.coefficients).log_exposure
    if beta is not None:
        truth = truth._replace(beta=model.form.check_beta(beta)[:, None])
    log_means = log_means - np.logaddexp.reduce(log_means) + math.log(count)
    truth = truth._replace(log_lambda0=log_means - likelihood.parts(truth.beta, truth.coefficients).log_exposure)
    if not model.records.on_demand:
        return truth, count
    if count >= model.records.exposure:
        raise NotApplicableError("The truth must expect fewer failures than demands. Give expected_failures=.")

    def excess(shift: float) -> float:
        hazards = model.window_hazards(truth._replace(log_lambda0=truth.log_lambda0 + shift))
        return float(np.exp(log_expected(model.form, model.weighted_data, hazards)).sum() - count)

    # So far it is the odds that add up to the count.
    return truth._replace(log_lambda0=truth.log_lambda0 + optimize.brentq(excess, -1, 1e3)), count


def _truth_text(estimates: Estimates, truth: Parameters, expected: float) -> str:
    model = estimates.model
    pairs = zip(model.form.parameter_names, truth.beta, strict=True)
    parts = [f"{name} = {beta[0]:.4g}" if len(beta) == 1 else f"each group's estimated {name}" for name, beta in pairs]
    parts += ["the estimated coefficients"] if model.design.names else []
    shared = ", shared between the groups as estimated" if model.grouping.modelled_levels else ""
    return f"The truth is the {model.form.title} with {listed([*parts, f'{expected:.4g} expected failures'])}{shared}."


class _Study:
    """Fits one simulated fleet in every way that the model allows."""

    def __init__(self, estimates: Estimates, prediction: Prediction, level: float) -> None:
        self.model = model = estimates.model
        self.prediction, self.level, self.n_diverged, self.notes = prediction, level, 0, dict[Caution, None]()
        labels = model.grouping.labels if model.grouping.modelled_levels else None
        has_curves = model.grouping.beta_varies and not shared_between_groups(model)
        self.unpooled = (separate_curves if has_curves else separate_rates)(model.records, labels, model.form)
        applies = {
            "conservative": not (model.design.names or model.records.on_demand),
            "exact": model.records.on_demand and not (model.form.axes or model.design),
        }
        self.bands = [name for name in _CONFIDENCE_BANDS if applies.get(name, True)]
        method = "exact" if model.is_one_population and len(model.form.axes) <= 1 else "nuts"
        if isinstance(estimates, PosteriorEstimates):
            self.posterior = replace(estimates, method=method, sampler=replace(estimates.sampler, **_BRIEF_RUN))
        elif method == "exact":
            full = replace(model, likelihood="full")
            self.posterior = PosteriorEstimates(full, method, make_priors(full, "default"), 0, SamplerOptions())
        else:
            warn(
                Caution(
                    "posterior-not-studied",
                    "The posterior band is left out, as it needs NUTS for each fleet. To study it, give a posterior.",
                )
            )
            return
        self.bands.append("posterior")

    def limits(self, simulated: FailureData, seed: int) -> Floats:
        """With shape (2, bands, groups, ages), and NaN where there is none."""
        data, fits = self.model.pieces.joined(self.model.records, simulated), dict[str, Estimates]()
        groups, found = self.model.grouping.innermost_groups, []
        for band in self.bands:
            kind, interval = _CONFIDENCE_BANDS.get(band, ("posterior", "equal-tailed"))
            try:
                fit = fits[kind] = fits.get(kind) or self._fit(kind, data, seed)
                bands = [fit.band(self.prediction, self.level, interval, fit.model.grouping.path(g)) for g in groups]
                found.append([np.array([each.lower, each.upper]) for each in bands])
            except NotApplicableError:
                found.append([np.full((2, len(self.prediction.ages)), np.nan)] * len(groups))
        return np.moveaxis(np.array(found), 2, 0)

    def _fit(self, kind: Any, data: FailureData, seed: int) -> Estimates:
        if kind != "posterior":
            model = replace(self.model, records=data, likelihood=kind, grouping=self.unpooled)
            return mle_class(model)(model)
        posterior = replace(self.posterior, model=replace(self.posterior.model, records=data), seed=seed % 2**31)
        posterior.marginal.check_proper()
        if posterior.method == "exact":
            return posterior
        posterior, notes = sampled(posterior)
        self.n_diverged += bool(getattr(posterior.diagnostics, "divergences", 0))
        self.notes |= dict.fromkeys(notes)
        return posterior
