"""The quantities of a lifetime fit that get a band, as functions of θ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Beta
from bayes_hazard.inference.curves import Curve
from bayes_hazard.lifetimes.integration import age_at
from bayes_hazard.lifetimes.model import Model


@dataclass(frozen=True)
class AtCovariates:
    """One of the package's curves for an item with the covariates x."""

    curve: Curve
    model: Model
    x: Floats

    @property
    def ages(self) -> Floats:
        return self.curve.ages

    def log_shape(self, beta: Beta) -> Floats:
        with np.errstate(all="ignore"):
            own, log_link = self.model.at(beta, self.x)
            return np.asarray(self.curve.log_shape(own) + log_link)


@dataclass(frozen=True)
class Fractiles:
    """The ages by which some shares of the items have failed. Its `ages` are those shares."""

    ages: Floats
    model: Model
    x: Floats

    def log_shape(self, beta: Beta) -> Floats:
        with np.errstate(all="ignore"):
            own, log_link = self.model.at(beta, self.x)
            targets = -np.log1p(-self.ages) * np.exp(-log_link) + np.zeros(np.shape(own[0]))
            found = np.log(age_at(lambda age: self.model.family.cumulative(age, own, np), targets))
            return np.where(np.isnan(sum(own) + log_link), np.nan, found)
