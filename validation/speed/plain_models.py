"""The models as an analyst would write them in PyMC, with a term for each failure and the package's default priors.

As a script, it reads arrays from the file named, and fits the pooled model to them. It does not import the package.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pymc as pm


def single(start: Any, end: Any, ages: Any) -> Any:
    """The exponential form. Ages are in units of the oldest."""
    with pm.Model() as model:
        log_rate, slope = pm.Normal("log_rate", 1.0, 5.0), pm.Normal("shape", 0.0, 4.0)
        log_h = slope * (ages - 0.5)
        integral = (pm.math.exp(slope * (end - 0.5)) - pm.math.exp(slope * (start - 0.5))) / slope
        pm.Potential("likelihood", (log_rate + log_h).sum() - (pm.math.exp(log_rate) * integral).sum())
    return model


def hierarchical(start: Any, end: Any, plant: Any, ages: Any, failed_plant: Any, usual_rate: float) -> Any:
    """Non-centred. Ages are measured from the middle of the data, in units of their range."""
    with pm.Model() as model:
        size = int(plant.max()) + 1
        log_rate = pm.Normal("log_rate", np.log(usual_rate), 3.0) + pm.HalfNormal("rate_spread", 1.5) * pm.Normal(
            "rate_z", shape=size
        )
        slope = pm.Normal("slope", 0.0, 4.0, initval=0.1) + pm.HalfNormal("slope_spread", 1.0) * pm.Normal(
            "slope_z", shape=size
        )
        own = slope[plant]
        expected = pm.math.exp(log_rate[plant]) * (pm.math.exp(own * end) - pm.math.exp(own * start)) / own
        pm.Potential("likelihood", (log_rate[failed_plant] + slope[failed_plant] * ages).sum() - expected.sum())
    return model


if __name__ == "__main__":
    model = hierarchical(**np.load(sys.argv[1]))
    pm.sample(2000, chains=4, target_accept=0.95, nuts_sampler="nutpie", model=model, random_seed=1, progressbar=False)
