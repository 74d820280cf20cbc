"""Stochastic Volterra integral equations, solved with Walsh functions.

The names below and those of `solver.walsh` are the public interface. The rest may change.
"""

from solver.core import AccuracyWarning, EquationError
from solver.equations import EXAMPLES, Equation, System
from solver.expectations import Expectation, expect
from solver.fitting import Fit, fit
from solver.solving import Solution, solve
from solver.studies import ErrorTable, error_table

__all__ = [
    "EXAMPLES",
    "AccuracyWarning",
    "Equation",
    "EquationError",
    "ErrorTable",
    "Expectation",
    "Fit",
    "Solution",
    "System",
    "error_table",
    "expect",
    "fit",
    "solve",
]
