"""Fitting text, and above all users' names, into a figure."""

import re
import textwrap
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from bayes_hazard.display import printable

# Font sizes in points. On a phone, a point of the page's figures is about a pixel.
SMALL, NORMAL, TITLE = 9, 10, 11


def literal(text: object) -> str:
    """Users' text, safe from matplotlib's reading of `$` as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def text_width(text: str, size: float) -> float:
    """The width of the longest line, in points."""
    return size * max(sum(map(_letter_width, line)) for line in text.split("\n"))


@lru_cache(maxsize=1024)
def _letter_width(letter: str) -> float:
    """In ems. Adding up letters ignores kerning, but is far faster than laying out each text."""
    font = FontProperties(size=100)
    pair, bars = (text_to_path.get_text_width_height_descent(each, font, False)[0] for each in (f"|{letter}|", "||"))
    return (pair - bars) / 100


def wrapped(text: str, size: float, room: float) -> str:
    """The text on as many lines as it needs to fit into `room` points."""
    lines, letters = text, len(text)
    while text_width(lines, size) > room and (letters := letters - 1) > 12:
        lines = "\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in text.split("\n"))
    return lines


def short_names(names: Iterable[object], letters: int = 20) -> list[str]:
    """Each name in at most so many letters, with … for what is left out. Names that differ still differ.

    Tags often differ only in a number near the end, so the words that all names share are the first to go.
    """
    whole = [" ".join(str(name).split()) for name in names]
    if max(map(len, whole), default=0) <= letters:
        return whole
    telling = _without_shared_words(whole, letters)
    for head in (letters // 2, *range(letters)):
        short = [_cut(name, head, letters) for name in telling]
        if len(set(short)) == len(set(whole)):
            return short
    return [_cut(f"{name} #{row}", letters // 2 - 2, letters) for row, name in enumerate(telling, 1)]


def _without_shared_words(names: list[str], letters: int) -> list[str]:
    if len(set(names)) == 1:
        return names
    words = [re.findall(r"[^\s_/]+[\s_/]*|[\s_/]+", name) for name in names]
    shared = {word for word in words[0] if len({each.count(word) for each in words}) == 1}
    alike = sum(1 for _ in takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False)))
    # The word before the first difference says what differs, as in "Plant 12".
    for spared in (alike - 1, -1):
        marked = ("".join("…" if word in shared and n != spared else word for n, word in enumerate(w)) for w in words)
        short = [re.sub(r"\s*…+", "…", name) for name in marked]
        if max(map(len, short)) <= letters:
            break
    return short if len(set(short)) == len(set(names)) else names


def _cut(name: str, head: int, letters: int) -> str:
    return name if len(name) <= letters else name[:head] + "…" + name[len(name) - (letters - head - 1) :]
