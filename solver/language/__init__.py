"""From a text to statements, and back to text and TeX.

`read_statements` reads a text. Each `Statement` holds a formula as a tree of `Node`s, which can be
bound to values, evaluated, differentiated, bounded and printed.
"""

from solver.language.expression import ties
from solver.language.expression.bounds import Bounds, bounds
from solver.language.expression.derivatives import differentiated
from solver.language.expression.evaluate import bind, evaluate, factored, operation_of, typed_number
from solver.language.expression.finiteness import (
    divisors,
    has_pole,
    is_polynomial,
    require_finite,
    roots_in,
)
from solver.language.expression.functions import DISTRIBUTIONS, FUNCTIONS, POISSON, partial_slope
from solver.language.expression.homogeneity import for_positive, is_power_of
from solver.language.expression.monotone import outer_layer, positive_log
from solver.language.expression.simplify import cancelled, simplified, size_of
from solver.language.expression.tree import (
    CIRCLE,
    COMPARISONS,
    Node,
    Op,
    call,
    integral_of,
    measures_of,
    name,
    number,
    total,
)
from solver.language.expression.vocabulary import (
    CAPITAL_GREEK,
    CONSTANTS,
    GREEK,
    SPELLINGS,
    VARIABLES,
    folded,
    parameter_named,
    spelled,
)
from solver.language.notes import hints
from solver.language.notes.ambiguity import settle_gamma
from solver.language.printing.statements_tex import (
    notebook_tex,
    parts_tex,
    statement_tex,
    statements_tex,
)
from solver.language.printing.statements_text import statement_lines, value_lines
from solver.language.printing.tex import name_tex, to_tex
from solver.language.printing.text import to_text
from solver.language.statements.from_parts import statements_from_parts
from solver.language.statements.reader import read_statements
from solver.language.statements.rearranging import linear_parts, signed_terms, solved_for
from solver.language.statements.statement import (
    ABSORB,
    DYNAMIC,
    MAX_PARAMETERS,
    MAX_TEXT,
    MAX_UNKNOWNS,
    PROCESSES,
    REFLECT,
    RESET,
    Kind,
    Reaction,
    Statement,
    Statements,
    system_parameter_named,
    with_values,
)
from solver.language.syntax.differentials import LAG
from solver.language.syntax.lexicon import LETTER, NOISE, Lexicon, Scope
from solver.language.syntax.parser import MAX_LENGTH, parse_part, parse_text
from solver.language.syntax.times import as_product
