"""A Weibull hazard in virtual age. Each repair keeps a share of the gap before it (Kijima I), and each preventive
maintenance a share of all the age (Kijima II).

The fleet is simulated. The shape is 2.5, a repair keeps 0.8, and maintenance keeps 0.3.
"""

import numpy as np
import pymc as pm

SHAPE, SCALE, KEPT_BY_REPAIR, KEPT_BY_MAINTENANCE = 2.5, 3.0, 0.8, 0.3
EVERY, PERIODS = 3.0, 4


def simulate(components=60, seed=1):
    """A row for each gap between events: its component, its period, its length, and whether it ends in a failure."""
    rng, rows = np.random.default_rng(seed), []
    for component in range(components):
        virtual = 0.0
        for period in range(PERIODS):
            left = EVERY
            while (gap := SCALE * ((virtual / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE) - virtual) < left:
                rows.append((component, period, gap, True))
                virtual, left = virtual + KEPT_BY_REPAIR * gap, left - gap
            rows.append((component, period, left, False))
            virtual = KEPT_BY_MAINTENANCE * (virtual + left)
    return map(np.array, zip(*rows, strict=True))


def build(component, period, gap, failed) -> pm.Model:
    # An earlier gap adds its length to the virtual age, times the share that each event since then has kept.
    later, earlier = np.nonzero(np.tril(component[:, None] == component, -1))
    times_maintained = period[later] - period[earlier]
    with pm.Model() as model:
        shape, scale = pm.LogNormal("shape", 0, 1.5), pm.LogNormal("scale", 1, 2)
        by_repair, by_maintenance = pm.Uniform("age_kept"), pm.Uniform("age_kept_by_maintenance")
        kept = gap[earlier] * by_repair ** failed[earlier].astype(int) * by_maintenance**times_maintained
        # The gradient of a power needs an age above 0.
        start = pm.math.zeros(len(gap))[later].inc(kept) + 1e-12
        end = start + gap
        log_hazards = pm.math.log(shape / scale) + (shape - 1) * pm.math.log(end[failed] / scale)
        pm.Potential("likelihood", log_hazards.sum() - ((end / scale) ** shape - (start / scale) ** shape).sum())
    return model


if __name__ == "__main__":
    draws = pm.sample(model=build(*simulate()), nuts_sampler="nutpie", chains=4, random_seed=1).posterior
    for name in ("shape", "age_kept", "age_kept_by_maintenance"):
        print(f"full likelihood: 5%, 50% and 95% of {name}:", np.quantile(draws[name], [0.05, 0.5, 0.95]))
