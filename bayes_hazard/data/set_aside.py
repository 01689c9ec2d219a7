"""The rows that a reading went on without, with the reason for each."""

from __future__ import annotations

import os
from collections import Counter, defaultdict

import pandas as pd

from bayes_hazard.data.problems import Findings
from bayes_hazard.files import PathLike, write_csv

_COLLATERAL = "Its component's record has a problem on another row"


def write_set_aside(path: PathLike, readings: list[Findings]) -> list[str]:
    """Write the file, and return the note that every result must carry. With no bad rows it has only its header."""
    tables, kinds = [pd.DataFrame(columns=["source", "line", "reason"])], Counter[str]()
    for findings in readings:
        reasons: dict[tuple[str, int], list[tuple[str, str]]] = defaultdict(list)
        for problem in findings.problems:
            for row in problem.rows:
                reasons[problem.places.source, problem.places.line[row]].append((problem.kind, problem.detail(row)))
        for places, cells in findings.originals:
            flagged = [line for source, line in reasons if source == places.source]
            chosen = findings.condemned(places.component) | pd.Index(places.line).isin(flagged)
            found = [reasons.get((places.source, line), [(_COLLATERAL, "")]) for line in places.line[chosen]]
            kinds.update(each[0][0].split(" (")[0] for each in found)
            text = ["; ".join(f"{kind}: {detail}".rstrip(": ") for kind, detail in each) for each in found]
            own = cells[chosen].rename(columns=lambda name: f"{name} (as read)" if name in tables[0] else name)
            tables.append(own.astype("str").assign(source=places.source, line=places.line[chosen], reason=text))
    write_csv(path, pd.concat(tables, ignore_index=True))
    counts = "; ".join(f"{kind[0].lower()}{kind[1:]} ({count:,})" for kind, count in kinds.most_common())
    note = f"{kinds.total():,} row(s) were set aside in {os.path.basename(path)}, with any failures in them: {counts}."
    return [note] * bool(kinds)
