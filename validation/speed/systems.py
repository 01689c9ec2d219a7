"""The time to evaluate large systems. Run with `python -m validation.speed.systems`."""

from __future__ import annotations

import timeit
from functools import partial

import numpy as np

import bayes_hazard as bh
from bayes_hazard import risk

if __name__ == "__main__":
    post = bh.fit_bayes(bh.datasets.valves(), "exponential", method="exact", seed=1)
    names = [f"c{number}" for number in range(50)]
    parts = {name: risk.Component(post, age=age) for name, age in zip(names, np.linspace(5e4, 1e5, 50), strict=True)}
    bridges = [
        risk.from_paths([[a, d], [b, e], [a, c, e], [b, c, d]]) for a, b, c, d, e in np.reshape(names, (10, 5)).tolist()
    ]
    for title, system in (("25 out of 50", risk.k_out_of_n(25, *names)), ("Ten bridges", risk.series(*bridges))):
        job = partial(system.reliability, parts, 8766)
        print(f"{title}, {len(job().draws):,} draws: {min(timeit.repeat(job, number=1, repeat=5)):.2f} s")
