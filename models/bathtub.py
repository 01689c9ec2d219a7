"""A form of your own: early failures that die away, a floor, and wear that grows with the square of age.

`BATHTUB` goes wherever a form's name does, as in `bh.fit_bayes(data, BATHTUB)`. `build` uses it in your own model.
"""

import numpy as np
import pymc as pm

import bayes_hazard as bh


def log_h(age, beta, xp):
    early, decay, wear = beta
    return xp.log1p(early * xp.exp(-age / decay) + wear * age**2)


def integral(age, beta, xp):
    early, decay, wear = beta
    return age - early * decay * xp.expm1(-age / decay) + wear * age**3 / 3


BATHTUB = bh.CustomForm(
    "bathtub",
    log_h,
    integral,
    parameters=[
        bh.Parameter("early", lower=0),
        bh.Parameter("decay", lower=0, time_power=1),
        bh.Parameter("wear", lower=0, time_power=-2),
    ],
)


def build(data: bh.FailureData, likelihood: str = "full") -> pm.Model:
    oldest = data.age_range[1]
    with pm.Model() as model:
        beta = [
            pm.LogNormal("early", 0, 1.5),
            pm.LogNormal("decay", np.log(0.05 * oldest), 0.7),
            pm.LogNormal("wear", np.log(oldest**-2), 1.5),
        ]
        if likelihood == "conditional":
            bh.potentials.conditional(data, BATHTUB, beta=beta)
        else:
            floor = pm.LogNormal("floor", np.log(10 / data.exposure), 3)
            bh.potentials.full(data, BATHTUB, beta=beta, lambda0=floor)
    return model


if __name__ == "__main__":
    for likelihood in ("full", "conditional"):
        model = build(bh.datasets.valves(), likelihood)
        draws = pm.sample(model=model, nuts_sampler="nutpie", chains=4, target_accept=0.95, random_seed=1).posterior
        print(likelihood, "likelihood: 5%, 50% and 95% of wear:", np.quantile(draws["wear"], [0.05, 0.5, 0.95]))
