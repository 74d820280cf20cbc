"""Read Fisher's information, which may be singular, and whose parameters have any scales."""

import numpy as np

from solver.core import Array

NO_INFORMATION = 1e-9  # in a chart; a factor of e then changes the log-likelihood by nothing
# Of the information's eigenvalues, with a unit diagonal. Slopes with five digits leave less.
_FLAT = 1e-8


def principal_axes(information: Array) -> tuple[Array, Array]:
    """Give the directions that the data tells, each one standard error long, and the flat ones."""
    is_felt = information.diagonal() >= NO_INFORMATION
    scales = np.where(is_felt, np.abs(information.diagonal()) ** -0.5, 0)
    sizes, directions = np.linalg.eigh(information * np.outer(scales, scales))
    is_told = sizes > _FLAT
    told = scales[:, None] * directions[:, is_told] / np.sqrt(sizes[is_told])
    return told, directions[:, ~is_told]


def inverse(information: Array) -> Array:
    """Give the estimates' covariance, which is 0 along any flat direction."""
    axes = principal_axes(information)[0]
    return axes @ axes.T
