"""GD, DD and SD."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_hazard.cli.phaze import text
from bayes_hazard.cli.phaze.session import Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.readers.reading import read
from bayes_hazard.display import counted
from bayes_hazard.errors import InputError


def get_data(session: Session, line: Arguments) -> None:
    console = session.console
    kept = f" The data are still those of {session.data_name}." if session.data_name else ""
    while name := line.file_name("Which file holds the data?"):
        try:
            data = read(name)
            data._refuse_demands("PHAZE")
            session.loaded = data
        except InputError as error:
            console.fail(f"{error}{kept}")
            # A script's next line is a command, not a second try.
            if console.interactive and not Path(name).expanduser().exists():
                continue
            return
        session.data_name, session.t0 = name, None
        session.data_paths.append(Path(name).expanduser().resolve())
        console.say(f"Read {name}:", textwrap.fill(f"{session.data!r}.", 79))
        session.reset_beta0()
        return
    console.say(f"No file was read.{kept}")


def describe_data(session: Session, line: Arguments) -> None:
    data = session.data
    rows = data.describe()
    first, last = (rows.get(end, pd.Series(np.nan, rows.index)) for end in ("first_age", "last_age"))
    failures, positions = rows["failures"] - rows["replaced"], (_mean_ages(data) - first) / (last - first)
    columns = {
        "Component": rows["component"],
        "Failures": failures,
        "Observed": text.ages(rows["exposure"]),
        "Mean position": np.where(failures > 0, text.numbers(positions, ".3f"), "none"),
        "Replaced": np.where(rows["replaced"], "yes", "no"),
        "Initial age": text.ages(first),
    }
    session.console.say(
        text.table(columns, named_rows=True),
        f"Times are in {data.time_unit}. Failures leave out a replacement. Their mean position",
        "runs from 0 at the start of observation to 1 at its end.",
    )


def see_data(session: Session, line: Arguments) -> None:
    data = session.data
    lines = [f"{counted(data.n_components, 'component')}; ages in {data.time_unit}."]
    first_windows = np.searchsorted(data.window_component, np.arange(data.n_components + 1))
    first_failures = np.searchsorted(data.failure_window, np.arange(len(data.window_start) + 1))
    for component, mean_age in enumerate(_mean_ages(data)):
        lines.append(data.components[component])
        for window in range(*first_windows[component : component + 2]):
            failures = slice(*first_failures[window : window + 2])
            ages = data.failure_age[failures][~data.is_replacement[failures]]
            lines.append(f"  {_window_text(data, window)}: {counted(len(ages) + data.window_count[window], 'failure')}")
            lines += textwrap.wrap("  ".join(text.ages(ages)), 79, initial_indent="    ", subsequent_indent="    ")
        if not np.isnan(mean_age):
            lines.append(f"  Mean age at these failures: {text.age(mean_age)}")
        if data.failure_censored[component]:
            last_age = data.window_end[first_windows[component + 1] - 1]
            lines.append(f"  Replaced after a further failure at age {text.age(last_age)}")
    session.console.say(*lines)


def _window_text(data: FailureData, window: int) -> str:
    if data.has_ages:
        return f"From age {text.age(data.window_start[window])} to {text.age(data.window_end[window])}"
    return f"In an exposure of {text.age(data.window_exposure[window])}"


def _mean_ages(data: FailureData) -> pd.Series:
    """For each component, of its timed failures other than a replacement."""
    kept = ~data.is_replacement
    means = pd.Series(data.failure_age[kept]).groupby(data.failure_component[kept]).mean()
    return means.reindex(range(data.n_components))
