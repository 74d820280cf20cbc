"""Stochastic Volterra integral equations, solved with Walsh functions.

The names below and those of `solver.walsh` are the public interface. The rest may change.
"""

from solver.equations.catalogue import EXAMPLES
from solver.equations.equation import Equation
from solver.errors import EquationError
from solver.solution import Solution, solve
from solver.studies.convergence import ErrorTable, error_table

__all__ = [
    "EXAMPLES",
    "Equation",
    "EquationError",
    "ErrorTable",
    "Solution",
    "error_table",
    "solve",
]
