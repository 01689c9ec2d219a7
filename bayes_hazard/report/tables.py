"""The page's tables."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from bayes_hazard.display import per, table_html
from bayes_hazard.model.result import Fitted
from bayes_hazard.report.style import with_unit

if TYPE_CHECKING:
    from bayes_hazard.analysis.comparison import Comparison

_TIMES = {"age", "first_age", "last_age", "oldest_age", "previous_age", "gap", "exposure"}
_HEADINGS = {"p_ageing": "one-sided p, for ageing"}
# A table with no more rows than this is printed on one page.
_SHORT = 20


def html_table(table: pd.DataFrame, caption: str = "", most_rows: int = 200, *, time_unit: str) -> Markup:
    """Columns of times get their unit in the heading. The `caption` gives the units of the others."""

    def heading(name: str) -> str:
        words = re.sub(r"\bmle\b", "MLE", _HEADINGS.get(name, str(name).replace("_", " ")))
        return with_unit(words, time_unit if name in _TIMES else "")

    shown, kinds = table.iloc[:most_rows], ["table"]
    if len(shown) <= _SHORT:
        kinds.append("short")
    if len(shown) and not pd.api.types.is_numeric_dtype(shown.iloc[:, 0]):
        longest = max(len(str(name)) for name in shown.iloc[:, 0])
        kinds += [kind for kind, length in (("named", 14), ("long", 30)) if longest > length]
    # With a tab stop, a wide table can be scrolled from the keyboard.
    return Markup('<div class="{}" tabindex="0">{}{}</div>').format(
        " ".join(kinds),
        Markup("<p>{}</p>").format(caption) if caption else "",
        Markup(table_html(table.rename(columns=heading), most_rows)),
    )


def in_unit(unit: str) -> str:
    """What follows "beta is": "per hour", or "in hours"."""
    return unit if unit.startswith("per ") else f"in {unit}"


def parameter_units(fit: Fitted) -> dict[str, str]:
    """The unit of each of the form's parameters that has one."""
    unit = fit.data.time_unit
    units = {axis.name: axis.unit(unit) for axis in fit.form.axes if axis.unit(unit)}
    return units if fit.data.on_demand else units | {"lambda0": per(unit)}


def parameter_table(comparison: Comparison) -> pd.DataFrame:
    columns = ["estimate", "lower", "upper"]
    posterior, mle = (fit.summary(comparison.level)[columns] for fit in (comparison.posterior, comparison.mle))
    return posterior.add_prefix("posterior_").join(mle.add_prefix("mle_")).reset_index()
