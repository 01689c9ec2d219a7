"""Maximum likelihood for failures that are found at tests."""

from functools import cached_property

from bayes_hazard.arrays import Floats
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.frequentist.score import ScoreTest, score_test
from bayes_hazard.model.demand_likelihood import profile_likelihood, shape_profile
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


class StandbyEstimates(RateEstimates):
    @cached_property
    def rates(self) -> ShapeLikelihood:
        return profile_likelihood(self.model)

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("normal", "profile", "plain", "log")

    def score_test(self, beta: Floats) -> ScoreTest:
        """The score test within groups, since there is no conditional likelihood."""
        self.refuse_calendar()
        data = self.weighted_data() if self.maximum.has_limit else self.model.weighted_data
        return score_test(shape_profile(self.model.form, data, self.model.window_group), beta)
