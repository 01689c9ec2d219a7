"""KS and QQ: the fit of the model at β₀, and at β₀ = 0 also of a constant rate in calendar time."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_hazard import checks
from bayes_hazard.checks.uniformity import AD, CVM, KS
from bayes_hazard.cli.phaze import plots, text
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.display import form_title
from bayes_hazard.errors import NotApplicableError, warn


def kolmogorov_smirnov(session: Session, line: Arguments) -> Figures:
    figures = []
    for check, subject, points in _checks(session):
        warn(check.warnings)
        levels = check.tests["p_value"].map(text.significance)
        session.console.say(
            f"{KS} test of {subject}",
            f"Statistic: {check.tests.loc[KS, 'statistic']:.3f}, "
            f"at failure {check.details['farthest_failure']} of {check.details['failures']}",
            f"Significance level: {levels[f'{KS}, asymptotic']} asymptotic, {levels[KS]} exact",
            f"By other tests: {AD} {levels[AD]}, {CVM} {levels[CVM]}",
        )
        figures.append(points[["clock", "observed", "model_cdf", "empirical_cdf"]])
    return {"the two c.d.f.s": pd.concat(figures)}


def quantile_quantile(session: Session, line: Arguments) -> Figures:
    figures = []
    for _, subject, points in _checks(session):
        observed, expected = points["observed"].to_numpy(), points["expected"].to_numpy()
        session.console.say(
            f"Q-Q plot of {subject}",
            text.table({"Expected": text.ages(expected), "Observed": text.ages(observed)}),
            plots.qq_plot(observed, expected, points["clock"].iloc[0]),
        )
        figures.append(points[["clock", "expected", "observed"]])
    return {"the Q-Q plot": pd.concat(figures)}


def _checks(session: Session) -> Iterator[tuple[checks.Check, str, pd.DataFrame]]:
    """Each check, what it is of, and its points."""
    check = checks.form_of_hazard(session.fit("conditional"), beta=session.assumed_beta("conditional"))
    subject = f"the {form_title(session.model)} model with beta = {text.number(session.beta0)}"
    yield check, subject, check.table.rename(columns={"age": "observed"}).assign(clock="age")
    if session.beta0 != 0:
        return
    try:
        check = checks.calendar_time(session.data)
    except NotApplicableError as error:
        session.console.say(str(error))
        return
    subject = "one constant rate in calendar time, replacements included"
    yield check, subject, check.table.rename(columns={"time": "observed"}).assign(clock="calendar time")
