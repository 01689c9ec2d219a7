"""What both engines' lifetime fits answer."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError, collected_warnings, warn
from bayes_hazard.inference.curves import CumulativeHazard, Curve
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.fitted import Fitted
from bayes_hazard.inference.region import Region
from bayes_hazard.lifetimes.curves import AtCovariates, Fractiles
from bayes_hazard.lifetimes.model import EFFECTS, Model
from bayes_hazard.lifetimes.parametric import Parametric
from bayes_hazard.lifetimes.region import traced_region
from bayes_hazard.options import check_level, check_number, check_probabilities
from bayes_hazard.plain import plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRACTILES = (0.01, 0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(Fitted):
    """A fitted lifetime distribution. Ages are in `data.time_unit`."""

    _model: Model

    @property
    @abstractmethod
    def _estimate(self) -> Floats | None:
        """One z that stands for the fit, if there is one."""

    @abstractmethod
    def _joint_z(self) -> Floats:
        """Draws with shape (k, n)."""

    @abstractmethod
    def _evidence(self) -> dict[str, Floats]:
        """The column of `coefficients` that weighs each against 0."""

    @abstractmethod
    def _height(self, level: float) -> tuple[str, Callable[[Floats], Floats]]:
        """A region's name, and a function of z that is positive inside it."""

    @property
    def distribution(self) -> str:
        return self._model.family.name

    def summary(self, level: float = 0.9, *, interval: str | None = None) -> pd.DataFrame:
        """One row for each parameter: `estimate`, `sd`, `lower` and `upper`, and for a posterior the `mean`."""
        return self._summary(check_level(level), self._interval(interval)).rename_axis("parameter")

    def survival(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        given: float = 0.0,
        interval: str | None = None,
        at: Values = None,
    ) -> pd.DataFrame:
        """The chance of surviving each age, for an item that has reached the age `given`. Otherwise as `hazard`."""
        given = check_number("given", given, at_least=0)
        if self._model.family.has_threshold and self._estimate is not None:
            # This refuses an age that no item can reach.
            self.lifetime().survival(given, given=given)
        self._warn_of_entry(given)
        table = self._table(CumulativeHazard(self.form, self._ages(ages), given), level, interval, None, at, False)
        chances = np.exp(-table[["estimate", "upper", "lower"]].to_numpy())
        return table.assign(estimate=chances[:, 0], lower=chances[:, 1], upper=chances[:, 2])

    def quantile(
        self,
        probabilities: ArrayLike = FRACTILES,
        level: float = 0.9,
        *,
        interval: str | None = None,
        at: Values = None,
    ) -> pd.DataFrame:
        """The ages by which these shares of the items have failed: 0.1 gives the B10 life, and 0.5 the median."""
        curve: Any = Fractiles(check_probabilities(probabilities), self._model, self._design.row(at)[0])
        band = self._band(curve, check_level(level), self._interval(interval), None, False)
        self._warn_of_entry(0.0)
        if (band.estimate > self.data.age_range[1]).any():
            warn(
                [
                    f"Some fractiles lie beyond the oldest age observed, {self.data.age_range[1]:.6g}, where "
                    f"only the distribution speaks."
                ]
            )
        return pd.DataFrame({"probability": curve.ages, **dict(zip(band._fields[:3], band, strict=False))})

    def coefficients(self, level: float = 0.9, *, interval: str | None = None) -> pd.DataFrame:
        """The covariates' rows of `summary`, with what one unit more of each multiplies the life or the hazard by.

        The link is ψ = exp(x·γ), so in both models a positive coefficient shortens life.
        """
        if not self._design.names:
            raise NotApplicableError("This fit has no covariates.")
        table = self.summary(level, interval=interval).iloc[len(self.form.axes) :].assign(**self._evidence())
        return with_ratios(table, self._model.effect == "accelerated")

    def lifetime(self, at: Values = None) -> Parametric:
        """The distribution at the estimates. It has no uncertainty: to keep that in a system, use the fit itself."""
        if self._estimate is None:
            raise NotApplicableError("The likelihood has no maximum, so there is no fitted distribution.")
        own, log_link = self._model.absorbed(self._model.theta(self._estimate), self._design.row(at)[0])
        return Parametric(self._model.family, own, float(np.exp(log_link)))

    def region(self, level: float = 0.9) -> Region:
        """The joint region of two parameters: by the likelihood ratio, or of the highest posterior density."""
        if len(self._model.axes) != 2 or self._design.names or self._model.family.has_threshold:
            raise NotApplicableError(
                "A joint region needs a distribution with two parameters, no threshold and no covariates."
            )
        name, height = self._height(level := check_level(level))
        assert self._estimate is not None
        return traced_region(name, level, self._model, height, self._estimate)

    def plot_survival(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, at: Values = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the survivor function and its band, and without covariates the Kaplan-Meier estimate."""
        from bayes_hazard.report.lifetimes import plot_survival

        return plot_survival(self, ages, level, at, ax)

    def plot_probability(self, level: float = 0.9, *, ax: Axes | None = None) -> Axes:
        """Draw the failures on axes that make the fit a straight line. With covariates, draw Cox-Snell residuals."""
        from bayes_hazard.report.lifetimes import plot_probability

        return plot_probability(self, level, ax)

    def to_dict(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        at: Values = None,
    ) -> dict[str, Any]:
        """The result as plain values that strict JSON can hold."""
        options: dict[str, Any] = {"interval": interval, "at": at}
        with collected_warnings() as noticed:
            document = {
                "distribution": self.distribution,
                "formula": self.form.formula(),
                "method": self.method,
                "level": level,
                "interval": self._interval(interval),
                "time_unit": self.data.time_unit,
                "parameters": self.summary(level, interval=interval).to_dict("index"),
                "survival": self.survival(ages, level, **options),
                "hazard": self.hazard(ages, level, **options),
                "quantiles": self.quantile(FRACTILES, level, **options),
                **self._details(),
            }
            if self._design:
                table = self.coefficients(level, interval=interval).to_dict("index")
                document |= {"effect": self._model.effect, **self._design_entries(at), "coefficients": table}
        return plain_values(document, [*self.warnings, *noticed])

    def _item_draws(self, at: Values, share: float = 1.0) -> tuple[Floats, Floats]:
        """The family's parameters, with shape (k, draws, 1), and the log of the hazard's multiplier.

        The draws keep this `share` of their distance from their mean.
        """
        z = self._joint_z()[..., None]
        z = z - (1 - share) * (z - z.mean(axis=1, keepdims=True))
        own, log_link = self._model.at(self._model.theta(z), self._design.row(at)[0])
        return np.array(own), log_link + np.zeros(z.shape[1:])

    def _warn_of_entry(self, counted_from: float) -> None:
        if counted_from < (youngest := self.data.age_range[0]) and len(self.form.axes) > 1:
            warn(
                [
                    f"No item was observed before age {youngest:.6g}, so survival to that age "
                    f"rests on the distribution alone."
                ]
            )

    def _warn_of_ages(self, curve: Curve) -> None:
        # Unlike a hazard form, the exponential lifetime has a parameter but no shape to extrapolate.
        if len(self.form.axes) > 1:
            super()._warn_of_ages(curve)

    def _adjusted(self, curve: Curve, at: Values) -> Any:
        return AtCovariates(curve, self._model, self._design.row(at)[0])

    def _title(self) -> str:
        engine = "Maximum likelihood" if self.method == "mle" else "Posterior"
        effect = f", {EFFECTS[self._model.effect]}" if self._model.effect else ""
        return f"{engine}, {self.form.title}{effect}: {self.form.formula()}; ages in {self.data.time_unit}"

    def _notes(self) -> list[str]:
        notes = [f"{self.data.n_components:,} item(s), {self.data.n_failures:,} failure(s)."]
        if self._design.names:
            model = "S₀(ψ·t)" if self._model.effect == "accelerated" else "S₀(t)^ψ"
            notes.append(f"S(t) = {model} with ψ = exp(x·γ): a positive coefficient shortens life. S₀ is at x = 0.")
        return notes


def with_ratios(table: pd.DataFrame, of_life: bool) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        ratios = np.exp(-table[["estimate", "upper", "lower"]] if of_life else table[["estimate", "lower", "upper"]])
    names = ["life_ratio" if of_life else "hazard_ratio", "ratio_lower", "ratio_upper"]
    return table.assign(**dict(zip(names, ratios.to_numpy().T, strict=True)))
