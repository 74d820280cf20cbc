"""Call the solver, and collect what it warns of."""

import warnings

from solver import AccuracyWarning


def warned(call, *args, **options):
    """The result, and its AccuracyWarnings' messages by code. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:  # noqa: TID251
        warnings.simplefilter("error")
        warnings.simplefilter("always", AccuracyWarning)
        result = call(*args, **options)
    return result, {warning.message.code: str(warning.message) for warning in caught}
