"""The data that a link can name: the built-in samples, and a course's own files."""

import unicodedata
from pathlib import Path
from typing import NamedTuple

from solver.core import EquationError
from solver.data import Table, read_path
from solver.equations import CourseFileError

MAX_COURSE_FILES = 100
_SUFFIXES = (".csv", ".tsv", ".txt")
# All are in the public domain. Each key names a file in samples/, and keeps its data for good.
_BUILT_IN = {
    "treasury-bill": (
        "US Treasury bill rate",
        "The three-month rate of each quarter from 1959 to 2009. Federal Reserve, through FRED.",
    ),
    "nile": (
        "The Nile's flow",
        "The yearly flow at Aswan from 1871 to 1970, in 10⁸ m³. From Cobb, Biometrika 65 (1978).",
    ),
    "sunspots": (
        "Sunspots",
        "The yearly sunspot number from 1700 to 2008. US National Geophysical Data Center.",
    ),
    "co2": (
        "CO₂ at Mauna Loa",
        "Monthly means of weekly values, 1958 to 2001, in ppm. Keeling and Whorf, Scripps; CDIAC.",
    ),
}


class Sample(NamedTuple):
    title: str
    credit: str
    table: Table


def _course_samples(folder: Path) -> dict[str, Sample]:
    if not folder.is_dir():
        raise CourseFileError(f"{folder}: is not a folder of data files")
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES]
    paths = [path for path in paths if not path.name.startswith((".", "~"))]
    if len(paths) > MAX_COURSE_FILES:
        raise CourseFileError(f"{folder}: has more than {MAX_COURSE_FILES} data files")
    samples = {}
    for path in paths:
        key = unicodedata.normalize("NFC", path.stem)
        if key in samples:
            raise CourseFileError(f"{path}: has the name of another data file")
        try:
            samples[key] = Sample(key, "", read_path(path))
        except EquationError as error:
            raise CourseFileError(f"{path}: {error.cause}") from None
    return samples


def load_samples(course: Path | None) -> dict[str, Sample]:
    """Read all samples. A course's own wins over a built-in one of its name."""
    folder = Path(__file__).with_name("samples")
    built_in = {
        key: Sample(*words, read_path(folder / f"{key}.csv")) for key, words in _BUILT_IN.items()
    }
    return built_in | (_course_samples(course) if course else {})
