"""Whether a table holds failures on demand, and for single demands, which of them failed."""

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.data.columns import naming, plain, usual_role
from bayes_hazard.data.readers.event_words import AS_DEMANDS, SUCCESS, events_option, spelled, words_of
from bayes_hazard.data.readers.records import NO, YES, Records
from bayes_hazard.display import listed
from bayes_hazard.errors import InputError

_DEMANDS = {
    f"{prefix}{word}"
    for word in ("demands", "trials", "tests", "attempts", "starts", "actuations")
    for prefix in ("", "n", "no", "noof", "num", "numberof", "total")
} | {"demandcount", "startattempts", "startdemands"}
_ONE_DEMAND = ("demand", "demandid", "demandno", "demandnumber", "demanddate", "demandtype")
_RESULTS = ("result", "outcome", "testresult", "demandresult", "testoutcome")
# Under these headers, 1 means that the demand was met.
_SUCCESS_HEADERS = ("success", "succeeded", "successful", "passed", "pass")
_PLAIN_SUCCESSES = {"success", "pass", "passed", "sat", "satisfactory"}
_SUCCESSES = {*_PLAIN_SUCCESSES, "ok", "successful", "succeeded", "no failure"}
_FAILURES = {"fail", "failed", "failure", "unsat", "unsatisfactory", "unsuccessful", "fts", "fto", "ftc"}
_OTHERS = "*"


def holds_demands(records: Records) -> bool:
    """It also settles which column has the numbers of demands, or the result of each."""
    options = records.options
    if "demands" in options.columns:
        return options.columns["demands"] != ""
    if SUCCESS in map(spelled, options.events.values()):
        return True
    if len(headers := [each for each in records.unclaimed_headers() if plain(each) in _DEMANDS]) > 1:
        headers = [each for each in headers if plain(each) == "demands"] or headers
    if headers and _counts_failures(records, headers):
        return True
    of_records = _OTHERS in options.events or not all(map(_is_failure, map(spelled, options.events.values())))
    if of_records or options.gaps or "censored" in options.columns or (records.has("start") and records.has("end")):
        return False
    if (header := next((each for each in _result_columns(records) if _tells_of_demands(records, each)), None)) is None:
        _question_results(records)
        return False
    records.inferred["event"] = header
    return True


def _counts_failures(records: Records, headers: list[str]) -> bool:
    """Without a column of failures, a number of demands is a clock, as cycles are."""
    records.inferred["demands"] = headers[0]
    if not records.has("failures") and (failed := records.find("event")) and plain(failed) in ("failed", "failure"):
        has_clock, values = any(map(records.has, ("age", "start"))), records.peek(failed)
        if values is not None and (has_clock or np.nanmax(values, initial=0) > 1) and not records.options.events:
            records.inferred["failures"] = failed
    if not records.has("failures") or records.has("event") or records.has("exposure"):
        del records.inferred["demands"]
        if records.has("failures") and records.has("exposure"):
            records.findings.warnings.append(
                f"{records.table.source} has both an exposure and {headers[0]!r}. The failures are set against the "
                f"exposure, for a rate. For a probability on demand, give {naming('demands', headers[0])}."
            )
        return False
    if len(headers) > 1:
        raise InputError(
            f"{records.table.source}: {listed(list(map(repr, headers)))} could each be the number of demands. "
            f"Name the one that is, as in {naming('demands', headers[0])}."
        )
    return True


def _question_results(records: Records) -> None:
    """Read as a log of failures, a list of demands would have every success count as a failure."""
    for header in (each for each in records.unclaimed_headers() if usual_role(each) is None):
        words = words_of(records, header) - {""}
        others = sorted(word for word in words if not _is_failure(word))
        if 0 < len(others) < len(words) and (plain(header) in _RESULTS or _SUCCESSES & words):
            success = min(others, key=lambda word: word not in _SUCCESSES)
            records.findings.warnings.append(
                f"{records.table.source}: column {header!r} may say whether each row failed. If each row is a demand, "
                f"give {naming('event', header)} and {events_option({success: SUCCESS})}."
            )


def _result_columns(records: Records) -> list[str]:
    if records.options.columns.get("event"):
        return [str(records.find("event"))]
    known = (*_RESULTS, *_SUCCESS_HEADERS)
    free = records.unclaimed_headers()
    return [each for each in free if plain(each) in known] + [each for each in free if usual_role(each) == "event"]


