"""Stochastic Volterra integral equations, solved with Walsh functions.

The names below and those of `solver.walsh` are the public interface. The rest may change.
"""

from solver.core.errors import AccuracyWarning, EquationError
from solver.equations.catalogue import EXAMPLES
from solver.equations.equation import Equation
from solver.equations.system import System
from solver.expectations.expectation import expect
from solver.expectations.result import Expectation
from solver.solving.entry import solve
from solver.solving.solution import Solution
from solver.studies.convergence import ErrorTable, error_table

__all__ = [
    "EXAMPLES",
    "AccuracyWarning",
    "Equation",
    "EquationError",
    "ErrorTable",
    "Expectation",
    "Solution",
    "System",
    "error_table",
    "expect",
    "solve",
]
