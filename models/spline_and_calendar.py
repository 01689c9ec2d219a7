"""A smooth hazard in age beside a trend in the date: log rate = level + slope·age + bends(age) + trend·date.

The fleet is simulated. It has a bathtub hazard, and its upkeep improves by 8% a year.
"""

import numpy as np
import pymc as pm

TRUE_TREND, KNOTS, STEP = -0.08, np.linspace(0, 30, 11), 0.5


def true_rate(age, date):
    return 0.3 * (1 + 3 * np.exp(-age / 2) + 4 * (age / 30) ** 4) * np.exp(TRUE_TREND * date)


def simulate(components=200, seed=1):
    """Each component's age, date, exposure and failures in each half year. The last date is 0."""
    rng = np.random.default_rng(seed)
    date, installed = np.meshgrid(np.arange(-12, 0, STEP) + STEP / 2, -STEP * rng.integers(1, 61, components))
    age, date = (date - installed)[date > installed], date[date > installed]
    return age, date, np.full(len(age), STEP), rng.poisson(STEP * true_rate(age, date))


def bends(age):
    """The curve is straight between the knots, and each column is the effect of a change of slope at one of them.

    Their straight-line part is taken out, so that with no bends the slope is that of the log-linear form.
    """
    hinges = np.maximum(KNOTS[:, None] - KNOTS[1:-1], 0) / KNOTS[1]
    line = np.c_[np.ones(len(KNOTS)), KNOTS]
    curves = hinges - line @ np.linalg.lstsq(line, hinges)[0]
    return np.column_stack([np.interp(age, KNOTS, curve) for curve in curves.T])


def build(age, date, exposure, failures) -> pm.Model:
    # Rows with the same age and date share a rate, so they are added up.
    (age, date), cell = np.unique([age, date], axis=1, return_inverse=True)
    exposure, failures = (np.bincount(cell.ravel(), values) for values in (exposure, failures))
    with pm.Model() as model:
        level, slope = pm.Normal("level", 0, 3), pm.Normal("slope", 0, 4 / 30)
        trend = pm.Normal("trend", 0, 2 / 12)
        # A small wiggle shrinks the curve to a straight line.
        changes = pm.HalfNormal("wiggle", 0.3) * pm.Normal("standard_bends", shape=len(KNOTS) - 2)

        def log_rate(age, date):
            return level + slope * (age - 15) + (bends(age) * changes).sum(axis=1) + trend * (date + 6)

        pm.Poisson("failures", exposure * pm.math.exp(log_rate(age, date)), observed=failures)
        pm.Deterministic("rate_now", pm.math.exp(log_rate(KNOTS, 0)))
    return model


if __name__ == "__main__":
    settings = {"nuts_sampler": "nutpie", "chains": 4, "target_accept": 0.95, "random_seed": 1}
    draws = pm.sample(model=build(*simulate()), **settings).posterior
    print("full likelihood: 5%, 50% and 95% of the trend:", np.quantile(draws["trend"], [0.05, 0.5, 0.95]))
    for knot in (1, 4, 8):
        limits = np.quantile(draws["rate_now"][..., knot], [0.05, 0.5, 0.95])
        print(f"full likelihood: the same of the rate at age {KNOTS[knot]:g} at the last date:", limits)
