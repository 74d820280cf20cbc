"""Read a text file as any editor may have saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

MAX_FILE_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class CourseFileError(ValueError):
    """A lecturer's file is wrong. The message names the file, the entry and the cause."""


def read_text(path: Path) -> str:
    """Read a file in any common encoding, normalising its line ends and Unicode."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise CourseFileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise CourseFileError(f"{path}: is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    try:
        text = _decode(data)
    except UnicodeError:
        raise CourseFileError(f"{path}: has an unknown encoding; save it as UTF-8") from None
    text = re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    return unicodedata.normalize("NFC", text.replace("\N{NO-BREAK SPACE}", " "))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data:
        if data.count(0) < len(data) // 8:
            raise UnicodeError("a stray zero byte")
        return data.decode("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Notepad's "ANSI" in Western Europe. Other code pages give themselves away: their
        # words are whole runs of high bytes. So does UTF-8 that is only damaged.
        if re.search(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\xc2-\xcf][\x80-\xbf]|^\xef\xbb\xbf", data):
            raise
        return data.decode("cp1252")
