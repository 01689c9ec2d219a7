"""Partial pooling of a Weibull hazard: each plant has its own rate and shape, drawn from one population.

This is the plain non-centred form, which suits plants with few failures. With many failures in each, sample the plants'
own values instead, or use `fit_bayes(group=…)`, which adapts to either.
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayes_hazard as bh


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    plant, names = pd.factorize(data.label("plant"), sort=True)
    start, end, t0 = data.window_start, data.window_end, data.mid_age
    used = ~data.is_replacement if likelihood == "conditional" else slice(None)
    ages, window = data.failure_age[used], data.failure_window[used]
    counts = np.bincount(window, minlength=len(start))

    def varying(name, mean, sd, spread):
        deviation = pm.HalfNormal(f"{name}_spread", spread) * pm.Normal(f"{name}_z", dims="plant")
        return pm.Deterministic(name, pm.Normal(f"typical_{name}", mean, sd) + deviation, dims="plant")

    with pm.Model(coords={"plant": names}) as model:
        shape = pm.math.exp(varying("log_shape", 0, 1, 0.5))[plant]
        log_h = (shape[window] - 1) * np.log(ages / t0)
        # A power of age 0 has no gradient, so windows that start there get a stand-in that is multiplied away.
        v = t0 * ((end / t0) ** shape - (start > 0) * (np.where(start > 0, start, t0) / t0) ** shape) / shape
        if likelihood == "conditional":
            pm.Potential("likelihood", log_h.sum() - (counts * pm.math.log(v)).sum())
        else:
            log_rate = varying("log_rate", np.log(data.n_failures / data.exposure), 3, 1.5)[plant]
            pm.Potential("likelihood", log_h.sum() + (counts * log_rate - pm.math.exp(log_rate) * v).sum())
    return model


if __name__ == "__main__":
    for likelihood in ("full", "conditional"):
        model = build(bh.datasets.simulated_fleet(), likelihood)
        draws = pm.sample(model=model, nuts_sampler="nutpie", chains=4, target_accept=0.95, random_seed=1).posterior
        beta = np.expm1(draws["typical_log_shape"])
        print(likelihood, "likelihood: 5%, 50% and 95% of the typical beta:", np.quantile(beta, [0.05, 0.5, 0.95]))
