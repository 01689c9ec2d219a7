"""The density of a group's log odds about its parent's, out to where a sampler's wildest draws go."""

import numpy as np
import pytest
from scipy import special

from bayes_hazard.model.conjugate import log_density_of_change


@pytest.mark.parametrize("parent", [-12.0, 0.0, 12.0, 34.7])
@pytest.mark.parametrize("alpha", [0.5, 40.0, 1e8])
def test_it_is_the_beta_density_of_the_log_odds(parent, alpha):
    change, beta = np.array([-60, -38, -36, -5, 0.3, 5]), alpha * np.exp(-parent)
    log_odds = parent + change
    exact = alpha * special.log_expit(log_odds) + beta * special.log_expit(-log_odds) - special.betaln(alpha, beta)
    assert log_density_of_change(change, alpha, parent, on_demand=True) == pytest.approx(exact, rel=1e-6, abs=1e-4)
