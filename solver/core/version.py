"""Name the code that computes, so that no cache gives back what other code has made."""

import hashlib
from pathlib import Path

import numpy as np
import scipy


def version_on_disk() -> str:
    """Hash the solver's source as it is now, with the versions of NumPy and SciPy."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


CODE_VERSION = version_on_disk()  # taken at the import, as the files may change while Python runs
