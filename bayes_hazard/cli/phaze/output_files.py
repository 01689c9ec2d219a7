"""OU and the plot files. Neither changes an existing file unless the user, at a terminal, says so."""

from pathlib import Path
from typing import Literal

import pandas as pd

from bayes_hazard.cli.phaze.session import Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.errors import InputError
from bayes_hazard.files import check_writable, csv_text, write_text

Mode = Literal["x", "a", "w"]


def echo_to_file(session: Session, line: Arguments) -> None:
    console = session.console
    name = line.file_name("Which file should hold the echo of this session?")
    if name is None:
        console.stop_echo()
        console.say("The session is not being echoed.")
        return
    try:
        if claim := _claim(session, name):
            path, mode = claim
            file = path.open(mode, encoding="utf-8", errors="backslashreplace")
            console.say(f"The session is now echoed to {name}.")
            console.start_echo(path, file)
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror}.") from None


def offer_plot_file(session: Session, plot: str, figures: pd.DataFrame) -> None:
    """The file has the user's identifier on its first line, and then comma-separated columns under a header."""
    console = session.console
    answer = Arguments(console, "")
    wanted = answer.letter({"Y": "yes", "N": "no"}, "answer", f"Write a plot file for {plot}?") == "Y"
    answer.end()
    name = answer.file_name("Which file?") if wanted else None
    if name is None:
        return
    # Asked before the name can be refused, so that a script's identifier is never read as a command.
    console.say(f"Give a line of text to head {name}.")
    text = console.read() + "\n" + csv_text(figures)
    try:
        if claim := _claim(session, name):
            _write(*claim, text)
            console.say(f"Wrote {len(figures)} rows to {name}.")
    except OSError as error:
        console.fail(f"Cannot write {name}: {error.strerror}.")
    except InputError as error:
        console.fail(str(error))


def _write(path: Path, mode: Mode, text: str) -> None:
    if mode == "w":
        write_text(path, text)
        return
    with path.open(mode, encoding="utf-8") as file:
        file.write(text)


def _claim(session: Session, name: str) -> tuple[Path, Mode] | None:
    """The path and how to open it, or None if the user keeps the file that is there."""
    console, path = session.console, check_writable(name)
    if not path.exists():
        return path, "x"
    for role, others in (("a data file", session.data_paths), ("the echo file", [console.echo_path])):
        if any(other and other.exists() and path.samefile(other) for other in others):
            raise InputError(f"{name} is {role} of this session. Choose another name.")
    if not console.interactive:
        # A script cannot know that it will be asked, so its next command would be taken for the answer.
        raise InputError(f"{name} exists, and a script never changes an existing file. Remove it or use another name.")
    answer = Arguments(console, "")
    choice = answer.letter({"A": "append", "R": "replace", "K": "keep"}, "answer", f"{name} exists.")
    answer.end()
    if choice == "K":
        console.say(f"{name} is left as it was.")
        return None
    return path, "a" if choice == "A" else "w"
