"""What a long computation is doing and how far it is, on the standard error of a terminal or a notebook."""

import sys
import textwrap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

QUIET_SECONDS, _REFRESH_SECONDS = 2.0, 0.5
_WIDTH = 70


@dataclass
class _Line:
    """The activities under way, from the outermost in."""

    parts: list[str]
    is_shown: bool


_LINE: ContextVar[_Line | None] = ContextVar("progress_line", default=None)


def is_watched() -> bool:
    """A log or a pipe gets no line that rewrites itself."""
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def activity(text: str, shown: bool = True) -> Iterator[None]:
    """If this takes more than a moment, show one line until it ends. An activity within another adds to its line."""
    if (line := _LINE.get()) is not None:
        line.parts += [text, ""]
        try:
            yield
        finally:
            del line.parts[-2:]
        return
    line, ended = _Line([text, ""], shown and is_watched()), threading.Event()
    token, writer = _LINE.set(line), threading.Thread(target=_show, args=(line, ended), daemon=True)
    if line.is_shown:
        writer.start()
    try:
        yield
    finally:
        _LINE.reset(token)
        ended.set()
        if line.is_shown:
            writer.join()


def reached(stage: str) -> None:
    """Say how far the innermost activity is, such as "3 of 8"."""
    if (line := _LINE.get()) is not None:
        line.parts[-1] = stage


def _shortened(parts: list[str]) -> str:
    """A line that wraps cannot be rewritten. The outermost activities give way first, and no word is cut."""
    shown = list(filter(None, parts))
    while len(shown) > 1 and len(": ".join(shown)) > _WIDTH:
        del shown[0]
    return textwrap.shorten(": ".join(shown), _WIDTH, placeholder=" ...")


def _show(line: _Line, ended: threading.Event) -> None:
    began, width = time.monotonic(), 0
    while not ended.wait(_REFRESH_SECONDS if width else QUIET_SECONDS):
        text = f"{_shortened(line.parts)} ({time.monotonic() - began:.0f} s)"
        print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
        width = max(width, len(text))
    if width:
        print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
