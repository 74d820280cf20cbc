"""`solve`: it chooses, solves the paths in batches, checks them, and returns a `Solution`.

It also offers those batches to other packages, and writes figures and terms as people read them.
"""

from solver.solving.batches import (
    BATCH_VALUES,
    NoiseSource,
    Solved,
    batch_width,
    solve_all,
    split_paths,
)
from solver.solving.chosen import Request, solve_checked
from solver.solving.display import formatting, markup
from solver.solving.display.frames import data_frame
from solver.solving.display.ito_formula import differentials_tex
from solver.solving.display.terms import output_labels, term_labels, term_tex, unknown_names
from solver.solving.display.typeset import equation_tex, solution_tex
from solver.solving.entry import DEFAULT_PATHS, solve, solve_quietly
from solver.solving.report import Report, unchecked
from solver.solving.solution import Solution, exact_quietly
