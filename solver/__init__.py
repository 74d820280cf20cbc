"""Stochastic Volterra integral equations, solved with Walsh functions.

The names below and those of `solver.walsh` are the public interface. The rest may change.
"""

from solver.catalogue import EXAMPLES
from solver.convergence import ErrorTable, error_table
from solver.equation import Equation
from solver.errors import EquationError
from solver.solution import Solution, solve

__all__ = [
    "EXAMPLES",
    "Equation",
    "EquationError",
    "ErrorTable",
    "Solution",
    "error_table",
    "solve",
]
