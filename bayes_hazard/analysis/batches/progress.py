"""A batch's progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from bayes_hazard.analysis.batches.result import shown_name
from bayes_hazard.analysis.batches.summary import Entry
from bayes_hazard.display import printable

_LINES_IN_A_LOG = 20


@contextmanager
def showing_progress(heading: str, total: int, done: int) -> Iterator[Callable[[Entry], None]]:
    """Gives the function to call with each finished group. A log or a notebook gets lines in place of a bar."""
    console = Console(file=sys.stderr, force_jupyter=False, markup=False, emoji=False, highlight=False, soft_wrap=True)
    console.print(printable(heading))
    columns = (TextColumn("Groups"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    bar = Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False)
    task, step = bar.add_task("", total=total, completed=done), -(-total // _LINES_IN_A_LOG)

    def advance(entry: Entry) -> None:
        nonlocal done
        done += 1
        bar.advance(task)
        if entry["error"]:
            console.print(printable(f"{shown_name(entry['group'])} failed: {entry['error'].splitlines()[0]}"))
        if not console.is_interactive and (done % step == 0 or done == total):
            console.print(f"{done:,} of {total:,} groups are done.")

    if console.is_interactive:
        with bar:
            yield advance
    else:
        yield advance
