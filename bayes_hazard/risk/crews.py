"""A k-out-of-n system with repair crews, as a birth-death process."""

import numpy as np
from scipy import special

from bayes_hazard.display import counted
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.model.repairable import Fit
from bayes_hazard.options import check_count, check_level, check_number
from bayes_hazard.risk.components import Component
from bayes_hazard.risk.draws import joint_draws, provenance
from bayes_hazard.risk.result import Estimate, kept_warnings, tabulate


def crew_availability(
    k: int,
    n: int,
    level: float = 0.9,
    *,
    failure_rate: float | Component,
    repair_rate: float,
    crews: int = 1,
    cold_standby: bool = False,
) -> Estimate:
    """The steady state of n like components, of which k must work: `availability`, `unavailability`, and each state.

    With j failed, failures come at (n − j)·λ and repairs at min(j, crews)·μ, so πⱼ₊₁/πⱼ is their ratio. With
    `cold_standby` at most k run, and the spares cannot fail. Components go on running while the system is down.
    Both rates are per the same unit of time. A `Component` of a fit gives its hazard, held at the value for its age.
    """
    k, n, level = check_count("k", k, at_least=1), check_count("n", n, at_least=1), check_level(level)
    if k > n:
        raise InputError(f"k = {k} is more than the n = {n} components of the system.")
    crews, repair_rate = check_count("crews", crews, at_least=1), check_number("repair_rate", repair_rate, above=0)
    with kept_warnings() as warnings:
        notes = tuple[str, ...]()
        if isinstance(failure_rate, Component) and isinstance(failure_rate.model, Fit):
            about = failure_rate.model, failure_rate.for_group, failure_rate.at
            draws, age = joint_draws(*about), failure_rate.age
            draws.flag(age)
            rates = draws.hazard(np.array([float(age)]))
            notes = f"The hazard is held at its value at age {age:.7g}.", *provenance(*about)
            if np.isinf(rates).any():
                raise NotApplicableError(f"The hazard at age {age:g} can be infinite. Choose another age.")
        elif isinstance(failure_rate, Component | Fit):
            raise InputError("failure_rate must be a number, or Component(fit, age).")
        else:
            rates = np.array([[check_number("failure_rate", failure_rate, at_least=0)]])
        failed = np.arange(n)
        running = np.minimum(n - failed, k if cold_standby else n)
        with np.errstate(divide="ignore"):
            log_ratios = np.log(rates * running / (repair_rate * np.minimum(failed + 1, crews)))
        states = special.softmax(np.c_[np.zeros(len(rates)), log_ratios.cumsum(axis=1)], axis=1)
        values = np.c_[states[:, : n - k + 1].sum(axis=1), states[:, n - k + 1 :].sum(axis=1), states]
        rows = ["availability", "unavailability", *(f"{count} failed" for count in range(n + 1))]
        tables = tabulate("quantity", rows, values, level, bounded=True)
    title = f"Steady state of a {k}-out-of-{n} system with {counted(crews, 'repair crew')}"
    return Estimate(title, *tables, level, notes, tuple(warnings))
