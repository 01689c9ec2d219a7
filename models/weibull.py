"""The Weibull hazard: rate·(t/t₀)^β, where `rate` is the hazard at the middle age t₀."""

import numpy as np
import pymc as pm

import bayes_hazard as bh


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    start, end = data.window_start, data.window_end
    # The conditional likelihood takes the ages of replacements as given.
    used = ~data.is_replacement if likelihood == "conditional" else slice(None)
    ages, counts = data.failure_age[used], np.bincount(data.failure_window[used], minlength=len(start))
    t0 = data.mid_age

    with pm.Model() as model:
        shape = pm.LogNormal("shape", 0, 1.5)
        beta = pm.Deterministic("beta", shape - 1)
        log_h = beta * np.log(ages / t0)
        # A power of age 0 has no gradient, so windows that start there get a stand-in that is multiplied away.
        before = (start > 0) * (np.where(start > 0, start, t0) / t0) ** shape
        v = t0 * ((end / t0) ** shape - before) / shape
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
