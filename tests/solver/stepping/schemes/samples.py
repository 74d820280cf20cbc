"""Compare samples with known means, and with each other, by bounds that any seed passes."""

import numpy as np
import pytest
from scipy import stats

CHANCE = 4.5  # standard errors


def assert_mean(values, true, bias=0.0):
    assert np.mean(values) == pytest.approx(true, abs=bias + CHANCE * stats.sem(values))


def assert_alike(ours, theirs, bias):
    """In the mean and the mean square, up to a bias that is a share of the spread."""
    centre, spread = theirs.mean(), theirs.std()
    for power in (1, 2):
        first, second = (((values - centre) / spread) ** power for values in (ours, theirs))
        chance = CHANCE * np.hypot(stats.sem(first), stats.sem(second))
        assert first.mean() == pytest.approx(second.mean(), abs=bias + chance)
