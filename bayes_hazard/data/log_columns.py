"""The further columns of a log and its register, which may say something that the dates do not."""

from __future__ import annotations

import numpy as np

from bayes_hazard.arrays import Bools
from bayes_hazard.data.columns import how_to_name, plain, usual_role
from bayes_hazard.data.records import NO, YES, Records
from bayes_hazard.errors import InputError

_REPLACEMENTS = ("replaced", "replacement")
_REPLACED = {
    **dict.fromkeys((*NO, "", "repaired", "repair", "failure", "failed"), 0),
    **dict.fromkeys((*YES, "r", "x", *_REPLACEMENTS), 1),
}
_CANCELLED = ("cancelled", "canceled", "void", "voided", "deleted", "duplicate")
_NO_FAILURE = (*set(NO) - {"f"}, "start", "end", "stop", "censored")
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"


def replacements(log: Records) -> Bools:
    header = log.find("replaced")
    return log.words(header, _REPLACED, "yes or no") > 0 if header else np.zeros(len(log.component), dtype=bool)


def not_one_failure(log: Records, register: Records) -> Bools:
    """Reject the rows that another column marks as something else, and name the columns that play no part."""
    rejected, ignored = np.zeros(len(log.component), dtype=bool), []
    in_register = set(map(plain, register.table.headers))
    for header in (header for header in log.table.headers if header not in log.used):
        role, is_status = usual_role(header), "status" in plain(header) or plain(header) == "state"
        if is_status or role in ("event", "censored", "failures"):
            rejected |= _contradicted(log, header, role or "event")
        elif plain(header) not in in_register:
            ignored.append(repr(header))
    if ignored:
        log.findings.warnings.append(
            f"Every row of {log.table.source} counts as a failure, whatever stands under {', '.join(ignored)}."
        )
    return rejected


def _contradicted(log: Records, header: str, role: str) -> Bools:
    cells, source = log.table.text(header), log.table.source
    words = cells.str.lower()
    if role == "censored" and words.nunique() > 1:
        raise InputError(
            f"{source}: column {header!r} suggests that some rows are no failures. A log holds failures alone, and "
            "the register says when observation ended."
        )
    if role == "event" and not log.find("replaced") and words.isin(_REPLACEMENTS).any():
        raise InputError(
            f"{source}: column {header!r} tells of replacements, which end a component's record. "
            f"{how_to_name('replaced')} If only parts were replaced, add an empty column named replaced."
        )
    marks = {
        "cancelled": words.isin(_CANCELLED),
        "no failure": words.isin(_NO_FAILURE) & (role == "event"),
        "other than one failure": ~words.isin(("1", "1.0", "1,0")) & (role == "failures"),
    }
    for mark, rows in marks.items():
        kind = f"Record that column {header!r} marks as {mark}"
        log.findings.reject(kind, log.places, rows.to_numpy(), cells.__getitem__, alone=True)
    return np.asarray(np.any(list(marks.values()), axis=0))


def refuse_unused_dates(register: Records) -> None:
    """As a mere label, a date of removal would leave its component under observation."""
    for header in register.unclaimed_headers():
        cells = register.table.text(header)
        dated = cells[cells != ""].head(100).str.match(_DATE)
        named = (
            usual_role(header) in ("start", "end", "replaced") or "date" in header.casefold().replace("_", " ").split()
        )
        if len(dated) and (named or dated.mean() > 0.5):
            raise InputError(
                f"{register.table.source}: column {header!r} may say when observation began or ended. If so, give "
                f"columns={{'observed_to': {header!r}}} (--column 'observed_to={header}'), or likewise observed_from. "
                "If not, name it among the labels to keep, with labels= (--label)."
            )
