"""CC: each component against the rest."""

from __future__ import annotations

import pandas as pd

from bayes_hazard import checks
from bayes_hazard.cli.phaze import plots, text
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.errors import warn

_LEVEL = 0.95
_MARKS = ["lower", "estimate", "upper", "rest"]


def compare_components(session: Session, line: Arguments) -> Figures:
    parameter = session.read_parameter(line, {"B": "beta", "L": "lambda0", "+": "both"})
    line.end()
    fit, figures = session.fit("conditional"), {}
    if parameter in "B+":
        check = checks.common_beta(fit, level=_LEVEL)
        figures["the comparison of beta"] = _show(session, check, "beta", "from the conditional likelihood")
        session.adopt(fit)
    if parameter in "L+":
        check = checks.common_rate(fit, beta=session.assumed_beta("conditional"), level=_LEVEL)
        basis = f"given beta = {text.number(session.beta0)}"
        figures["the comparison of lambda0"] = _show(session, check, "lambda0", basis)
    return figures


def _show(session: Session, check: checks.Check, name: str, basis: str) -> pd.DataFrame:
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
        *_plot(rows),
        "( ) interval   * MLE   I MLE of the rest   < > infinite",
        "",
        "A component's significance level is that of its difference from the rest.",
        f"Overall significance level for a common {name} (Bonferroni): {text.significance(check.p_value)}",
    )
    if "chi-square" in check.tests.index:
        session.console.say(f"By the chi-square test: {text.significance(check.tests.loc['chi-square', 'p_value'])}")
    return rows


def _plot(rows: pd.DataFrame) -> list[str]:
    marks = rows[_MARKS].to_numpy(dtype=float)
    scale, width = plots.Scale.around(marks), rows["component"].str.len().max() + 2
    bars = [
        name.ljust(width) + plots.interval_bar(scale, *row) for name, row in zip(rows["component"], marks, strict=True)
    ]
    foot = [" " * width + line for line in plots.axis(text.numbers(scale.ticks, ".2E"))]
    return [line.rstrip() for line in (*bars, *foot)]
