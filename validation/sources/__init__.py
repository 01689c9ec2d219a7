"""One module for each source. Its `results` yields that source's figures beside ours."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from validation.figures import Result
from validation.sources import (
    age_bins,
    amsaa_vehicles,
    cgd,
    crow,
    demands,
    farley_pumps,
    field_records,
    guide,
    halfbeak,
    helicopter,
    imperfect_repair,
    kitchener_plans,
    lecture,
    leemis,
    proschan,
    real_answers,
    reda,
    report,
    risk_models,
    scrams,
    valve_seats,
    valves_recomputed,
)

SELF_CONTAINED: dict[str, Callable[[], Iterator[Result]]] = {
    "Guide": guide.results,
    "Report": report.results,
    "Valves, recomputed": valves_recomputed.results,
    "Lecture": lecture.results,
    "Lecture, recomputed": lecture.recomputed,
    "Leemis (2000)": leemis.results,
    "Leemis (2000), recomputed": leemis.recomputed,
    "Strainers": risk_models.strainers,
    "Industry priors": risk_models.industry_priors,
    "Alpha factors": risk_models.alpha_factors,
    "Off-site power": risk_models.off_site_power,
}
NEEDING_DATA: dict[str, Callable[[Path], Iterator[Result]]] = {
    "Valve seats": valve_seats.results,
    "Halfbeak": halfbeak.results,
    "Crow": crow.results,
    "Helicopter": helicopter.results,
    "Proschan": proschan.results,
    "AMSAA vehicles": amsaa_vehicles.results,
    "Farley pumps": farley_pumps.results,
    "Scrams": scrams.results,
    "CGD trial": cgd.results,
    "Field records": field_records.results,
    "Age bins": age_bins.results,
    "Age bins, with scatter": age_bins.with_scatter,
    "reda": reda.results,
    "Imperfect repair": imperfect_repair.results,
    "Valve leaks": demands.valve_leaks,
    "Diesels": demands.diesels,
    "Diesels, pooled": demands.pooled_diesels,
    "Repair times": risk_models.repair_times,
    "Kitchener": real_answers.kitchener_forecasts,
    "Kitchener, plans": kitchener_plans.results,
    "Excavators": real_answers.excavators,
}
# The sampler's last digits differ between machines, so these rows of the manual cannot be held to a run.
SAMPLED = (
    "Farley pumps",
    "Scrams",
    "CGD trial",
    "Age bins, with scatter",
    "Diesels, pooled",
    "Kitchener",
    "Kitchener, plans",
    "Excavators",
)
