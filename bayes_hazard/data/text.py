"""From a file's bytes to its text."""

from __future__ import annotations

import codecs

from bayes_hazard.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with Unix line ends, and a warning if its encoding had to be assumed."""
    warnings = []
    if encoding is None:
        encoding = _marked_encoding(content)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            # Nothing in a file marks its code page. Numbers read the same in all of them; only names can differ.
            encoding = "cp1252" if set(content).isdisjoint(b"\x81\x8d\x8f\x90\x9d") else "latin-1"
            warnings.append(
                f"{name} is not Unicode, and was read as {encoding}. If names look wrong, give its code page with "
                "encoding= (--encoding)."
            )
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding} text ({error}). Set encoding= (--encoding).") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    text = text.removeprefix("\ufeff").replace("\u00a0", " ")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END_OF_FILE + "\n"), warnings


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of digits and Latin letters is zero.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
