"""Call the solver, and collect what it warns of."""

import warnings

from solver import AccuracyWarning


def doubting(call, *args, **options):
    """The result, and the text of its AccuracyWarnings. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", AccuracyWarning)
        result = call(*args, **options)
    return result, " ".join(str(warning.message) for warning in caught)
