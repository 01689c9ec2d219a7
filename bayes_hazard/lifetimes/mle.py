"""The result of a lifetime fit by maximum likelihood."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.lifetimes.estimates import NEEDS_MAXIMUM, OUT_OF_SCALE, LifetimeEstimates
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.model.maximise import Status


class LifetimeMLE(LifetimeFit[LifetimeEstimates]):
    """A lifetime distribution fitted by maximum likelihood, from `lifetimes.fit`.

    Its `normal` intervals are normal in the log of a positive quantity, and for survival in the log of H.

    Attributes
    ----------
    warnings : tuple of str
        The warnings about the records and the fit that were issued when it was made.
    """

    @property
    def status(self) -> Status:
        """`interior` for an ordinary maximum; else `on a bound`, `infinite` or `not estimable`."""
        return self._estimates.maximum.status

    @property
    def log_likelihood(self) -> float:
        """Σ log h − Σ H at the MLE, or the value that it tends to. It is NaN if the search found no such value."""
        return self._estimates.maximum.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's information criterion: twice the number of parameters, less twice the log likelihood."""
        return self._estimates.aic

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of `information`."""
        estimates = self._estimates
        estimates.require_ordinary_maximum(NEEDS_MAXIMUM)
        assert estimates.normal is not None
        slopes = estimates.normal.slopes(estimates.reported, None)
        names, has_covariates = [axis.name for axis in estimates.reported_axes], estimates.model.design.names
        with np.errstate(all="ignore"):
            covariance = slopes.T @ slopes
        if not (np.isfinite(covariance).all() and np.diag(covariance).min() > 1e-300):
            raise NotApplicableError(OUT_OF_SCALE if has_covariates else "A variance is out of all scale.")
        return pd.DataFrame(covariance, names, names)

    @property
    def information(self) -> pd.DataFrame:
        """The observed information, for the parameters of `summary`."""
        covariance = self.covariance
        scale = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
        return pd.DataFrame(np.linalg.inv(covariance / scale) / scale, covariance.index, covariance.columns)

    def _evidence(self, coefficients: pd.DataFrame) -> dict[str, Floats]:
        return {"p_value": 2 * special.ndtr(-np.abs(coefficients["estimate"] / coefficients["sd"]).to_numpy())}
