"""How often the tests of form reject a true form. Run with `python -m validation.bootstrap_level`."""

import warnings

import pandas as pd

import bayes_hazard as bh

FLEETS = 1000


def rejection_rates(form: str) -> pd.Series:
    valves = bh.datasets.valves()
    truth = bh.fit_mle(valves, form)
    fleets = (
        bh.simulate(valves, truth.form, lambda0=truth.lambda0, beta=truth.beta, seed=seed) for seed in range(FLEETS)
    )
    checks = (
        bh.checks.form_of_hazard(bh.fit_mle(data, form), bootstrap=99, seed=FLEETS + i) for i, data in enumerate(fleets)
    )
    return (pd.concat([check.tests["p_value"] for check in checks], axis=1) <= 0.05).mean(axis=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bh.HazardWarning)
    rates = pd.DataFrame({form: rejection_rates(form) for form in ("exponential", "linear", "weibull")})
    print(rates.map("{:.1%}".format))
