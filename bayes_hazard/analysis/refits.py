"""One model under both likelihoods. The verdict, the plot of regions and the conservative band share these fits."""

from __future__ import annotations

from bayes_hazard.frequentist.fitting import refit
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.lifetimes import LifetimeMLE
from bayes_hazard.model.region import Region
from bayes_hazard.options import Likelihood


class Refits:
    """Each fit and region is made once. A lifetime has only the full likelihood."""

    def __init__(self, mle: MLE | LifetimeMLE) -> None:
        self.mle = mle
        self._fits: dict[str, MLE | LifetimeMLE] = {}
        self._regions: dict[tuple[str, float], Region] = {}

    def fit(self, likelihood: Likelihood) -> MLE | LifetimeMLE:
        if likelihood not in self._fits:
            self._fits[likelihood] = refit(self.mle, likelihood) if isinstance(self.mle, MLE) else self.mle
        return self._fits[likelihood]

    def region(self, likelihood: Likelihood, level: float) -> Region:
        if (likelihood, level) not in self._regions:
            self._regions[likelihood, level] = self.fit(likelihood).region(level)
        return self._regions[likelihood, level]
