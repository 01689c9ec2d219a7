"""The counts layout: `start, end, failures`, `failures, exposure`, or all four."""

import numpy as np
import pandas as pd

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.records import Records

_MOST_FAILURES = 1e12


def read_counts(records: Records) -> FailureData:
    has_ages = bool(records.find("start") or records.find("end") or not records.find("exposure"))
    times = [*(("start", "end") if has_ages else ()), *(("exposure",) if records.find("exposure") else ())]
    if not has_ages:
        records.options.refuse("counts with no ages", "observed_from", "observed_to", "outages")
    # Rows with ages are one component's history. Rows without are each a component.
    records.name_components_if_unnamed(by_row=not has_ages)
    values = dict(zip(["failures", *times], records.numbers("failures", *times), strict=True))
    count, places, findings = values["failures"], records.places, records.findings
    wrong = (count < 0) | (count % 1 > 0) | (count > _MOST_FAILURES)
    records.reject("Impossible number of failures", wrong, lambda row: f"{count[row]:.10g}")

    if (exposure := values.get("exposure")) is not None:
        records.reject("Exposure that is not positive", exposure <= 0, lambda row: f"{exposure[row]:.10g}")
    if has_ages:
        start, end = values["start"], values["end"]
    else:
        # Stand-in ages that lay each component's rows end to end. Only the constant form may use them.
        end = pd.Series(np.where(values["exposure"] > 0, values["exposure"], 1)).groupby(records.component).cumsum()
        start, end = end.groupby(records.component).shift(fill_value=0).to_numpy(), end.to_numpy()
    with np.errstate(all="ignore"):
        weight = exposure / (end - start) if has_ages and exposure is not None else None
    counts = np.where(wrong | np.isnan(count), 0, count).astype(np.intp)
    windows = Windows(places, records.component, start, end, records.row_labels(), counts, weight)
    attributes = records.attributes(*times)
    return assemble(records.names, windows, Failures.none(places), findings, has_ages=has_ages, **attributes)
