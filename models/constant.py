"""The constant hazard. Given the counts, the failure ages say nothing of it, so only the counts can estimate it."""

import numpy as np
import pymc as pm

import bayes_hazard as bh


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    with pm.Model() as model:
        # The prior expects about ten failures in all, give or take a factor of 100.
        log_rate = pm.Normal("log_rate", np.log(10 / data.exposure), 3)
        rate = pm.Deterministic("rate", pm.math.exp(log_rate))
        if likelihood == "conditional":
            # Eq. 5 of Atwood 1990 has no parameter here. What is left is the count.
            pm.Poisson("count", rate * data.exposure, observed=data.n_failures)
        else:
            pm.Potential("likelihood", data.n_failures * log_rate - rate * data.exposure)  # eq. 4
    return model


if __name__ == "__main__":
    for likelihood in ("full", "conditional"):
        model = build(bh.datasets.valves(), likelihood)
        draws = pm.sample(model=model, nuts_sampler="nutpie", chains=4, random_seed=1).posterior
        print(likelihood, "likelihood: 5%, 50% and 95% of rate:", np.quantile(draws["rate"], [0.05, 0.5, 0.95]))
