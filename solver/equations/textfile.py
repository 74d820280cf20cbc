"""Read a text file as any editor may have saved it."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import charset_normalizer

MAX_FILE_BYTES = 2**20

# Left to choose among all code pages, the detector misreads short files.
_ENCODINGS = [
    "utf_8",
    *("utf_16", "utf_16_le", "utf_16_be"),
    *("utf_32", "utf_32_le", "utf_32_be"),
    "cp1252",
]


class CourseFileError(ValueError):
    """A lecturer's file is wrong. The message names the file, the entry and the cause."""


def _decoded(data: bytes) -> str | None:
    """Take valid UTF-8 as that, as a detector finds formulas too odd to be text."""
    with suppress(UnicodeDecodeError):
        if b"\0" not in data:  # as there is in UTF-16, which may be valid UTF-8 too
            return data.decode()
    match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS).best()
    return None if match is None else str(match)


def decoded_text(data: bytes) -> str | None:
    """Decode any common encoding, and normalise line ends and Unicode. Give None for another."""
    if (decoded := _decoded(data)) is None:
        return None
    text = re.sub(r"\r*\n|\r", "\n", decoded.lstrip("\ufeff").rstrip("\x1a"))
    return unicodedata.normalize("NFC", text.replace("\N{NO-BREAK SPACE}", " "))


def read_text(path: Path) -> str:
    """Read a course's file, or raise CourseFileError."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise CourseFileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise CourseFileError(f"{path}: is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    if (text := decoded_text(data)) is None:
        raise CourseFileError(f"{path}: has an unknown encoding; save it as UTF-8")
    return text
