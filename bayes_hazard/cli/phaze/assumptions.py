"""Checks of the assumptions. CC compares each component with the rest.

KS and QQ show the fit of the model at β₀, and at β₀ = 0 also that of a constant rate in calendar time.
"""

from collections.abc import Iterator

import pandas as pd

from bayes_hazard import checks
from bayes_hazard.checks.uniformity import AD, CVM, KS
from bayes_hazard.cli.phaze import plots, text
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.display import form_title
from bayes_hazard.errors import NotApplicableError, warn

_LEVEL = 0.95
_MARKS = ["lower", "estimate", "upper", "rest"]


def compare_components(session: Session, line: Arguments) -> Figures:
    parameter = session.read_parameter(line, {"B": "beta", "L": "lambda0", "+": "both"})
    line.end()
    fit, figures = session.fit("conditional"), {}
    if parameter in "B+":
        check = checks.common_beta(fit, level=_LEVEL)
        figures["the comparison of beta"] = _show_comparison(session, check, "beta", "from the conditional likelihood")
        session.adopt(fit)
    if parameter in "L+":
        check = checks.common_rate(fit, beta=session.assumed_beta("conditional"), level=_LEVEL)
        basis = f"given beta = {text.number(session.beta0)}"
        figures["the comparison of lambda0"] = _show_comparison(session, check, "lambda0", basis)
    return figures


def _show_comparison(session: Session, check: checks.Check, name: str, basis: str) -> pd.DataFrame:
    warn(check.warnings)
    overall = pd.DataFrame([{"component": "OVERALL", **check.details["overall"]}])
    rows = pd.concat([check.table, overall], ignore_index=True)[["component", *_MARKS, "p_value"]]
    columns = {
        "Component": rows["component"],
        "Lower": text.numbers(rows["lower"], missing="none"),
        "MLE": text.numbers(rows["estimate"], missing="not estimable"),
        "Upper": text.numbers(rows["upper"], missing="none"),
        "MLE of rest": [*text.numbers(check.table["rest"], missing="not estimable"), ""],
        "Significance": [*("none" if pd.isna(p) else text.significance(p) for p in check.table["p_value"]), ""],
    }
    session.console.say(
        f"{text.percent(check.details['level'])} intervals for each component's {name}, {basis}",
        text.table(columns, named_rows=True),
        "",
        *_interval_plot(rows),
        "( ) interval   * MLE   I MLE of the rest   < > infinite",
        "",
        "A component's significance level is that of its difference from the rest.",
        f"Overall significance level for a common {name} (Bonferroni): {text.significance(check.p_value)}",
    )
    if "chi-square" in check.tests.index:
        session.console.say(f"By the chi-square test: {text.significance(check.tests.loc['chi-square', 'p_value'])}")
    return rows


def _interval_plot(rows: pd.DataFrame) -> list[str]:
    marks = rows[_MARKS].to_numpy(dtype=float)
    scale, width = plots.Scale.around(marks), rows["component"].str.len().max() + 2
    bars = [
        name.ljust(width) + plots.interval_bar(scale, *row) for name, row in zip(rows["component"], marks, strict=True)
    ]
    foot = [" " * width + line for line in plots.axis(text.numbers(scale.ticks, ".2E"))]
    return [line.rstrip() for line in (*bars, *foot)]


def kolmogorov_smirnov(session: Session, line: Arguments) -> Figures:
    figures = []
    for check, subject, points in _checks_of_fit(session):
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
    for _, subject, points in _checks_of_fit(session):
        observed, expected = points["observed"].to_numpy(), points["expected"].to_numpy()
        session.console.say(
            f"Q-Q plot of {subject}",
            text.table({"Expected": text.ages(expected), "Observed": text.ages(observed)}),
            plots.qq_plot(observed, expected, points["clock"].iloc[0]),
        )
        figures.append(points[["clock", "expected", "observed"]])
    return {"the Q-Q plot": pd.concat(figures)}


def _checks_of_fit(session: Session) -> Iterator[tuple[checks.Check, str, pd.DataFrame]]:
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
