"""Free format (the guide's section 1.4): arguments come from the line, or else from a prompt."""

import math
import re
from collections.abc import Mapping

from bayes_hazard.cli.phaze.console import Console, Quit
from bayes_hazard.errors import InputError

SEPARATORS = " \t,="
# Fortran also writes an exponent with D.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)%?(?=[ \t,=#]|$)", re.IGNORECASE)
_FILE_NAME = re.compile(r'"([^"]+)"|(.+?)[ \t,=]*(?=[ \t]#|$)')
_FILE_HELP = "Give a file's name, with its folder if need be. NONE uses no file, and QUIT ends the session."

# Each letter, with the word that may be typed in its place.
Choices = Mapping[str, str]


class Arguments:
    """What is left of a line after its command."""

    def __init__(self, console: Console, text: str) -> None:
        self._console, self._text = console, text

    @property
    def exhausted(self) -> bool:
        return not self._rest()

    def prompt(self, question: str, *, required: bool = True) -> None:
        """Ask, if the line has run out. The answer may hold later arguments too."""
        if self.exhausted:
            self._text = self._console.ask(question)
        if required and self.exhausted:
            raise InputError("There was no answer, so the command is cancelled.")

    def optional_letter(self, choices: Choices) -> str | None:
        rest = self._rest()
        for letter, spelling in (*choices.items(), *zip(choices, choices, strict=True)):
            if rest[: len(spelling)].casefold() == spelling.casefold():
                self._text = rest[len(spelling) :]
                return letter
        return None

    def letter(self, choices: Choices, name: str, question: str = "") -> str:
        listed = ", ".join(f"{letter} ({word})" for letter, word in choices.items())
        self.prompt(f"{question or f'Which {name}?'} {listed}")
        if letter := self.optional_letter(choices):
            return letter
        raise InputError(f"The {name} must be one of {listed}; got {self._rest()!r}.")

    @property
    def at_number(self) -> bool:
        return bool(_NUMBER.match(self._rest()))

    def number(self, question: str) -> float:
        self.prompt(question)
        match = _NUMBER.match(rest := self._rest())
        value = float(match[1].lower().replace("d", "e")) if match else math.nan
        if not (match and math.isfinite(value)):
            raise InputError(f"Expected a number; got {rest!r}.")
        self._text = rest[match.end() :]
        return value

    def optional_number(self) -> float | None:
        return None if self.exhausted else self.number("")

    def file_name(self, question: str) -> str | None:
        """The rest of the line, so that a name may hold blanks. None stands for the reserved name NONE."""
        while True:
            self.prompt(f"{question} (or NONE, HELP, QUIT)")
            match = _FILE_NAME.match(rest := self._rest())
            assert match is not None
            self._text = rest[match.end() :]
            self.end()
            name = match[1] or match[2]
            if not name.isprintable():
                raise InputError(f"{name!r} is not a file name.")
            if name.upper() == "QUIT":
                raise Quit
            if name.upper() != "HELP":
                return None if name.upper() == "NONE" else name
            self._console.say(_FILE_HELP)

    def end(self) -> None:
        """Call this before acting, so that a mistyped line changes nothing."""
        if not self.exhausted:
            raise InputError(f"Did not expect {self._rest()!r} here. H lists the commands and their arguments.")

    def _rest(self) -> str:
        rest = self._text.lstrip(SEPARATORS)
        return "" if rest.startswith("#") else rest
