"""What the solver has to say about a result, as values that are returned with it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from solver.core import AccuracyWarning, Note


class Code(StrEnum):
    """The cause of a diagnostic. The values are public, and docs/method.md lists them."""

    NOTATION = "notation"
    COARSE_GRID = "coarse-grid"
    NOT_CONVERGED = "not-converged"
    PATHS_PART = "paths-part"
    FEW_PATHS_PART = "few-paths-part"
    ROUGH_PATHS = "rough-paths"
    LOST_PATHS = "lost-paths"
    HUGE_PATHS = "huge-paths"
    UNDEFINED_QUANTITY = "undefined-quantity"
    BOUNDARY_CROSSED = "boundary-crossed"
    SIGN_CHANGED = "sign-changed"
    QUADRATURE = "quadrature"
    ILL_POSED = "ill-posed"
    WHOLE_CELLS = "whole-cells"
    METHOD_REFUSED = "method-refused"
    OTHER_INTERPRETATION = "other-interpretation"
    SUPPLIED_SOLUTION = "supplied-solution"
    INEXACT_FORMULA = "inexact-formula"
    WEAK_REFERENCE = "weak-reference"
    UNEVEN_ERRORS = "uneven-errors"
    NO_ORDER = "no-order"
    NO_MEAN = "no-mean"
    FEW_PATHS_DOMINATE = "few-paths-dominate"
    NO_SPREAD = "no-spread"
    TOLERANCE_MISSED = "tolerance-missed"
    SLOW_MULTILEVEL = "slow-multilevel"
    NOT_STATIONARY = "not-stationary"
    NOT_IDENTIFIED = "not-identified"
    ON_A_BOUND = "on-a-bound"
    MODEL_REJECTED = "model-rejected"
    BIAS_REMOVED = "bias-removed"
    DATA = "data"


# These say that single paths converge slowly, while their statistics are right.
SLOW_PATHS = frozenset({Code.PATHS_PART, Code.FEW_PATHS_PART, Code.ROUGH_PATHS})

_LOST = {Code.LOST_PATHS}
_CROSSED = {Code.BOUNDARY_CROSSED}
_COARSE = {Code.COARSE_GRID, Code.WHOLE_CELLS, Code.NOT_CONVERGED}
# Which diagnostic wins: each of these is left out if one of its causes is reported beside it.
_CAUSES = {
    Code.COARSE_GRID: _LOST,
    Code.NOT_CONVERGED: _LOST,
    Code.HUGE_PATHS: _LOST | _COARSE,
    Code.SIGN_CHANGED: _LOST | _COARSE,
    Code.FEW_PATHS_DOMINATE: _LOST | _COARSE | {Code.HUGE_PATHS},
    Code.WEAK_REFERENCE: _LOST | _COARSE | _CROSSED | SLOW_PATHS,
    Code.FEW_PATHS_PART: _LOST | _COARSE | _CROSSED | {Code.PATHS_PART},
    Code.PATHS_PART: _LOST | _CROSSED,
    Code.ROUGH_PATHS: _LOST | _CROSSED,
}


@dataclass(frozen=True)
class Diagnostic:
    """One reason to read a result with care.

    Attributes
    ----------
    code : str
        A short, fixed name for the cause, such as ``"coarse-grid"``.
    message : str
        The cause and what to try, in sentences. Its wording may change between releases.
    m : int or None
        The number of cells that cures it, if one was found.
    """

    code: Code
    message: str
    m: int | None = None

    def __str__(self) -> str:
        return self.message


def notation_notes(notes: Iterable[Note]) -> list[Diagnostic]:
    """Turn the reader's notes on ambiguous notation into diagnostics."""
    return [Diagnostic(Code.NOTATION, str(note)) for note in notes]


def distinct(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Drop the repeats, and keep the order."""
    return tuple(dict.fromkeys(diagnostics))


def without_consequences(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Drop each diagnostic that merely follows from another one, as `_CAUSES` lists them."""
    reported = distinct(diagnostics)
    codes = {diagnostic.code for diagnostic in reported}
    return tuple(each for each in reported if codes.isdisjoint(_CAUSES.get(each.code, ())))


def warn_of(diagnostics: Iterable[Diagnostic], stacklevel: int = 3) -> None:
    """Issue a Python warning for each diagnostic, at the line that called a public function."""
    for diagnostic in diagnostics:
        warning = AccuracyWarning(diagnostic.message)
        warning.code = diagnostic.code
        warnings.warn(warning, stacklevel=stacklevel)
