"""The exponential hazard: rate·exp(β(t − middle)), where `rate` is the hazard at the middle age."""

import numpy as np
import pymc as pm

import bayes_hazard as bh


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    start, end = data.window_start, data.window_end
    # The conditional likelihood takes the ages of replacements as given.
    used = ~data.is_replacement if likelihood == "conditional" else slice(None)
    ages, counts = data.failure_age[used], np.bincount(data.failure_window[used], minlength=len(start))
    middle, span = data.mid_age, end.max() - start.min()

    with pm.Model() as model:
        beta = pm.Deterministic("beta", pm.Normal("log_ratio", 0, 4) / span)
        log_h = beta * (ages - middle)
        # The integral of h is exp(β·centre)·length·sinh(x)/x. Keeping x off 0 avoids 0/0 in it and its gradient.
        x = pm.math.sqrt((beta * (end - start) / 2) ** 2 + 1e-12)
        v = pm.math.exp(beta * ((start + end) / 2 - middle)) * (end - start) * pm.math.sinh(x) / x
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
