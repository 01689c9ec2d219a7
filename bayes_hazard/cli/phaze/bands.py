"""The hazard at given ages: HF, ML H, CI H, and PB for the posterior."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.cli.phaze import text
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.display import probability_text
from bayes_hazard.errors import InputError
from bayes_hazard.options import check_number

LEVEL = 0.9
INCREMENTS, MOST_INCREMENTS = 20, 1000


def hazard_function(session: Session, line: Arguments) -> Figures:
    return _at_age_or_range(session, line, show_band)


def posterior_band(session: Session, line: Arguments) -> Figures:
    return _at_age_or_range(session, line, _show_posterior)


def read_age(session: Session, line: Arguments) -> float:
    age = line.number(f"At which age, in {session.data.time_unit}?")
    line.end()
    return check_number("The age", age, at_least=0)


def show_estimate(session: Session, age: float) -> None:
    session.turn("LE", True)
    fit = session.estimate()
    estimate = text.number(fit.hazard(age)["estimate"].iloc[0])
    session.console.say(f"MLE of the hazard at age {text.age(age)}, from the {fit.likelihood} likelihood: {estimate}")


def show_band(session: Session, ages: ArrayLike, level: float = LEVEL) -> pd.DataFrame:
    session.turn("LE", True)
    fit, normal = session.estimate(), session.switches["AN"]
    band = fit.hazard(ages, level, moments=normal)
    kind = "lognormal" if normal else "conservative"
    session.console.say(f"MLE of the hazard, with its {kind} {text.percent(level)} confidence interval")
    if fit.likelihood == "full" and not normal:
        band[["lower", "upper"]] = session.fit("conditional").hazard(ages, level)[["lower", "upper"]]
        session.console.say("With AN off, the interval is from the conditional likelihood and the MLE from the full.")
    _show_table(session, band, "MLE")
    return band


def _show_posterior(session: Session, ages: ArrayLike) -> pd.DataFrame:
    session.turn("LE", True)
    posterior = fit_bayes(session.data, session.model, session.likelihood, method="exact", **session.form_settings)
    band, say = posterior.hazard(ages, LEVEL, moments=True), session.console.say
    say(f"Posterior hazard, with its {text.percent(LEVEL)} credible interval ({session.likelihood} likelihood)")
    _show_table(session, band, "Median")
    say(f"Probability that beta > 0: {probability_text(posterior.probability_of_ageing)}")
    for name, prior in posterior.priors.items():
        say(textwrap.fill(f"Prior of {name}: {prior}.", 79, subsequent_indent="  "))
    return band


def _at_age_or_range(session: Session, line: Arguments, show: Callable[[Session, ArrayLike], pd.DataFrame]) -> Figures:
    line.prompt(f"At which age, in {session.data.time_unit}? R asks for a range of ages.")
    if line.optional_letter({"R": "range"}):
        return {"the band": show(session, _read_range(session, line))}
    show(session, [read_age(session, line)])
    return {}


def _read_range(session: Session, line: Arguments) -> Floats:
    first, last = session.data.age_range
    observed = f"{text.age(first)} to {text.age(last)} {session.data.time_unit}"
    line.prompt(f"From which age to which? An empty line takes those observed, {observed}.", required=False)
    if not line.exhausted:
        first, last = line.number("From which age?"), line.number("To which age?")
    line.prompt(f"In how many increments? An empty line takes {INCREMENTS}.", required=False)
    increments = INCREMENTS if line.exhausted else line.number("")
    line.end()
    if not 0 <= first < last:
        raise InputError(f"A range needs two rising ages, neither below 0; got {first:g} and {last:g}.")
    if increments not in range(1, MOST_INCREMENTS + 1):
        raise InputError(f"The increments must be a whole number from 1 to {MOST_INCREMENTS}; got {increments:g}.")
    return np.linspace(first, last, int(increments) + 1)


def _show_table(session: Session, band: pd.DataFrame, estimate: str) -> None:
    headings = {"lower": "Lower", "estimate": estimate, "upper": "Upper", "mean": "Mean"}
    columns = {heading: text.numbers(band[name]) for name, heading in headings.items() if name in band}
    if "error_factor" in band:
        columns["Error factor"] = text.numbers(band["error_factor"], "#.4g")
    session.console.say(text.table({"Age": text.ages(band["age"]), **columns}))
