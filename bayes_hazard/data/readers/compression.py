"""Compressed files, which are unpacked only up to the limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import Any

import pyarrow

from bayes_hazard.data.readers import limits
from bayes_hazard.errors import InputError

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pyarrow.CompressedInputStream(file, "zstd"),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml"}
_CHUNK = 1 << 24


def unpacked(content: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2, xz or Zstandard file, or of a zip archive of one file. Others are unchanged."""
    opener = next((each for start, each in _OPENERS.items() if content.startswith(start)), None)
    try:
        stream = opener(io.BytesIO(content)) if opener else _only_member(content, name)
        if stream is None:
            return content
        with stream, io.BytesIO() as result:
            while result.write(stream.read(_CHUNK)):
                limits.check(name, result.tell(), limits.UNPACKED_BYTES, "bytes when unpacked")
            return result.getvalue()
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is compressed, but cannot be unpacked: {error}") from None


def _only_member(content: bytes, name: str) -> Any:
    if not (content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content))):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = [each for each in archive.namelist() if not each.endswith("/") and not each.startswith("__MACOSX/")]
    if _WORKBOOK_PARTS & set(files):
        return None
    if len(files) != 1:
        raise InputError(f"{name} is an archive of {len(files)} files. Unpack it, and give the ones with the records.")
    return archive.open(files[0])
