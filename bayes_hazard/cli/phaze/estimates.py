"""ML, CI and TE."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayes_hazard.cli.phaze import bands, regions, text
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.errors import InputError
from bayes_hazard.frequentist.mle import MLE

PARAMETERS = {"B": "beta", "L": "lambda0", "+": "both", "H": "hazard"}


def maximum_likelihood(session: Session, line: Arguments) -> None:
    parameter, say = session.read_parameter(line, PARAMETERS), session.console.say
    if parameter == "H":
        bands.show_estimate(session, bands.read_age(session, line))
        return
    line.end()
    if parameter == "L":
        _show_rates(session, _rates_at_beta0(session)["estimate"])
        return
    fit = session.estimate(with_rates=parameter == "+")
    say(f"MLE of beta, from the {fit.likelihood} likelihood: {text.number(fit.beta, missing='not estimable')}")
    if parameter == "+":
        _show_rates(session, np.atleast_1d(fit.lambda0), fit.beta)
        if session.switches["AN"]:
            _show_matrices(session, fit)


def confidence_interval(session: Session, line: Arguments) -> Figures | None:
    parameter, level = session.read_parameter(line, PARAMETERS | {"O": "overlay"}), _read_level(session, line)
    if parameter == "H":
        bands.show_band(session, [bands.read_age(session, line)], level)
        return None
    line.end()
    if parameter in "+O":
        return {"the region": regions.show_regions(session, level, overlay=parameter == "O")}
    if parameter == "B" or session.switches["AN"]:
        _show_interval(session, PARAMETERS[parameter], level)
    else:
        _show_rate_intervals(session, level)
    return None


def score_test(session: Session, line: Arguments) -> None:
    given = line.optional_number()
    line.end()
    test = session.fit("conditional").score_test(session.assumed_beta(None) if given is None else given)
    session.console.say(
        f"Score test of beta = {text.number(test.beta[0])} against a larger beta, on the conditional likelihood",
        f"Statistic: {text.number(test.statistic, '.3f')}",
        f"One-sided significance level, by the normal approximation: {text.significance(test.p_value)}",
    )


def _read_level(session: Session, line: Arguments) -> float:
    percent = line.number("Which confidence level, in percent?")
    if not 0 < percent < 100:
        raise InputError(f"The confidence level must lie between 0 and 100, such as 90; got {percent:g}.")
    if percent < 1:
        session.console.warn(f"The level is in percent, so this is {percent:g}%, not {100 * percent:g}%.")
    return percent / 100


def _rates_at_beta0(session: Session, level: float = 0.9) -> pd.DataFrame:
    beta = session.assumed_beta(session.likelihood if math.isfinite(session.beta0) else None)
    return session.fit(by_component=not session.switches["LE"]).lambda0_interval(level, beta=beta)


def _show_rates(session: Session, rates: np.ndarray, beta: float | None = None) -> None:
    assumed, cells = text.number(session.beta0 if beta is None else beta), text.numbers(rates)
    if session.switches["LE"]:
        session.console.say(f"MLE of lambda0, given beta = {assumed}: {cells[0]}")
        return
    table = text.table({"Component": session.data.components, "MLE": cells}, named_rows=True)
    session.console.say(f"MLE of each component's lambda0 (LE is off), given beta = {assumed}", table)


def _show_matrices(session: Session, fit: MLE) -> None:
    for title, matrix in (("Sample information", fit.information), ("Covariance of the MLE", fit.covariance)):
        columns = {name: text.numbers(column) for name, column in matrix.items()}
        session.console.say(title, text.table({"": matrix.index, **columns}, named_rows=True))


def _show_interval(session: Session, name: str, level: float) -> None:
    fit = session.estimate()
    row = fit.summary(level).loc[name]
    basis = "the score test on the conditional likelihood"
    if fit.likelihood == "full":
        basis = f"the normal approximation to the full-likelihood MLE of {'beta' if name == 'beta' else 'log lambda0'}"
    session.console.say(
        f"{text.percent(level)} confidence interval for {name}: {text.interval(row['lower'], row['upper'])}",
        f"It comes from {basis}.",
    )


def _show_rate_intervals(session: Session, level: float) -> None:
    rates, say = _rates_at_beta0(session, level), session.console.say
    title, given = f"{text.percent(level)} confidence interval for", f"given beta = {text.number(session.beta0)}"
    if session.switches["LE"]:
        say(f"{title} lambda0, {given}: {text.interval(*rates.iloc[0][['lower', 'upper']])}")
    else:
        columns = {"Lower": rates["lower"], "MLE": rates["estimate"], "Upper": rates["upper"]}
        cells = {heading: text.numbers(column) for heading, column in columns.items()}
        say(f"{title} each component's lambda0 (LE is off), {given}")
        say(text.table({"Component": session.data.components, **cells}, named_rows=True))
    say("These chi-square limits take beta as known. CI + allows for its uncertainty.")
