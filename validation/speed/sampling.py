"""NUTS, against plain PyMC models."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

import bayes_hazard as bh
from bayes_hazard.bayes.diagnostics import Diagnostics
from validation.speed.measure import Comparison, best_times, fleet, require_agreement


def _scaled(data: bh.FailureData) -> dict[str, Any]:
    ages = {"start": data.window_start, "end": data.window_end, "ages": data.failure_age}
    return {name: values / data.age_range[1] for name, values in ages.items()}


def refit() -> Iterator[Comparison]:
    """Both sides run pm.sample's default on two cores: two chains, each of 1,000 steps of tuning and 1,000 draws."""
    from bayes_hazard.bayes.compat import az, pymc
    from validation.speed import plain_models

    pm, _ = pymc()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    sets = [fleet(16 + i, 3, "exponential", seed=i) for i in range(6)]
    own_sets, plain_sets, ess = iter(sets), iter(sets), dict[str, float]()

    def ours() -> None:
        fit = bh.fit_bayes(next(own_sets), "exponential", chains=2, draws=1000, seed=1, progress=False)
        assert isinstance(fit.diagnostics, Diagnostics)
        ess["ours"] = fit.diagnostics.min_ess_bulk

    def theirs() -> None:
        model = plain_models.single(**_scaled(next(plain_sets)))
        ess["trace"] = pm.sample(model=model, chains=2, random_seed=1, progressbar=False)

    own, plain = best_times(ours, theirs, rounds=len(sets) - 1)
    plain_ess = min(float(values) for values in az.ess(ess["trace"]).data_vars.values())
    job = f"A second NUTS fit, to new records, with {ess['ours']:,.0f} effective draws"
    yield Comparison(job, own, f"`pm.sample` with {plain_ess:,.0f}", plain)


def hierarchy() -> Iterator[Comparison]:
    import nutpie

    from bayes_hazard.bayes.compat import az
    from validation.speed import plain_models

    rng, plant = np.random.default_rng(1), np.repeat(np.arange(100), 20)
    windows, rates, betas = fleet(2000), 1e-4 * rng.lognormal(0, 0.5, 100), rng.normal(1e-5, 4e-6, 100)
    plants = [
        bh.simulate(
            windows.select(windows.components[plant == i]), "exponential", lambda0=rate, beta=beta, center=5e4, seed=i
        )
        for i, (rate, beta) in enumerate(zip(rates, betas, strict=True))
    ]
    data = replace(bh.read(plants), labels={"plant": np.char.zfill(plant.astype(str), 2).astype(object)})
    settings: dict[str, Any] = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.95, "seed": 1}
    sample, spent = nutpie.sample, []

    def timed_sample(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        trace = sample(*arguments, **options | {"blocking": True})
        spent.append(time.perf_counter() - start)
        # The package starts the sampler in the background, and then waits for it.
        return trace if options.get("blocking", True) else mock.Mock(wait=lambda: trace)

    with mock.patch.object(nutpie, "sample", timed_sample):
        ours = bh.fit_bayes(data, "exponential", group="plant", center=True, progress=False, **settings).idata.posterior
    own_time, span = sum(spent), data.age_range[1] - data.age_range[0]
    start, end, ages = ((each - data.mid_age) / span for each in (data.window_start, data.window_end, data.failure_age))
    model = plain_models.hierarchical(
        start, end, plant, ages, plant[data.failure_window], span * data.n_failures / data.exposure
    )
    theirs = timed_sample(nutpie.compile_pymc_model(model), progress_bar=False, save_warmup=False, **settings).posterior

    own = [ours["lambda0"] * span, ours["beta"] * span, ours["rate_spread_plant"], ours["beta_spread_plant"]]
    plain = [np.exp(theirs["log_rate"]), theirs["slope"], theirs["rate_spread"], theirs["slope_spread"]]
    require_agreement([each.mean() for each in own], [each.mean() for each in plain], 0.05)
    own_rate, plain_rate = (
        min(float(az.ess(each.values)) for each in side) / taken
        for side, taken in ((own, own_time), (plain, spent[-1]))
    )
    job = "1,000 effective draws of every population parameter, for 100 plants of 20 components"
    yield Comparison(job, 1000 / own_rate, "a non-centred PyMC model on nutpie", 1000 / plain_rate)
