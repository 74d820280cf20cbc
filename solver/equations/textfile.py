"""Read a text file as any editor may have saved it."""

import re
import unicodedata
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


def read_text(path: Path) -> str:
    """Read a file in any common encoding, normalising its line ends and Unicode."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise CourseFileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise CourseFileError(f"{path}: is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    matches = charset_normalizer.from_bytes(data, 1, len(data), cp_isolation=_ENCODINGS)
    # Text in a code page is almost never valid UTF-8, while one dash in UTF-8 may look like either.
    match = max(matches, key=lambda match: match.encoding == "utf_8", default=None)
    if match is None:
        raise CourseFileError(f"{path}: has an unknown encoding; save it as UTF-8")
    text = re.sub(r"\r*\n|\r", "\n", str(match).lstrip("\ufeff").rstrip("\x1a"))
    return unicodedata.normalize("NFC", text.replace("\N{NO-BREAK SPACE}", " "))
