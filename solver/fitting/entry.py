"""The function `fit`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from solver.core import EquationError, serial_blas
from solver.data import AmbiguousDatesError, read_path, table_of
from solver.diagnostics import Code, warn_of
from solver.equations import Stated
from solver.fitting.estimation import estimated
from solver.fitting.journal import Journal
from solver.fitting.preparation import prepared
from solver.fitting.problem import Problem
from solver.fitting.result import Fit

HARMLESS = (Code.DATA, Code.BIAS_REMOVED)  # they say what was done, and leave the result right


def fit(
    system: Stated,
    data: object,
    free: str | Iterable[str] | None = None,
    *,
    day_first: bool | None = None,
) -> Fit:
    """Estimate a system's parameters from data, by maximum likelihood.

    Parameters
    ----------
    system : System or Equation
        The model. Its parameters' values are first guesses, and need not be good ones.
    data : path, data frame or dict
        A column of times, and one for each name that is observed. docs/data.md has the rules.
    free : iterable of str, optional
        The parameters to estimate; all unless given. The others keep their values.
    day_first : bool, optional
        Whether 01/02/2024 is in February. It is needed only if no other date tells.

    Returns
    -------
    Fit
        The estimates with their standard errors, the residuals, and a `forecast`.

    Raises
    ------
    EquationError
        If the data cannot be read, or no likelihood here suits the model, with the reason.

    Warns
    -----
    AccuracyWarning
        If the data cannot tell parameters apart, an estimate lies on a bound, or the residuals
        reject the model.

    Examples
    --------
    >>> from solver import System
    >>> walk = System("dx = mu dt + sigma dW; x(0) = 0; mu = 0; sigma = 1")
    >>> fit(walk, {"t": [0, 1, 2, 3, 4], "x": [0, 3, 4, 7, 8]})
    Fit to 5 rows: log-likelihood -5.676, AIC 15.35
      mu = 2.00 ± 0.50
      sigma = 1.00 ± 0.35
    """
    try:
        if isinstance(data, str | PathLike):
            table = read_path(Path(data), day_first)
        else:
            table = table_of(data, day_first)
    except AmbiguousDatesError as error:
        advice = "Say which with day_first=True or False"
        raise EquationError("data", f"{error.cause}. {advice}") from None
    with serial_blas:
        likelihood = prepared(Problem.of(system, table), free)
        result = Fit(likelihood, estimated(likelihood, Journal()))
    warn_of(each for each in result.diagnostics if each.code not in HARMLESS)
    return result
