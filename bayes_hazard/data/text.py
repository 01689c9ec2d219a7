"""From a file's bytes to its text, which is held as UTF-8 so that Arrow can parse it without a copy."""

from __future__ import annotations

import codecs

import numpy as np

from bayes_hazard.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ENDINGS = b"\n\x1a"  # DOS marks the end of a file
_BLOCK_BYTES = 1 << 18


def decode(content: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8, with a Unix line end after each line, and a warning if its encoding had to be assumed."""
    text, warnings = content, list[str]()
    if encoding is None:
        encoding = _marked_encoding(content)
    if encoding is not None or not content.isascii():
        text, warnings = _as_utf8(content, name, encoding)
    if b"\0" in text:
        raise InputError(f"{name} is not a text file.")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Most files end as they should, which saves a copy.
    if text[-2:].rstrip(_ENDINGS) + b"\n" != text[-2:]:
        text = text.rstrip(_ENDINGS) + b"\n"
    return text, warnings


def after_lines(text: bytes, count: int) -> int:
    """The position that follows the first `count` lines."""
    position = 0
    for _ in range(count):
        position = text.find(b"\n", position) + 1 or len(text)
    return position


def first_lines(text: bytes, count: int, characters: int) -> list[str]:
    """At most `count` lines, with at most so many characters in all."""
    # A character has at most four bytes. One that the cut divides is beyond those asked for.
    end = min(after_lines(text, count), 4 * characters)
    return text[:end].decode(errors="ignore")[:characters].split("\n")[:count]


def count_lines(text: bytes) -> int:
    """Several times faster than `bytes.count`."""
    codes = np.frombuffer(text, dtype=np.uint8)
    blocks = (codes[first : first + _BLOCK_BYTES] for first in range(0, len(codes), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def _as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    warnings = []
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            # Nothing in a file marks its code page. Numbers read the same in all of them; only names can differ.
            encoding = "latin-1" if any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
            warnings.append(
                f"{name} is not Unicode, and was read as {encoding}. If names look wrong, give its code page with "
                "encoding= (--encoding)."
            )
    try:
        return content.decode(encoding).removeprefix("\ufeff").replace("\u00a0", " ").encode(), warnings
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding} text ({error}). Set encoding= (--encoding).") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of digits and Latin letters is zero.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
