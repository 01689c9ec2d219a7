"""The models as an analyst would write them in PyMC, with a term for each failure and the package's default priors.

As a script, it reads arrays from the file named, and fits the pooled model if they have plants, or else three forms.
It does not import the package.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pymc as pm


def single(form: str, start: Any, end: Any, ages: Any) -> Any:
    """Ages are in units of the oldest."""
    with pm.Model() as model:
        log_rate = pm.Normal("log_rate", 1.0, 5.0)
        if form == "exponential":
            slope = pm.Normal("shape", 0.0, 4.0)
            log_h, integral = (
                slope * (ages - 0.5),
                (pm.math.exp(slope * (end - 0.5)) - pm.math.exp(slope * (start - 0.5))) / slope,
            )
        elif form == "weibull":
            power = pm.LogNormal("shape", 0.0, 1.5)
            log_h, integral = (
                (power - 1) * np.log(2 * ages),
                ((2 * end) ** power - (2 * start + 1e-12) ** power) / (2 * power),
            )
        else:
            slope = 4 * pm.Beta("shape", 0.5, 0.5) - 2
            log_h, integral = pm.math.log(1 + slope * (ages - 0.5)), (end - start) * (1 + slope * (start + end - 1) / 2)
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
    arrays, settings = np.load(sys.argv[1]), dict[str, Any](random_seed=1, progressbar=False)
    if "plant" in arrays:
        pm.sample(2000, chains=4, target_accept=0.95, nuts_sampler="nutpie", model=hierarchical(**arrays), **settings)
    else:
        for name in ("exponential", "linear", "weibull"):
            pm.sample(model=single(name, **arrays), **settings)
