"""Undo what LaTeX, PDFs and programming languages add to a formula.

What is left is plain notation, but for \\frac, \\over and braces. A "$" marks where a formula
may end, and a tab where LaTeX left a wide gap.
"""

from solver.language.pasted.characters import plain_characters
from solver.language.pasted.latex import without_latex
from solver.language.pasted.programs import without_program_syntax
from solver.language.pasted.scripts import plain_scripts
from solver.language.pasted.wikipedia import without_rendered_twins
from solver.language.syntax.source import Source


def plain(source: Source) -> Source:
    """Rewrite pasted notation as the parser's own."""
    source = without_rendered_twins(source)
    source = plain_characters(source)
    source = without_program_syntax(source)
    source = without_latex(source)
    return plain_scripts(source)
