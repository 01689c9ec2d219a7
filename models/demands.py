"""Failures on demand: the log odds are straight in age, and each plant has a level of its own.

The script simulates ten plants whose odds of failure rise by 8% a year, and finds that slope again.
"""

import numpy as np
import pandas as pd
import pymc as pm


def simulate(seed: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    plant, age = np.divmod(np.arange(10 * 15), 15)
    log_odds = -4.5 + rng.normal(0, 0.6, 10)[plant] + 0.08 * (age + 1)
    failures = rng.binomial(40, 1 / (1 + np.exp(-log_odds)))
    return pd.DataFrame({"plant": plant, "age": age + 1.0, "failures": failures, "demands": 40})


def build(table: pd.DataFrame) -> pm.Model:
    plant, names = pd.factorize(table["plant"], sort=True)
    age, failures, demands = (table[name].to_numpy() for name in ("age", "failures", "demands"))
    overall = failures.sum() / demands.sum()
    with pm.Model(coords={"plant": names}) as model:
        slope = pm.Normal("beta", 0, 4 / np.ptp(age))
        typical = pm.Normal("typical_log_odds", np.log(overall / (1 - overall)), 3)
        own = typical + pm.HalfNormal("spread", 1.5) * pm.Normal("z", dims="plant")
        # Measured from the mean age, the levels are nearly independent of the slope.
        log_odds = own[plant] + slope * (age - np.average(age, weights=demands))
        pm.Binomial("failures", n=demands, logit_p=log_odds, observed=failures)
    return model


if __name__ == "__main__":
    draws = pm.sample(model=build(simulate()), nuts_sampler="nutpie", chains=4, target_accept=0.95, random_seed=1)
    print("binomial likelihood: 5%, 50% and 95% of beta:", np.quantile(draws.posterior["beta"], [0.05, 0.5, 0.95]))