def _is_failure(word: str) -> bool:
    return word in _FAILURES or word.startswith(("fail to ", "failed to ", "fails to ", "failure to "))


def _tells_of_demands(records: Records, header: str) -> bool:
    words = words_of(records, header) - {""}
    if words and words <= {*YES, *NO}:
        return plain(header) in _SUCCESS_HEADERS or (usual_role(header) == "event" and _goes_on(records, header))
    # In a table of lifetimes or a log of repairs, "ok" is an item that survived or a job that was done.
    is_result = plain(header) in _RESULTS and any(map(_is_failure, words))
    return bool(words & (_SUCCESSES if is_result else _PLAIN_SUCCESSES))


def _goes_on(records: Records, header: str) -> bool:
    """Whether rows with no failure are no ends of records: the table says so, or most components have several."""
    says_failed = plain(header) in ("failed", "failure")
    if says_failed and any(plain(each) in _ONE_DEMAND for each in records.unclaimed_headers()):
        return True
    if not records.find("component"):
        return False
    cells = records.table.cells[header]
    unfailed = cells.str.casefold().isin(NO) if records.table.is_text(header) else cells == 0
    ends = np.bincount(records.component, unfailed)
    if says_failed and (ends >= 3).mean() > 0.5:
        return True
    if ends.max() > 1:
        records.findings.warnings.append(f"Some components have several rows with no failure. {AS_DEMANDS}")
    return False


def failed_demands(records: Records) -> Floats:
    """For a table with a row for each demand: 1 for a failure, 0 for a success, and NaN for a row that is rejected."""
    given = {spelled(word): spelled(meaning) for word, meaning in records.options.events.items()}
    if wrong := [meaning for meaning in given.values() if meaning != SUCCESS and not _is_failure(meaning)]:
        raise InputError(f"The result of a demand means either 'failure' or 'success'; got {wrong[0]!r}.")
    holding = [
        each for each in records.unclaimed_headers() if given and set(given) - {_OTHERS} <= words_of(records, each)
    ]
    if "event" not in records.inferred and (
        found := _result_columns(records) or (holding if len(holding) == 1 else [])
    ):
        records.inferred["event"] = found[0]
    header = records.require("event")
    index, written = pd.factorize(records.table.text(header))
    words = [spelled(word) for word in written]
    # A meaning given to one of two codes settles the other.
    yes_is_success = plain(header) in _SUCCESS_HEADERS
    for word, meaning in given.items():
        yes_is_success = (word in YES) == (meaning == SUCCESS) if word in (*YES, *NO) else yes_is_success
    codes = {**dict.fromkeys(YES, not yes_is_success), **dict.fromkeys(NO, yes_is_success)}
    if not set(words) - {""} <= set(codes):
        # Among words, a letter such as F or T could stand for anything.
        codes = {}

    def meaning_of(word: str) -> float:
        if word in given:
            return float(given[word] != SUCCESS)
        if word in codes or word in _SUCCESSES or _is_failure(word):
            return float(codes.get(word, _is_failure(word)))
        return float(given[_OTHERS] != SUCCESS) if _OTHERS in given and word else np.nan

    meanings = np.array([meaning_of(word) for word in words])
    if absent := [word for word in given if word not in (*words, _OTHERS)]:
        records.findings.warnings.append(
            f"events= gives a meaning to {listed(list(map(repr, absent)))}, but no row of {records.table.source} has "
            f"that under {header!r}."
        )
    for value, name in ((1, "a failure"), (0, "a success")):
        if len(own := written[meanings == value]):
            records.notes.append(f"Under {header!r}, {name} is {' or '.join(map(repr, own[:6]))}.")
    blank = np.asarray(written == "")[index] | records.is_error(header)
    records.reject("A demand with no result", blank, lambda row: "the cell holds no value", alone=True)
    if (unknown := np.isnan(meanings)[index] & ~blank).any():
        example = written[index[unknown.argmax()]]
        records.reject(
            f"Unknown result in column {header!r}",
            unknown,
            lambda row: repr(written[index[row]]),
            alone=True,
            advice=f"If {example!r} is a failure, give {events_option({example: 'failure'})}. If it is a success, give "
            f"{events_option({example: SUCCESS})}. where= (--where) leaves out rows that are no demand.",
            must_stop=bool(unknown.sum() > 1),
        )
    return np.where(blank, np.nan, meanings[index])
