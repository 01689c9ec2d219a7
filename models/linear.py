"""The linear hazard: rate·(1 + β(t − middle)), where `rate` is the hazard halfway through the observed ages."""

import numpy as np
import pymc as pm

import bayes_hazard as bh


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    start, end = data.window_start, data.window_end
    # The conditional likelihood takes the ages of replacements as given.
    used = ~data.is_replacement if likelihood == "conditional" else slice(None)
    ages, counts = data.failure_age[used], np.bincount(data.failure_window[used], minlength=len(start))
    middle, span = (start.min() + end.max()) / 2, end.max() - start.min()

    with pm.Model() as model:
        # The hazard is 2·rate·share at the oldest age and 2·rate·(1 − share) at the youngest, so never negative.
        share = pm.Beta("share", 0.5, 0.5)
        beta = pm.Deterministic("beta", (4 * share - 2) / span)
        log_h = pm.math.log(1 + beta * (ages - middle))
        v = (end - start) * (1 + beta * ((start + end) / 2 - middle))
        if likelihood == "conditional":
            pm.Potential("likelihood", log_h.sum() - (counts * pm.math.log(v)).sum())  # Atwood 1990, eq. 5
        else:
            # The prior expects about ten failures in all, give or take a factor of 100.
            log_rate = pm.Normal("log_rate", np.log(10 / data.exposure), 3)
            rate = pm.Deterministic("rate", pm.math.exp(log_rate))
            pm.Potential("likelihood", log_h.sum() + len(ages) * log_rate - rate * v.sum())  # eq. 4
    return model


if __name__ == "__main__":
    for likelihood in ("full", "conditional"):
        model = build(bh.datasets.valves(), likelihood)
        draws = pm.sample(model=model, nuts_sampler="nutpie", chains=4, random_seed=1).posterior
        print(likelihood, "likelihood: 5%, 50% and 95% of beta:", np.quantile(draws["beta"], [0.05, 0.5, 0.95]))
