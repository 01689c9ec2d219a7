"""The description of the valves that both the guide and the report print."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

import bayes_hazard as bh
from validation.figures import BLANK, Result, columns, exacts, numbers

_TITLES = {
    "failures": "failures without replacement",
    "hours": "hours observed",
    "normed_mean": "normed mean failure time",
    "replaced": "replaced on failure",
    "initial_age": "initial age",
    "first_age": "first age",
    "last_age": "last age",
    "mean_age": "mean failure age",
    "replaced_at": "age at replacement",
}


def described(title: str, listing: str, data: bh.FailureData) -> Iterator[Result]:
    printed = columns(listing)
    components = printed.pop("component")
    ours = _description(data).loc[components]
    for name, column in printed.items():
        compare = exacts if name in ("failures", "replaced") else numbers
        yield compare(f"{title}, {_TITLES[name]}", column, ours[name], components)


def _description(data: bh.FailureData) -> pd.DataFrame:
    table, events = data.describe().set_index("component"), data.to_frame()
    mean_age = events[events["event"] == "failure"].groupby("component")["age"].mean()
    return table.assign(
        failures=table["failures"] - table["replaced"],
        hours=table["exposure"],
        initial_age=table["first_age"],
        mean_age=mean_age,
        normed_mean=(mean_age - table["first_age"]) / table["exposure"],
        replaced=table["replaced"].map({True: "Y", False: BLANK}),
        replaced_at=events[events["event"] == "replaced"].set_index("component")["age"],
    )
